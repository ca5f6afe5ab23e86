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

if TYPE_CHECKING:
    from bpjax.results.schedule_result import Schedule


@flags.takes(
    *flags.LIMITS,
    *flags.MODEL,
    *flags.TIMES,
    "headroom",
    "price",
    "carbon",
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
    min_on: Annotated[str | None, typer.Option(metavar="2h", help="The shortest waking spell, likewise.")] = None,
    table: Annotated[
        str | None, typer.Option(help="For --csv: units (the default), periods, hours or windows.")
    ] = None,
    **given: Any,
) -> None:
    """Make a timetable: for a week by the hour from a history, or for a day from periods or a profile."""
    from bpjax.build.profiles import read_day
    from bpjax.remarks import texts
    from bpjax.store.exports import SCHEDULE_TABLES
    from bpjax.tables.table_files import split_sheet

    day, source = read_day(profile, hours), Path(split_sheet(profile or "")[0])
    network, outputs, options = opened(
        folder, given, table, SCHEDULE_TABLES, source if os.path.isfile(source) else None
    )
    try:
        with progress_bar("Planning", "periods") as progress:
            options |= {"profile": day.scales, "hours": day.hours, "switch_cost": switch_cost}
            result = bpjax.schedule(network, days=days, min_off=min_off, min_on=min_on, progress=progress, **options)
    except bpjax.Interrupted as stop:
        result = cast("Schedule", stop.plan)
    warnings, assumed = texts(day.remarks, "warning"), texts(day.remarks, "note")
    result = replace(result, warnings=(*warnings, *result.warnings), assumptions=(*assumed, *result.assumptions))
    outputs.finish_with_page(network, result)
