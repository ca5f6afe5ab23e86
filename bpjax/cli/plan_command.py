"""`bpjax plan`, `curve` and `demo`"""

from typing import Annotated, Any

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Outputs, opened
from bpjax.cli.printing import echo, searched


@flags.takes(
    "steps",
    *flags.LIMITS,
    *flags.POLICY,
    *flags.MODEL,
    *flags.TIMES,
    "headroom",
    *flags.POWER,
    "no_check",
    "no_bound",
    "output",
    "report",
    "geojson",
    "verbose",
    *flags.RESULTS,
)
def plan(
    folder: flags.NetworkFolder,
    alpha: Annotated[
        float | None,
        flags.number(
            "The satisfaction that you would give up to save a cost of 1. Units go off while that trade pays."
        ),
    ] = None,
    search: Annotated[
        str,
        typer.Option(
            help="How to search. greedy switches off one unit after another. refine also tries swaps, and finds better "
            "plans more slowly. gradient follows the gradient of a smooth objective. exhaustive tries every set, which "
            "only a few units allow."
        ),
    ] = "greedy",
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Score every candidate unit in full at each step. This is slower.")
    ] = False,
    one_at_a_time: Annotated[
        bool, typer.Option("--one-at-a-time", help="Switch off one unit at each step, even on a large network.")
    ] = False,
    no_compare: flags.NoCompare = False,
    no_curve: Annotated[
        bool, typer.Option("--no-curve", help="End the report's trade-off curve at the plan, which is faster.")
    ] = False,
    table: Annotated[
        str | None,
        typer.Option(help="The table that --csv writes instead of the steps: units, users, links, handovers or areas."),
    ] = None,
    **given: Any,
) -> None:
    """Choose one set of units to switch off.

    The plan keeps all the limits that you give. If you give none and no --alpha, the limit is --max-loss 1%, or
    --max-utilisation 80% for a network built with --neighbours. For a set that changes by the hour, use
    `bpjax schedule`.
    """
    network, outputs, options = opened(folder, given, table)
    options |= {"alpha": alpha, "search": search, "thorough": thorough, "one_at_a_time": one_at_a_time}
    result = searched(bpjax.plan, network, compare=False, **options)
    outputs.finish_plan(network, result, compare=not no_compare, curve=not no_curve)


@flags.takes("steps", "keep", *flags.MODEL, *flags.TIMES, "headroom", "verbose", *flags.RESULTS)
def curve(folder: flags.NetworkFolder, no_compare: flags.NoCompare = False, **given: Any) -> None:
    """Show what users lose as more units are switched off.

    Each step lists the cost saved, the satisfaction and the unserved users, until all units are off.
    """
    network, outputs, options = opened(folder, given)
    result = searched(bpjax.trade_off, network, compare=False, **options)
    # With every unit off there is nothing to compare, though the JSON has always held it.
    compare = not no_compare and (outputs.as_json or len(result.off) < network.num_units)
    outputs.finish_plan(network, result, compare=compare)


@flags.takes("report", "verbose", "force", "as_json")
def demo(**given: Any) -> None:
    """Make a plan for a random network. This needs no input.

    The network is scenario S3 of the paper by Altarelli and others, with 1,000 users and 50 units.
    """
    network, outputs = bpjax.generate("s3", seed=0), Outputs(**given)
    outputs.check(network)
    if not outputs.as_json:
        echo(f"The paper's scenario S3: {network.num_users:,} users, {network.num_units} units.")
    outputs.finish_plan(network, searched(bpjax.plan, network, compare=False))
