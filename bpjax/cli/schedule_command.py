"""`bpjax schedule`"""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import opened
from bpjax.cli.printing import progress_bar
from bpjax.errors import InputError

if TYPE_CHECKING:
    from bpjax.results.schedule_result import Schedule


@flags.takes(
    *flags.LIMITS,
    *flags.POLICY,
    "max_sleeps",
    *flags.MODEL,
    *flags.TIMES,
    "headroom",
    *flags.POWER,
    "output",
    "no_check",
    "no_bound",
    "report",
    "verbose",
    *flags.RESULTS,
)
def schedule(
    folder: flags.NetworkFolder,
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|20%,100%", help="Scales of presence: a list, or a table of period, scale and hours."
        ),
    ] = None,
    hours: Annotated[
        str | None, typer.Option(metavar="7:30,16:30", help="The periods' lengths. Default: equal.")
    ] = None,
    switch_cost: Annotated[float, flags.number("The price of one switch, in cost times hours.")] = 0.0,
    days: Annotated[
        str | None, typer.Option(metavar="'mon-fri;sat-sun'", help="With a history: the groups of days that are alike.")
    ] = None,
    min_off: Annotated[
        str | None, typer.Option(metavar="2h", help="The shortest sleep. Default: 2h with a history.")
    ] = None,
    min_on: Annotated[str | None, typer.Option(metavar="2h", help="The shortest time awake, likewise.")] = None,
    thresholds: Annotated[
        bool, typer.Option("--thresholds", help="Choose load thresholds together with the windows.")
    ] = False,
    previous: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="The timetable in force. What still holds is kept.")
    ] = None,
    with_bound: Annotated[
        bool, typer.Option("--bound", help="Work out the most that any plan could save, also on a large network.")
    ] = False,
    table: Annotated[
        str | None, typer.Option(help="For --csv: units (the default), periods, hours, windows or changes.")
    ] = None,
    **given: Any,
) -> None:
    """Make a timetable: for a week by the hour from a history, or for a day from periods or a profile."""
    from bpjax.build.profiles import read_day
    from bpjax.remarks import once
    from bpjax.store.exports import SCHEDULE_TABLES
    from bpjax.tables.table_files import split_sheet

    day, source = read_day(profile, hours), previous or Path(split_sheet(profile or "")[0])
    network, outputs, options = opened(
        folder, given, table, SCHEDULE_TABLES, source if os.path.isfile(source) else None
    )
    if table == "changes" and previous is None:
        raise InputError("The table of changes compares two timetables. Give the earlier one with --from.")
    if options["bound"] and not with_bound:
        del options["bound"]
    try:
        with progress_bar("Planning", "periods") as progress:
            options |= {"profile": day.scales, "hours": day.hours, "switch_cost": switch_cost}
            options |= {"start": day.start, "thresholds": thresholds, "previous": flags.timetable_in(previous)}
            result = bpjax.schedule(network, days=days, min_off=min_off, min_on=min_on, progress=progress, **options)
    except bpjax.Interrupted as stop:
        result = cast("Schedule", stop.plan)
    result = replace(result, remarks=once([*day.remarks, *result.remarks]))
    outputs.finish_with_page(network, result)
