"""A search overfits the samples that it used. So units go back on until the limits hold on fresh figures."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpjax.assess.assessor import Assessor
from bpjax.estimate.simulation import Simulation
from bpjax.limits.limit import obeying
from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.obstacles import suspects
from bpjax.search.rounds import Rounds
from bpjax.task import Task


class Held(NamedTuple):
    found: Found
    units: list[int]
    """Those of its units that stay off."""
    broken: tuple[str, ...]
    """The limits that made the others go back on."""


def longest_that_holds(count: int, holds: Callable[[int], bool]) -> int:
    """How many of a plan's first units to keep off: all, or else found by ever longer steps back, then by halving."""
    failed, whole = count + 1, count
    while count and not holds(count):
        failed, count = count, max(count - max(whole - count, 1), 0)
    while failed - count > 1:
        middle = (count + failed) // 2
        count, failed = (middle, failed) if holds(middle) else (count, middle)
    return count


def best_that_holds(assessor: Assessor, goal: Goal, found: Found, *, in_rounds: bool = False) -> Held:
    """Of a plan and its fallbacks, the one that is worth most once it holds.

    With `in_rounds`, which needs a simulation, the sleepers that are missed most wake first, many at a time.
    """

    def held(plan: Found) -> Held:
        units, broken = _woken_in_rounds(assessor, goal, plan.in_order()) if in_rounds else (plan.in_order(), ())
        units, more = backed_off(assessor, units)
        return Held(plan, units, more or broken)

    def worth(units: list[int]) -> float:
        on = assessor.task.without(units)
        figures = [assessor.under(method, on) for method in assessor.settings.methods]
        loss = np.array(max(each.loss for each in figures))
        return float(goal.worth(on, loss)) if all(each.converged for each in figures) else -np.inf

    best = held(found)
    for other in found.fallbacks:
        if worth(other.in_order()) > worth(best.units):
            best = max(best, held(other), key=lambda each: worth(each.units))
    return best


def _woken_in_rounds(assessor: Assessor, goal: Goal, units: list[int]) -> tuple[list[int], tuple[str, ...]]:
    task, method, names = assessor.task, assessor.settings.methods[0], dict[str, None]()
    simulation = assessor.estimator(method)
    assert isinstance(simulation, Simulation)
    rounds = Rounds(simulation, assessor.estimate(method, assessor.all_on), assessor.settings.penalty, goal)
    while units and (broken := assessor.broken(on := task.without(units))) and (woken := set(rounds.to_wake(on))):
        names |= dict.fromkeys(reading.name for reading in broken)
        units = within_rules(task, [unit for unit in units if unit not in woken])
    return units, tuple(names)


def within_rules(task: Task, units: list[int]) -> list[int]:
    """Those of the units that the rules let stay off."""
    on = obeying(task.rules, task.without(units)).tolist()
    return [unit for unit in units if not on[unit]]


def backed_off(assessor: Assessor, units: list[int]) -> tuple[list[int], tuple[str, ...]]:
    """The units that can stay off, and the limits that woke the others. The last of `units` wake first."""
    task, names = assessor.task, dict[str, None]()
    units = within_rules(task, units)
    # An area or a unit may have been harmed at the first step, so going back from the end could undo the whole plan.
    while units and (blamed := _to_blame(assessor, units)):
        names |= dict.fromkeys(blamed.values())
        units = within_rules(task, [unit for unit in units if unit not in blamed])

    def broken(count: int) -> list[str]:
        return [reading.name for reading in assessor.broken(task.without(within_rules(task, units[:count])))]

    if (kept := longest_that_holds(len(units), lambda count: not broken(count))) < len(units):
        names = dict.fromkeys(broken(kept + 1))
    return within_rules(task, units[:kept]), tuple(names)


def _to_blame(assessor: Assessor, units: list[int]) -> dict[int, str]:
    """For each area or unit that exceeds a limit, the sleeper that it misses most, with the limit's name."""
    on, blamed = assessor.task.without(units), dict[int, str]()
    for limit in (limit for limit in assessor.task.limits if limit.needs_full_estimate):
        places = [each.place.position for each in assessor.broken(on) if each.name == limit.name and each.place]
        if places:
            change = assessor.change(assessor.settings.methods[-1], on)
            blamed |= {near[0]: limit.name for near in suspects(limit, change, np.unique(places), units)}
    return blamed
