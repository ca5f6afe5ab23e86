"""`bpjax build`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bpjax.cli.flags import AsJson, Force, number, whole
from bpjax.cli.saving import Folder, save_and_summarise
from bpjax.errors import InputError


def _file(holds: str) -> Any:
    return typer.Option(metavar="FILE", help=holds)


def _choice(words: str, holds: str) -> Any:
    return typer.Option(metavar=words, help=holds)


def _column(holds: str) -> Any:
    return typer.Option(metavar="NAME", help=holds, rich_help_panel="Columns with other names")


def build(
    context: typer.Context,
    output: Folder,
    users: Annotated[Path | None, _file("Where the users are: CSV, .xlsx, Parquet or GIS, plain or packed.")] = None,
    units: Annotated[Path | None, _file("Where the units are.")] = None,
    distances: Annotated[Path | None, _file("A row for each user and unit, or a matrix, in place of places.")] = None,
    sessions: Annotated[Path | None, _file("A log with a start and an end on each row, in place of --users.")] = None,
    history: Annotated[Path | None, _file("Counts by time and place, long or wide. Without --users, by unit.")] = None,
    nearest: Annotated[int, whole("How many units each user reaches. Ties are all kept.")] = 5,
    max_load: Annotated[int, whole("The load of the longest link.")] = 15,
    max_distance: Annotated[float | None, number("Drop longer links. In metres for latitude and longitude.")] = None,
    capacity: Annotated[float | None, number("If no column gives it. Default: 20.")] = None,
    presence: Annotated[float | None, number("If no column gives it. Default: 0.5.", "presence")] = None,
    cost: Annotated[float | None, number("If no column gives it. Default: idle less asleep watts, or 1.")] = None,
    load: Annotated[float | None, number("Of each person, if no column gives it. Default: the paper's rule.")] = None,
    watts_idle: Annotated[float | None, number("A unit's draw with no load, if no column gives it.")] = None,
    watts_full: Annotated[float | None, number("Its draw at capacity, likewise.")] = None,
    watts_asleep: Annotated[float | None, number("Its draw when off, likewise.")] = None,
    resolution: Annotated[float | None, number("The step of loads and capacities. Default: automatic.")] = None,
    signal_unit: Annotated[str | None, _choice("dBm|dB|percent|linear", "dB and linear are a SINR.")] = None,
    noise: Annotated[float | None, number("Under the signal, in dBm. Default: -95; -123 for RSRP.", "signal")] = None,
    min_signal: Annotated[float | None, number("Drop weaker links. Default: 10 dB below the noise.", "signal")] = None,
    transmit_power: Annotated[float | None, number("In dBm, where the signal is a path gain.", "signal")] = None,
    fill_value: Annotated[str | None, _choice("NUMBER|none", "Stands for no measurement. Default: detected.")] = None,
    zero: Annotated[str | None, _choice("unreachable|distance", "What a distance of 0 means.")] = None,
    per: Annotated[str | None, _choice("device|place", "A user of --sessions. Default: device, if named.")] = None,
    periods: Annotated[int | None, whole("How many equal periods --sessions cuts the day into. Default: 6.")] = None,
    date_order: Annotated[str | None, _choice("dmy|mdy", "For dates such as 01/02/2024.")] = None,
    timezone: Annotated[str | None, _choice("ZONE", "The local clock, such as Europe/Zurich.")] = None,
    step: Annotated[str | None, _choice("1h", "Keep --sessions as a history, or average --history, by this.")] = None,
    history_scale: Annotated[float | None, number("From the history's figures to people, as 10%.", "scale")] = None,
    repeats: Annotated[str | None, _choice("sum|mean", "For several counts of one place and time.")] = None,
    covered: Annotated[str | None, _choice("days|span", "What --sessions covers. Default: by its ends.")] = None,
    duration_unit: Annotated[str | None, _choice("s|min|h|ms", "Of sessions' lengths. Default: by the header.")] = None,
    user_column: Annotated[str | None, _column("The users' ids. A=B joins A of the pairs with B of the users.")] = None,
    unit_column: Annotated[str | None, _column("The units' ids, likewise.")] = None,
    distance_column: Annotated[str | None, _column("The distance, in --distances.")] = None,
    signal_column: Annotated[str | None, _column("The signal, in --distances: a higher value is better.")] = None,
    start_column: Annotated[str | None, _column("When a session starts.")] = None,
    end_column: Annotated[str | None, _column("When a session ends.")] = None,
    duration_column: Annotated[str | None, _column("How long a session lasts, in place of its end.")] = None,
    time_column: Annotated[str | None, _column("The time, in --history. A,B joins a date and an hour.")] = None,
    latitude_column: Annotated[str | None, _column("Degrees north.")] = None,
    longitude_column: Annotated[str | None, _column("Degrees east.")] = None,
    x_column: Annotated[str | None, _column("Flat coordinate, to the east.")] = None,
    y_column: Annotated[str | None, _column("Flat coordinate, to the north.")] = None,
    coordinates_column: Annotated[str | None, _column("Both coordinates, as WKT or as 'latitude, longitude'.")] = None,
    presence_column: Annotated[str | None, _column("The probability that a user is present.")] = None,
    count_column: Annotated[str | None, _column("How many users a row stands for, or the counts of --history.")] = None,
    load_column: Annotated[str | None, _column("A user's own load, in place of the paper's rule.")] = None,
    capacity_column: Annotated[str | None, _column("A unit's capacity.")] = None,
    cost_column: Annotated[str | None, _column("The cost of keeping a unit on.")] = None,
    availability_column: Annotated[str | None, _column("The probability that a unit works.")] = None,
    azimuth_column: Annotated[str | None, _column("Where a sector points, in degrees clockwise from north.")] = None,
    beamwidth_column: Annotated[str | None, _column("A sector's width in degrees.")] = None,
    area_column: Annotated[str | None, _column("A user's area, such as its suburb.")] = None,
    name_column: Annotated[str | None, _column("A unit's name, for reports.")] = None,
    report: Annotated[Path | None, _file("Draw what was read, as one HTML page.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a network from places, distances, measured signal, counts or a log of sessions."""
    from bpjax.build.assembly import built
    from bpjax.build.build_options import BuildOptions
    from bpjax.store.folder import FILES
    from bpjax.tables.files import check_output
    from bpjax.tables.table_files import split_sheet

    inputs = [split_sheet(path)[0] for path in (users, units, distances, sessions, history) if path]
    for name in FILES:
        check_output(output / name, inputs=inputs, overwrite=True)
    if report is not None:
        _check_report(report, output, inputs, force)
    flags = {name: value for name, value in context.params.items() if name in BuildOptions.__dataclass_fields__}
    headers = {name: value for name, value in context.params.items() if name.endswith("_column") and value is not None}
    columns = {name.removesuffix("_column"): header for name, header in headers.items()}
    network, pages = built(BuildOptions(**flags, columns=columns)), {}
    if report is not None:
        from bpjax.report.build_page import render_build

        pages[report] = render_build(network)
    save_and_summarise(network, output, force, as_json, pages)


def _check_report(report: Path, folder: Path, inputs: list[str], force: bool) -> None:
    from bpjax.report.marker import is_report
    from bpjax.store.folder import is_network_file
    from bpjax.tables.files import check_output

    page, folder = report.resolve(), folder.resolve()
    if folder.is_relative_to(page) or (page.parent == folder and is_network_file(page)):
        raise InputError(f"--report {report} is in the network's way. Choose another name.")
    check_output(report, inputs=inputs, ours=is_report, overwrite=force)
