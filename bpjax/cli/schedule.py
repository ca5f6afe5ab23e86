"""`bpjax schedule`"""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, cast

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Method
from bpjax.cli.printing import progress_bar, show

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
    penalty: flags.Penalty = 0.0,
    keep: flags.Keep = None,
    method: Method = None,
    samples: flags.Samples = None,
    seed: flags.Seed = 0,
    no_check: flags.NoCheck = False,
    resolution: flags.Resolution = None,
    as_json: flags.AsJson = False,
) -> None:
    """Plan a day: one plan for each period, from presence_<period> columns or from a profile."""
    from bpjax.io.profiles import read_day
    from bpjax.network.remarks import WARNING

    network = bpjax.load(folder, resolution=resolution)
    day = read_day(profile, hours)
    try:
        with progress_bar("Planning", "periods") as progress:
            result = bpjax.schedule(
                network,
                profile=day.scales,
                hours=day.hours,
                switch_cost=switch_cost,
                max_loss=max_loss,
                max_unserved=max_unserved,
                penalty=penalty,
                keep=flags.split_ids(network, keep),
                method=method,
                samples=samples,
                seed=seed,
                check=not no_check,
                progress=progress,
            )
    except bpjax.Interrupted as stop:
        result = cast("Schedule", stop.plan)
    warnings = [note.removeprefix(WARNING) for note in day.notes if note.startswith(WARNING)]
    assumed = [note for note in day.notes if not note.startswith(WARNING)]
    show(replace(result, warnings=(*warnings, *result.warnings), assumptions=(*assumed, *result.assumptions)), as_json)
