"""The check of a plan on drawn patterns: whether to run it, how, and what to say of it."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.network.areas import Areas
from bpjax.network.network import Network
from bpjax.search.goal import Goal
from bpjax.search.judge import Judge
from bpjax.verify.paired import Paired
from bpjax.verify.pattern_check import Check, check_by_drawing, check_exactly

_WORTH_SAYING = 0.005
"""How far the check's loss must be above mirror's, beyond its own error, for a warning."""


def checker(
    network: Network, judge: Judge, goal: Goal, settings: Mapping[str, Any]
) -> Callable[[np.ndarray], Check] | None:
    """A function of the on/off vector. No pattern that it draws has steered the search."""
    if not settings["check"] or not isinstance(mirror := judge.estimators[0], Mirror):
        return None
    areas, seed = Areas.of(network.user_columns.get("area")), settings["seed"]
    if (exact := Exact.if_cheap(mirror.game)) is not None:
        return partial(check_exactly, exact, areas, seed, goal, settings["penalty"])
    return partial(check_by_drawing, Paired(mirror.solver, seed, areas), goal, settings["penalty"])


def longest_that_holds(count: int, holds: Callable[[int], bool]) -> int:
    """How many of a plan's first units to keep off: all, or else found by ever longer steps back, then by halving."""
    failed, whole = count + 1, count
    while count and not holds(count):
        failed, count = count, max(count - max(whole - count, 1), 0)
    while failed - count > 1:
        middle = (count + failed) // 2
        count, failed = (middle, failed) if holds(middle) else (count, middle)
    return count


def remarks(check: Check, mirror_loss: float, goal: Goal) -> Iterator[str]:
    if not check.converged:
        yield (
            f"The check did not converge on {check.failed:,} of {check.samples:,} patterns, so nothing is known of "
            "the plan's busy days. Plan with --method arrivals."
        )
    elif check.failed:
        yield (
            f"The check did not converge on {check.failed:,} of {check.samples:,} patterns. Each counts with the "
            "worst loss of any."
        )
    if check.converged and not goal.limited and check.loss - 2 * check.stderr > mirror_loss + _WORTH_SAYING:
        yield (
            f"Mirror's loss of {mirror_loss:z.2%} is too small: over all days it is {check.loss:.2%}. "
            "Give --max-loss, which is held to that figure."
        )
    if check.converged and (days := goal.bad_days) is not None and not check.holds(goal):
        yield (
            f"With all units on, the check can promise only {check.unserved_on_days:,.2f} users unserved on "
            f"{100 * days.share:g}% of days, so the limit of {days.unserved:g} cannot be held."
        )
    if check.converged and goal.max_unserved is not None and not check.holds(goal):
        yield (
            f"The check finds {check.unserved:,.2f} ± {check.unserved_stderr:,.2f} users unserved with all units on, "
            f"so the limit of {goal.max_unserved:g} cannot be promised."
        )
