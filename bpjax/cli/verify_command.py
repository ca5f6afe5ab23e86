"""`bpjax verify`"""

from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import opened
from bpjax.cli.printing import progress_bar

_AS_SAVED = "Default: the plan's."


@flags.takes(
    "plan",
    "off",
    *flags.LIMITS,
    *flags.POLICY,
    "max_sleeps",
    "samples",
    *flags.TIMES,
    "demand",
    *flags.POWER,
    "report",
    "verbose",
    *flags.RESULTS,
)
def verify(
    folder: flags.NetworkFolder,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A saved timetable, or a table of its windows or hours.")
    ] = None,
    sleep_below: Annotated[
        str | None, typer.Option(metavar="50%", help="Replay a rule: sleep if the neighbours would stay below this.")
    ] = None,
    wake_above: Annotated[
        str | None, typer.Option(metavar="65%", help="The rule wakes a unit if a neighbour that covers is above this.")
    ] = None,
    min_off: Annotated[
        str | None, typer.Option(metavar="2h", help="The rule's shortest sleep. Default: one step of the history.")
    ] = None,
    min_on: Annotated[str | None, typer.Option(metavar="2h", help="The rule's shortest time awake, likewise.")] = None,
    failures: Annotated[
        bool, typer.Option("--failures", help="Fail each running unit in turn, and name the one to wake.")
    ] = False,
    no_margin: Annotated[bool, typer.Option("--no-margin", help="Do not work out how far demand can rise.")] = False,
    method: Annotated[str | None, typer.Option(help=f"Any of evaluate's, or both. {_AS_SAVED}")] = None,
    penalty: Annotated[float | None, flags.number(f"The satisfaction that an unserved user costs. {_AS_SAVED}")] = None,
    beta: Annotated[float | None, flags.number(f"Weight equilibria by exp(beta x payoff). {_AS_SAVED}")] = None,
    seed: Annotated[int | None, flags.whole(f"The same seed gives the same samples. {_AS_SAVED}")] = None,
    table: Annotated[
        str | None,
        typer.Option(help="For --csv: limits (the default), times, areas, periods, failures, units or states."),
    ] = None,
    **given: Any,
) -> None:
    """Say whether a plan, a timetable or a sleep rule keeps its limits. The exit status is 4 if it breaks one.

    It is judged on recorded times, or else on drawn days. The limits, the method and --when are the plan's own unless
    you give others. No headroom is added.
    """
    from bpjax.store.exports import VERDICT_TABLES

    chosen = given["plan"] is not None or given["off"] is not None
    network, outputs, options = opened(folder, given, table, tuple(VERDICT_TABLES), schedule)
    options |= {"method": method, "penalty": penalty, "beta": beta, "seed": seed, "margin": not no_margin}
    options |= {"sleep_below": sleep_below, "wake_above": wake_above, "min_off": min_off, "min_on": min_on}
    options["keep"] = options["keep"] or None
    subject, verdicts = options.pop("off"), count(1)
    with progress_bar("Verifying", "verdicts") as bar:
        result = bpjax.verify(
            network,
            subject if chosen else None,
            schedule=flags.timetable_in(schedule),
            failures=failures or table == "failures",
            progress=lambda: bar(next(verdicts), None),
            **options,
        )
    outputs.finish_with_page(network, result)
