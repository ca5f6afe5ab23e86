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
            metavar="FILE|20%,100%",
            help="Plan one day from the level of demand in each period. Give a list of factors, or a table with the "
            "columns period, scale and hours.",
        ),
    ] = None,
    hours: Annotated[
        str | None,
        typer.Option(
            metavar="7:30,16:30", help="The length of each period of --profile. Default: equal parts of 24 hours."
        ),
    ] = None,
    switch_cost: Annotated[
        float,
        flags.number(
            "Count each switch as much as running a unit of this cost for one hour. A sleep that saves less than "
            "its two switches is left out."
        ),
    ] = 0.0,
    days: Annotated[
        str | None,
        typer.Option(
            metavar="'mon-fri;sat-sun'", help="The groups of weekdays that share a timetable. This needs a history."
        ),
    ] = None,
    min_off: Annotated[
        str | None,
        typer.Option(metavar="2h", help="A unit sleeps for at least this long. Default: 2h if there is a history."),
    ] = None,
    min_on: Annotated[
        str | None,
        typer.Option(
            metavar="2h", help="A unit stays awake for at least this long. Default: 2h if there is a history."
        ),
    ] = None,
    thresholds: Annotated[
        bool,
        typer.Option(
            "--thresholds",
            help="Choose the hours in which each unit may sleep, and the utilisation at which it goes to sleep and "
            "wakes within those hours.",
        ),
    ] = False,
    previous: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="FILE",
            help="The timetable that is in use now. Its sleeps are kept where they still meet the limits.",
        ),
    ] = None,
    with_bound: Annotated[
        bool,
        typer.Option("--bound", help="Compute the upper bound on what any plan could save, even on a large network."),
    ] = False,
    table: Annotated[
        str | None,
        typer.Option(help="The table that --csv writes: units (the default), periods, hours, windows or changes."),
    ] = None,
    **given: Any,
) -> None:
    """Make a timetable that says when each unit sleeps.

    If the network has a history, the timetable is for a week, hour by hour. Otherwise it is for one day, divided into
    the network's own periods or those of --profile.

    If you give no limit, it is --max-loss 1%, or --max-utilisation 80% for a network built with --neighbours.
    """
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
