"""`bpjax build`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from bpjax.cli.flags import AsJson, Force, number, whole
from bpjax.cli.saving import Folder, save_and_summarise
from bpjax.errors import InputError
from bpjax.remarks import quote

if TYPE_CHECKING:
    from bpjax.build.recipe import Recipe


class _Panel(NamedTuple):
    """A group of flags in --help."""

    title: str

    def text(self, metavar: str, help: str) -> Any:
        return typer.Option(metavar=metavar, help=help, rich_help_panel=self.title)

    def number(self, help: str, quantity: str = "number") -> Any:
        return number(help, quantity, rich_help_panel=self.title)

    def whole(self, help: str) -> Any:
        return whole(help, rich_help_panel=self.title)

    def column(self, help: str) -> Any:
        return self.text("NAME", help)


_PLACES = _Panel("From places: --users demand.csv --units sites.csv -o net")
_ROUTES = _Panel("From distances: --distances matrix.csv -o net")
_SIGNAL = _Panel("From signal: --distances survey.csv --signal-column rssi -o net")
_COUNTS = _Panel("From counts: --history counts.csv --units sites.csv -o net")
_CELLS = _Panel("From an operator's counters: --units cells.csv --history counters.csv --neighbours pairs.csv -o net")
_LOG = _Panel("From a log: --sessions log.csv --units sites.csv -o net")
_CLOCK = _Panel("Times, in counts and logs")
_LINKS = _Panel("Links")
_VALUES = _Panel("Values for which the files have no column")
_NAMES = _Panel("Columns with other names")


def build(
    context: typer.Context,
    output: Folder,
    users: Annotated[Path | None, _PLACES.text("FILE", "Where the users are: CSV, .xlsx, Parquet or GIS.")] = None,
    units: Annotated[Path | None, _PLACES.text("FILE", "Where the units are.")] = None,
    distances: Annotated[Path | None, _ROUTES.text("FILE", "A row for each user and unit, or a matrix.")] = None,
    distance_column: Annotated[str | None, _ROUTES.column("The distance, or the travel time.")] = None,
    zero: Annotated[str | None, _ROUTES.text("WORD", "What a 0 means: unreachable or distance.")] = None,
    fill_value: Annotated[
        str | None, _ROUTES.text("NUMBER", "The value that means no route or no signal, or none. Default: detected.")
    ] = None,
    signal_column: Annotated[str | None, _SIGNAL.column("The signal: a higher value is better.")] = None,
    signal_unit: Annotated[
        str | None, _SIGNAL.text("UNIT", "dBm, percent, or for a SINR dB or linear. A matrix needs it.")
    ] = None,
    noise: Annotated[
        float | None, _SIGNAL.number("The noise in dBm. Default: -95, or -123 for RSRP.", "signal")
    ] = None,
    min_signal: Annotated[
        float | None, _SIGNAL.number("Drop weaker links. Default: 10 dB below the noise.", "signal")
    ] = None,
    transmit_power: Annotated[
        float | None, _SIGNAL.number("In dBm. Needed if the signal is a path gain.", "signal")
    ] = None,
    history: Annotated[
        list[str] | None,
        _COUNTS.text("FILE...", "Counts by time and place, or without --users by unit. Several files or a pattern."),
    ] = None,
    more_history: Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)] = None,
    time_column: Annotated[str | None, _COUNTS.column("The time. A,B joins a date and an hour.")] = None,
    history_scale: Annotated[float | None, _COUNTS.number("Multiplies every count, as in 10%.", "scale")] = None,
    repeats: Annotated[
        str | None, _COUNTS.text("sum|mean", "How to combine counts of the same place and time.")
    ] = None,
    place_column: Annotated[str | None, _COUNTS.column("The place or the unit that a row counts.")] = None,
    history_unit: Annotated[
        str | None, _COUNTS.text("WORD", "The values are a count, a percent of capacity, or a running total.")
    ] = None,
    blank: Annotated[
        str | None, _COUNTS.text("WORD", "An empty cell or absent row is missing (the default), zero or unchanged.")
    ] = None,
    stamps: Annotated[
        str | None, _COUNTS.text("start|end", "Which end of its step a time names. Default: start.")
    ] = None,
    where: Annotated[
        list[str] | None, _COUNTS.text("COLUMN=VALUE", "Read only those rows. It can be repeated.")
    ] = None,
    neighbours: Annotated[
        Path | None, _CELLS.text("FILE", "A row for each unit and neighbour, with handovers, a signal or neither.")
    ] = None,
    utilisation_column: Annotated[str | None, _CELLS.column("The history's values, in percent of capacity.")] = None,
    source_column: Annotated[str | None, _CELLS.column("The unit whose traffic moves.")] = None,
    neighbour_column: Annotated[str | None, _CELLS.column("The unit that takes it.")] = None,
    handovers_column: Annotated[
        str | None, _CELLS.column("Ranks the neighbours. --signal-column can rank them too.")
    ] = None,
    neighbour_load: Annotated[
        float | None,
        _CELLS.number("The capacity that traffic needs at a neighbour, if it needs 1 at its own unit. Default: 1."),
    ] = None,
    neighbour_pairs: Annotated[
        str | None, _CELLS.text("WORD", "A row holds one way (directed, the default) or both ways (mutual).")
    ] = None,
    sessions: Annotated[Path | None, _LOG.text("FILE", "A start and an end, or a length, on each row.")] = None,
    start_column: Annotated[str | None, _LOG.column("When a session starts. A,B joins a date and an hour.")] = None,
    end_column: Annotated[str | None, _LOG.column("When a session ends. A,B joins a date and an hour.")] = None,
    duration_column: Annotated[str | None, _LOG.column("How long a session lasts.")] = None,
    duration_unit: Annotated[
        str | None, _LOG.text("s|min|h|ms", "The unit of the lengths. Default: from the header.")
    ] = None,
    per: Annotated[str | None, _LOG.text("WORD", "A user is a device or a place. Default: device, if named.")] = None,
    periods: Annotated[int | None, _LOG.whole("How many equal periods a day has. Default: 6.")] = None,
    covered: Annotated[str | None, _LOG.text("days|span", "The time that the log covers. Default: detected.")] = None,
    timezone: Annotated[str | None, _CLOCK.text("ZONE", "The local clock, such as Europe/Zurich.")] = None,
    date_order: Annotated[str | None, _CLOCK.text("dmy|mdy|ymd", "For dates such as 01/02/24.")] = None,
    step: Annotated[
        str | None, _CLOCK.text("1h", "The time step for a log's history, or for averaging counts.")
    ] = None,
    nearest: Annotated[
        int | None, _LINKS.whole("How many units each user reaches. Default: 5, or all neighbours.")
    ] = None,
    max_load: Annotated[int | None, _LINKS.whole("The load of the longest link. Default: 15.")] = None,
    max_distance: Annotated[float | None, _LINKS.number("Drop longer links. In metres, for degrees.")] = None,
    resolution: Annotated[float | None, _LINKS.number("The step of loads and capacities. Default: automatic.")] = None,
    capacity: Annotated[float | None, _VALUES.number("Each unit's capacity. Default: 20.")] = None,
    presence: Annotated[float | None, _VALUES.number("Each user's presence. Default: 0.5.", "presence")] = None,
    cost: Annotated[
        float | None, _VALUES.number("Each unit's cost. Default: idle watts minus asleep watts, or 1.")
    ] = None,
    load: Annotated[float | None, _VALUES.number("Each person's load. Default: grows with distance.")] = None,
    watts_idle: Annotated[float | None, _VALUES.number("A unit's power with no load.")] = None,
    watts_full: Annotated[float | None, _VALUES.number("A unit's power at full load.")] = None,
    watts_asleep: Annotated[float | None, _VALUES.number("A unit's power when it sleeps.")] = None,
    user_column: Annotated[
        str | None, _NAMES.column("The users' ids. A=B joins A of the pairs with B of the users.")
    ] = None,
    unit_column: Annotated[
        str | None, _NAMES.column("The units' ids. A=B joins two tables, and A,B makes an id of two columns.")
    ] = None,
    latitude_column: Annotated[str | None, _NAMES.column("Degrees north.")] = None,
    longitude_column: Annotated[str | None, _NAMES.column("Degrees east.")] = None,
    x_column: Annotated[str | None, _NAMES.column("Flat coordinate, to the east.")] = None,
    y_column: Annotated[str | None, _NAMES.column("Flat coordinate, to the north.")] = None,
    coordinates_column: Annotated[
        str | None, _NAMES.column("Both coordinates, as WKT or as 'latitude, longitude'.")
    ] = None,
    presence_column: Annotated[str | None, _NAMES.column("The probability that a user is present.")] = None,
    count_column: Annotated[str | None, _NAMES.column("The people in a row, or the counts of --history.")] = None,
    load_column: Annotated[str | None, _NAMES.column("A user's own load on every link.")] = None,
    capacity_column: Annotated[str | None, _NAMES.column("A unit's capacity.")] = None,
    cost_column: Annotated[str | None, _NAMES.column("The cost of keeping a unit on.")] = None,
    availability_column: Annotated[str | None, _NAMES.column("The probability that a unit works.")] = None,
    azimuth_column: Annotated[str | None, _NAMES.column("A sector's axis, in degrees clockwise from north.")] = None,
    beamwidth_column: Annotated[str | None, _NAMES.column("A sector's width in degrees.")] = None,
    area_column: Annotated[str | None, _NAMES.column("A user's area, such as its suburb.")] = None,
    name_column: Annotated[str | None, _NAMES.column("A unit's name, for reports.")] = None,
    recipe: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Repeat an earlier build from its build.toml. Flags override it."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page that shows what was read.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a network from your own files.

    They may hold places, distances, measured signal, counters and neighbours, or a log of sessions.
    """
    from bpjax.build import build_steps, recipe_file
    from bpjax.build.recipe import OPTIONS
    from bpjax.store.folder import FILES
    from bpjax.tables.files import check_output

    # A shell turns --history day*.csv into one value and several more arguments.
    if more_history and not history:
        raise InputError(f"{quote(more_history[0])} belongs to no flag. Only --history takes several files.")
    flags = {name: context.params[name] for name in OPTIONS}
    flags |= {"history": [*(history or ()), *(more_history or ())] or None, "where": where or None}
    wanted = recipe_file.combined(recipe, flags)
    inputs = _input_files(wanted)
    for name in FILES:
        check_output(output / name, inputs=inputs, overwrite=True)
    check_output(output / recipe_file.NAME, inputs=inputs, ours=recipe_file.is_recipe, overwrite=force)
    if report is not None:
        _check_report(report, output, [*inputs, *([wanted.file] if wanted.file else [])], force)
    (network, choices), pages = build_steps.run(wanted), {}
    if report is not None:
        from bpjax.report.build_page import render_build

        pages[report] = render_build(network)
    save_and_summarise(network, output, force, as_json, pages, {recipe_file.NAME: recipe_file.as_toml(choices, output)})


def _input_files(recipe: "Recipe") -> list[str]:
    from bpjax.build.counts.count_files import paths_of
    from bpjax.tables.table_files import split_sheet

    paths = [recipe.users, recipe.units, recipe.distances, recipe.sessions, recipe.neighbours]
    return [split_sheet(str(path))[0] for path in (*paths, *paths_of(recipe.history)) if path]


def _check_report(report: Path, folder: Path, inputs: list[str], force: bool) -> None:
    from bpjax.build.recipe_file import NAME
    from bpjax.report.marker import is_report
    from bpjax.store.folder import is_network_file
    from bpjax.tables.files import check_output

    page, folder = report.resolve(), folder.resolve()
    if folder.is_relative_to(page) or (page.parent == folder and (is_network_file(page) or page.name == NAME)):
        raise InputError(f"--report {report} is in the network's way. Choose another name.")
    check_output(report, inputs=inputs, ours=is_report, overwrite=force)
