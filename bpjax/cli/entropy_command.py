"""`bpjax entropy`"""

from pathlib import Path
from typing import Annotated

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Csv, Outputs
from bpjax.cli.printing import progress_bar


def entropy(
    folder: flags.NetworkFolder,
    off: flags.Off = None,
    plan: flags.SavedPlan = None,
    betas: Annotated[
        str | None,
        typer.Option(metavar="0,0.1,0.3", help="The curve's points. With decimal commas, part them by semicolons."),
    ] = None,
    penalty: flags.Penalty = 0.0,
    samples: flags.Samples = None,
    seed: flags.Seed = 0,
    resolution: flags.Resolution = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the curve.")] = None,
    csv: Csv = None,
    force: flags.Force = False,
    as_json: flags.AsJson = False,
) -> None:
    """Show the range of the equilibria, from poor to good, and where simulated users end up in it."""
    network = bpjax.load(folder, resolution=resolution)
    units = flags.units_off(network, off, plan)
    outputs = Outputs(csv=csv, plot=plot, force=force)
    outputs.check(network, folder, plan)
    with progress_bar("Evaluating", "") as bar:
        result = bpjax.entropy_curve(
            network,
            units,
            betas=None if betas is None else betas.split(";" if ";" in betas else ","),  # type: ignore[arg-type]
            penalty=penalty,
            samples=samples,
            seed=seed,
            progress=lambda done: bar(0, done),
        )
    outputs.finish(result, as_json)
