"""`bpjax verify`"""

from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import opened
from bpjax.cli.printing import progress_bar

_AS_SAVED = "Default: the value that the plan was made with."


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
        Path | None,
        typer.Option(metavar="FILE", help="The timetable to verify: a saved one, or its table of windows or hours."),
    ] = None,
    sleep_below: Annotated[
        str | None,
        typer.Option(
            metavar="50%",
            help="Test a sleep rule, in which a unit goes to sleep if the utilisation of the neighbours that take its "
            "traffic would stay below this.",
        ),
    ] = None,
    wake_above: Annotated[
        str | None,
        typer.Option(
            metavar="65%",
            help="In the sleep rule, a unit wakes if a neighbour that covers for it is above this utilisation.",
        ),
    ] = None,
    min_off: Annotated[
        str | None,
        typer.Option(
            metavar="2h",
            help="In the sleep rule, a unit sleeps for at least this long. Default: one step of the history.",
        ),
    ] = None,
    min_on: Annotated[
        str | None,
        typer.Option(
            metavar="2h", help="In the sleep rule, a unit stays awake for at least this long. Default: one step."
        ),
    ] = None,
    failures: Annotated[
        bool,
        typer.Option(
            "--failures", help="Test the failure of each running unit, and name the best sleeping unit to wake for it."
        ),
    ] = False,
    no_margin: Annotated[
        bool, typer.Option("--no-margin", help="Do not compute how far demand can rise before a limit is broken.")
    ] = False,
    method: Annotated[
        str | None,
        typer.Option(
            help=f"How users choose their units: any method in `bpjax evaluate --help`, or both for mirror and "
            f"arrivals. {_AS_SAVED}"
        ),
    ] = None,
    penalty: Annotated[float | None, flags.number(f"{flags.PENALTY_HELP} {_AS_SAVED}")] = None,
    beta: Annotated[float | None, flags.number(f"{flags.BETA_HELP} {_AS_SAVED}")] = None,
    seed: Annotated[int | None, flags.whole(f"{flags.SEED_HELP} {_AS_SAVED}")] = None,
    table: Annotated[
        str | None,
        typer.Option(
            help="The table that --csv writes: limits (the default), times, areas, periods, failures, units or states."
        ),
    ] = None,
    **given: Any,
) -> None:
    """Test a plan, timetable or sleep rule against its limits.

    The test replays the network's history. If there is none, it draws random days. Use --since to choose days that were
    not planned on. The limits, the method and --when are those of the plan, unless you give others. The demand is used
    as it is, with no headroom.

    The exit status is 4 if a limit is broken.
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
