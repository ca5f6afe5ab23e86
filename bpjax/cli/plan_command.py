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
    alpha: Annotated[float | None, flags.number("Go on while a unit's cost times this exceeds its loss.")] = None,
    search: Annotated[str, typer.Option(help="greedy, refine, gradient or exhaustive.")] = "greedy",
    thorough: Annotated[bool, typer.Option("--thorough", help="Run every candidate to convergence.")] = False,
    one_at_a_time: Annotated[bool, typer.Option("--one-at-a-time", help="No rounds on a large network.")] = False,
    no_compare: flags.NoCompare = False,
    no_curve: Annotated[
        bool, typer.Option("--no-curve", help="For --report: search no further than the plan.")
    ] = False,
    table: Annotated[
        str | None, typer.Option(help="For --csv, in place of the steps: units, users, links, handovers or areas.")
    ] = None,
    **given: Any,
) -> None:
    """Choose the units to switch off. All the limits that you give hold. With none, --max-loss is 1%."""
    network, outputs, options = opened(folder, given, table)
    options |= {"alpha": alpha, "search": search, "thorough": thorough, "one_at_a_time": one_at_a_time}
    result = searched(bpjax.plan, network, compare=False, **options)
    outputs.finish_plan(network, result, compare=not no_compare, curve=not no_curve)


@flags.takes("steps", "keep", *flags.MODEL, *flags.TIMES, "headroom", "verbose", *flags.RESULTS)
def curve(folder: flags.NetworkFolder, no_compare: flags.NoCompare = False, **given: Any) -> None:
    """Show the trade-off: cost saved against satisfaction and unserved users, until all units are off."""
    network, outputs, options = opened(folder, given)
    result = searched(bpjax.trade_off, network, compare=False, **options)
    # With every unit off there is nothing to compare, though the JSON has always held it.
    compare = not no_compare and (outputs.as_json or len(result.off) < network.num_units)
    outputs.finish_plan(network, result, compare=compare)


@flags.takes("report", "verbose", "force", "as_json")
def demo(**given: Any) -> None:
    """Plan the paper's S3 scenario. It needs no input."""
    network, outputs = bpjax.generate("s3", seed=0), Outputs(**given)
    outputs.check(network)
    if not outputs.as_json:
        echo(f"The paper's scenario S3: {network.num_users:,} users, {network.num_units} units.")
    outputs.finish_plan(network, searched(bpjax.plan, network, compare=False))
