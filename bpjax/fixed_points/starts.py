"""Where and how BP starts. Real networks have several fixed points, and each start finds its own."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax.bp.solve import TOLERANCE
from bpjax.fixed_points.problems import Problems
from bpjax.fixed_points.tiles import Solver

STARTS = 16
HALF_BLOCKED, OPEN, BLOCKED, RANDOM = 0, 1, 2, range(4, STARTS)
"""Places among the standard starts."""
MAX_SWEEPS = 400
_FALLBACK_SWEEPS = 2000


class Starts(NamedTuple):
    messages: Float[np.ndarray, "starts 2 units"]
    """What each unit first tells all its users."""
    damping: Float[np.ndarray, " starts"]
    accelerate_below: Float[np.ndarray, " starts"]

    def pick(self, places: Sequence[int]) -> "Starts":
        return Starts(*(field[list(places)] for field in self))


@functools.lru_cache(maxsize=16)
def standard(units: int, attempt: int = 0) -> Starts:
    """A fixed, varied set: four even starts, and the rest random from unit to unit.

    Later attempts are for problems that no earlier one solved. They damp more, and accelerate less.
    The arrays are shared between callers, who must not change them.
    """
    # Drawn unit by unit, so that padding the units changes nothing.
    blocked, appeal = np.random.default_rng(attempt).random((units, 2, STARTS)).transpose(1, 2, 0)
    blocked[:4], appeal[:4] = np.array([[0.5, 0.02, 0.98, 0.9], [0.2, 0.0, 0.0, 0.9]])[..., None]
    used = 1 - blocked + 3 * appeal**2 * blocked
    messages = np.stack([blocked, np.ones_like(blocked)], axis=1) / (1 + used[:, None])
    if attempt == 0:
        return Starts(messages, np.resize([0.3, 0.4, 0.5], STARTS), np.resize([0.2, 0.3, 0.2, 0.1, 2.0], STARTS))
    return Starts(messages, np.resize([0.7, 0.8, 0.9], STARTS), np.resize([0.03, 0.0, 0.003, 0.2], STARTS))


def warm(presence: np.ndarray, x: np.ndarray, start: np.ndarray) -> Problems:
    """Problems that start near their answer, and so can accelerate at once."""
    return Problems(presence, x, start, 0.3, 2.0, TOLERANCE, MAX_SWEEPS)


def cold(solver: Solver, presence: np.ndarray, x: np.ndarray, attempt: int = 0) -> Problems:
    """One problem from each of the standard starts."""
    messages, damping, accelerate_below = standard(solver.shape.units, attempt)
    sweeps = _FALLBACK_SWEEPS if attempt else MAX_SWEEPS
    return Problems(presence, x, solver.spread(messages), damping, accelerate_below, TOLERANCE, sweeps)


def for_trials(solver: Solver, x: np.ndarray, earlier: np.ndarray, count: int) -> Starts:
    """Starts to try beside the fixed point of an `earlier` x, which may have stopped being the best.

    They change from step to step of a search. Only a unit that comes on can end a congestion.
    """
    turn = np.count_nonzero(x)
    congested, random = np.roll([BLOCKED, HALF_BLOCKED], turn), np.roll(RANDOM, turn)
    order = [congested[0], random[0], congested[1], OPEN, *random[1:]]
    return standard(solver.shape.units).pick([OPEN] * bool((x > earlier).any()) + order[:count])
