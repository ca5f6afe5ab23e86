"""`bpjax schedule`"""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Csv, Method, Outputs, Report
from bpjax.cli.printing import progress_bar

if TYPE_CHECKING:
    from bpjax.api.schedule_result import Schedule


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
    max_loss: flags.MaxLoss = None,
    max_unserved: flags.MaxUnserved = None,
    on_days: flags.OnDays = None,
    max_area_loss: flags.MaxAreaLoss = None,
    cover: flags.Cover = None,
    penalty: flags.Penalty = 0.0,
    beta: flags.Beta = 0.0,
    keep: flags.Keep = None,
    method: Method = None,
    samples: flags.Samples = None,
    seed: flags.Seed = 0,
    no_check: flags.NoCheck = False,
    no_bound: flags.NoBound = False,
    resolution: flags.Resolution = None,
    report: Report = None,
    csv: Csv = None,
    table: Annotated[str | None, typer.Option(help="For --csv: units (the default) or periods.")] = None,
    force: flags.Force = False,
    as_json: flags.AsJson = False,
) -> None:
    """Plan a day: one plan for each period, from presence_<period> columns or from a profile."""
    from bpjax.build.profiles import read_day
    from bpjax.remarks import WARNING
    from bpjax.store.exports import SCHEDULE_TABLES
    from bpjax.tables.table_files import split_sheet

    network = bpjax.load(folder, resolution=resolution)
    day = read_day(profile, hours)
    outputs = Outputs(report=report, csv=csv, table=table, force=force)
    source = Path(split_sheet(profile)[0]) if profile else None
    outputs.check(network, folder, source if source and os.path.isfile(source) else None, tables=SCHEDULE_TABLES)
    try:
        with progress_bar("Planning", "periods") as progress:
            result = bpjax.schedule(
                network,
                profile=day.scales,
                hours=day.hours,
                switch_cost=switch_cost,
                max_loss=max_loss,
                max_unserved=max_unserved,
                on_days=on_days,
                max_area_loss=max_area_loss,
                cover=cover,
                penalty=penalty,
                beta=beta,
                keep=flags.split_ids(network, keep),
                method=method,
                samples=samples,
                seed=seed,
                check=not no_check,
                bound=not no_bound,
                progress=progress,
            )
    except bpjax.Interrupted as stop:
        result = cast("Schedule", stop.plan)
    warnings = [note.removeprefix(WARNING) for note in day.notes if note.startswith(WARNING)]
    assumed = [note for note in day.notes if not note.startswith(WARNING)]
    result = replace(result, warnings=(*warnings, *result.warnings), assumptions=(*assumed, *result.assumptions))
    outputs.finish_schedule(network, result, as_json)
