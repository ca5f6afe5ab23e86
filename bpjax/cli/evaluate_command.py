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
            help=f"How users choose their units. {flags.METHODS_HELP} best-response: users change units until none can "
            "do better. sampled: the equilibria of randomly drawn days. exact: every equilibrium is counted, which "
            f"only a tiny network allows. {flags.DEFAULT_METHOD_HELP}"
        ),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(help="The table that --csv writes: units (the default), users, links, handovers or areas."),
    ] = None,
    **given: Any,
) -> None:
    """Show how users fare with all units on, or with some off.

    It prints their total satisfaction, the load on the units, and the number of users whom no unit serves.
    """
    network, outputs, options = opened(folder, given, table)
    with progress_bar("Evaluating", "") as bar:
        result = bpjax.evaluate(network, method=method, progress=lambda done: bar(0, done), **options)
        del options["off"]
        baseline = bpjax.evaluate(network, method=result.method, **options) if outputs.compares else None
    outputs.finish(result, baseline)


@flags.takes("off", "plan", "alpha", "penalty", "beta", *flags.TIMES, *flags.RESULTS)
def sensitivities(folder: flags.NetworkFolder, **given: Any) -> None:
    """Show how much each unit and each user changes the result.

    The figures are derivatives with respect to a unit's probability of being on, and a user's of being present.
    """
    network, outputs, options = opened(folder, given)
    with progress_bar("Differentiating", ""):
        result = bpjax.sensitivities(network, **options)
    outputs.finish(result)


@flags.takes("off", "plan", "penalty", "samples", "seed", *flags.TIMES, *flags.RESULTS)
def entropy(
    folder: flags.NetworkFolder,
    betas: Annotated[
        str | None,
        typer.Option(
            metavar="0,0.1,0.3",
            help="The values of beta to compute. If they have decimal commas, separate them with semicolons.",
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the curve in this image file.")] = None,
    **given: Any,
) -> None:
    """Count the equilibria at each level of satisfaction.

    In an equilibrium, no user can move to a better unit. The entropy is the logarithm of their number. The output also
    shows the level that simulated users reach.
    """
    network, outputs, options = opened(folder, given | {"plot": plot})
    options["betas"] = None if betas is None else betas.split(";" if ";" in betas else ",")
    with progress_bar("Evaluating", "") as bar:
        result = bpjax.entropy_curve(network, progress=lambda done: bar(0, done), **options)
    outputs.finish(result)
