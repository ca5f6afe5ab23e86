"""A search leans on its own luck. Units go back on until the limits hold on figures that it has not seen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpjax.assess.assessor import Assessor
from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.obstacles import missed
from bpjax.search.scorer import Scorer


class Held(NamedTuple):
    found: Found
    units: list[int]
    """Those of its units that stay off."""
    broken: tuple[str, ...]
    """The limits that took the others back on."""


def longest_that_holds(count: int, holds: Callable[[int], bool]) -> int:
    """How many of a plan's first units to keep off: all, or else found by ever longer steps back, then by halving."""
    failed, whole = count + 1, count
    while count and not holds(count):
        failed, count = count, max(count - max(whole - count, 1), 0)
    while failed - count > 1:
        middle = (count + failed) // 2
        count, failed = (middle, failed) if holds(middle) else (count, middle)
    return count


def best_that_holds(assessor: Assessor, scorer: Scorer, goal: Goal, found: Found) -> Held:
    """Of a plan and its fallbacks, the one that is worth most once it holds."""

    def worth(units: list[int]) -> float:
        on = assessor.task.without(units)
        checks = [assessor.under(method, on) for method in assessor.settings.methods]
        loss = np.array(max(check.loss for check in checks))
        return float(goal.worth(on, loss)) if all(check.converged for check in checks) else -np.inf

    best = _backed_off(assessor, scorer, found)
    for other in found.fallbacks:
        if worth(other.in_order()) > worth(best.units):
            best = max(best, _backed_off(assessor, scorer, other), key=lambda held: worth(held.units))
    return best


def _backed_off(assessor: Assessor, scorer: Scorer, found: Found) -> Held:
    task, units = assessor.task, found.in_order()
    broken: tuple[str, ...] = ()
    # An area may have lost its unit at the first step, so going back from the end could undo the whole plan.
    while units and scorer.areas is not None:
        over = {limit.area for limit in assessor.broken(task.without(units))}
        if not (
            back_on := {near[0] for near in missed(scorer, units, np.array([a in over for a in scorer.areas.names]))}
        ):
            break
        units, broken = [unit for unit in units if unit not in back_on], ("max_area_loss",)
    kept = longest_that_holds(len(units), lambda count: not assessor.broken(task.without(units[:count])))
    if kept < len(units):
        broken = tuple(dict.fromkeys(limit.name for limit in assessor.broken(task.without(units[: kept + 1]))))
    return Held(found, units[:kept], broken)
