"""`bpjax evaluate`, `sensitivities` and `entropy`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import opened
from bpjax.cli.printing import progress_bar


@flags.takes(
    "off", "plan", "alpha", "penalty", "beta", "samples", "seed", "demand", "geojson", *flags.TIMES, *flags.RESULTS
)
def evaluate(
    folder: flags.NetworkFolder,
    method: Annotated[
        str | None,
        typer.Option(
            help="mirror, sampled, exact, arrivals, best-response or handover. "
            "Default: mirror; handover for a network from neighbours; "
            "arrivals with a history, or if the network is large."
        ),
    ] = None,
    table: Annotated[
        str | None, typer.Option(help="For --csv: units (the default), users, links, handovers or areas.")
    ] = None,
    **given: Any,
) -> None:
    """Say what users can expect, with all units on or with some off."""
    network, outputs, options = opened(folder, given, table)
    with progress_bar("Evaluating", "") as bar:
        result = bpjax.evaluate(network, method=method, progress=lambda done: bar(0, done), **options)
        del options["off"]
        baseline = bpjax.evaluate(network, method=result.method, **options) if outputs.compares else None
    outputs.finish(result, baseline)


@flags.takes("off", "plan", "alpha", "penalty", "beta", *flags.TIMES, *flags.RESULTS)
def sensitivities(folder: flags.NetworkFolder, **given: Any) -> None:
    """Show what each unit is worth while it is on, and what each user adds while present."""
    network, outputs, options = opened(folder, given)
    with progress_bar("Differentiating", ""):
        result = bpjax.sensitivities(network, **options)
    outputs.finish(result)


@flags.takes("off", "plan", "penalty", "samples", "seed", *flags.TIMES, *flags.RESULTS)
def entropy(
    folder: flags.NetworkFolder,
    betas: Annotated[
        str | None,
        typer.Option(metavar="0,0.1,0.3", help="The curve's points. With decimal commas, part them by semicolons."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the curve.")] = None,
    **given: Any,
) -> None:
    """Show the range of the equilibria, from poor to good, and where simulated users end up in it."""
    network, outputs, options = opened(folder, given | {"plot": plot})
    options["betas"] = None if betas is None else betas.split(";" if ";" in betas else ",")
    with progress_bar("Evaluating", "") as bar:
        result = bpjax.entropy_curve(network, progress=lambda done: bar(0, done), **options)
    outputs.finish(result)
