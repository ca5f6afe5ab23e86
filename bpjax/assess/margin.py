"""How far demand can rise before a limit breaks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpjax.assess.assessment import Assessment
from bpjax.errors import InputError
from bpjax.limits.all_limits import LIMITS
from bpjax.limits.limit import Reading, Rule
from bpjax.task import Task

_UP, _DOWN = (1.15, 1.4, 2.0, 3.0), (0.85, 0.6, 0.3, 0.05)
"""The factors that are tried in turn, until the verdict changes."""
_WIDTH = 0.02
"""The margin is known once a factor that holds and one that breaks are this close."""


class Point(NamedTuple):
    demand: float
    """As a multiple of the demand that was verified."""
    loss: float
    holds: bool


class Growth(NamedTuple):
    margin: float | None
    """-1 if no demand is low enough. None if a figure on the way did not converge."""
    at_least: bool
    """No limit broke at the highest demand that was tried, so the margin is more."""
    points: list[Point]


def growth(now: Assessment, assess: Callable[[Task], Assessment], progress: Callable[[], None] | None) -> Growth:
    """Brackets the change of verdict, and closes in on it. `assess` judges each demand."""
    task = now.task
    tried: dict[float, tuple[Point, float]] = {}

    def holds(factor: float) -> bool:
        then = now if factor == 1 else assess(task.but(demand=task.settings.demand * factor))
        if not then.converged:
            raise ArithmeticError
        tried[factor] = Point(factor, then.headline.loss, then.holds), _excess(then.readings)
        if progress is not None:
            progress()
        return tried[factor][0].holds

    def found(margin: float | None, at_least: bool = False) -> Growth:
        return Growth(margin, at_least, sorted(point for point, _ in tried.values()))

    try:
        held, last = holds(1.0), 1.0
        if any(reading.breaks() for reading in now.readings if _is_rule(reading)):
            return found(-1.0)  # a rule does not depend on the demand
        for factor in _UP if held else _DOWN:
            if holds(factor) != held:
                break
            last = factor
        else:
            return found(last - 1, at_least=True) if held else found(-1.0)
        low, high = sorted((last, factor))
        while high - low > _WIDTH + 1e-9:
            # Just past the guess, on the wider side, so that a good guess closes the bracket in two tries.
            guess = _crossing(low, high, tried[low][1], tried[high][1])
            near, wider = (low, 1) if high - guess > guess - low else (high, -1)
            guess = near + wider * _WIDTH if abs(guess - near) < 0.8 * _WIDTH else guess + wider * 0.45 * _WIDTH
            middle = float(np.clip(guess, low + (high - low) / 5, high - (high - low) / 5))
            low, high = (middle, high) if holds(middle) else (low, middle)
        return found(_crossing(low, high, tried[low][1], tried[high][1]) - 1)
    except (ArithmeticError, InputError):  # such a crowd may also be beyond the method
        return found(None)


def _is_rule(reading: Reading) -> bool:
    return issubclass(LIMITS[reading.name], Rule)


def _excess(limits: list[Reading]) -> float:
    """Above 0 if a limit breaks. Losses grow about exponentially with demand, so it is a logarithm."""
    ratios = [
        (each.value + each.tolerance) / (each.limit + 2 * each.tolerance) for each in limits if not _is_rule(each)
    ]
    return float(np.log(np.clip(max(ratios, default=0), 1e-2, 1e2)))


def _crossing(low: float, high: float, below: float, above: float) -> float:
    return low + (high - low) * (-below / (above - below) if below < 0 < above else 0.5)
