"""The best fixed point of each of a batch of patterns, with as many starts as the patterns turn out to need."""

import numpy as np
from jaxtyping import Bool, Float

from bpjax.fixed_points import districts, starts
from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.regions import GLANCE, ROUGH, Messages, Regions
from bpjax.fixed_points.starts import BLOCKED, HALF_BLOCKED, OPEN, RANDOM, STARTS
from bpjax.fixed_points.tiles import Solver

_ROUNDS = (((BLOCKED,), GLANCE), ((HALF_BLOCKED, *RANDOM[:2]), GLANCE), (tuple(range(STARTS)), 64))
"""The starts of each round, and their sweeps before any is peeled. A quick solve leaves out the last."""
_COMMON = 0.15
"""If this share of the patterns have several fixed points, the others may too."""
_BATCH = 128


def batches(solver: Solver, count: int) -> list[slice]:
    """`count` patterns, in runs whose trials may be held at once."""
    size = max(1, min(_BATCH, solver.lanes_in_memory // (2 * STARTS)))
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def solve(
    solver: Solver,
    presence: Float[np.ndarray, "lanes users"],
    x: Float[np.ndarray, "lanes units"],
    *,
    near: Messages | None = None,
    quick: bool = False,
) -> tuple[Solutions, Bool[np.ndarray, " lanes"]]:
    """Each pattern's best fixed point, and whether it has several. `near` are those of a similar x.

    Where the most open and the most congested start meet, there is seldom a fixed point between them.
    """
    regions, standard = Regions(solver, x), starts.standard(solver.shape.units)
    problems = starts.warm(presence, x, solver.spread(standard.messages[OPEN]) if near is None else near)
    if quick:
        problems = problems._replace(tolerance=ROUGH)
    (first, glance), *later = _ROUNDS[:-1] if quick else _ROUNDS
    best, several = regions.best(problems, standard.pick(first), glance=glance)
    for which, glance in later:
        doubtful = several | ~best.converged(problems.tolerance)
        if not len(lanes := np.flatnonzero(doubtful | (doubtful.mean() >= _COMMON))):
            break
        again = problems.pick(lanes)._replace(start=best.messages[lanes])
        found, more = regions.best(again, standard.pick(which), glance=glance)
        best.put(lanes, found)
        several[lanes] |= more
    for lane in np.flatnonzero(~best.converged(problems.tolerance)):
        best.put(lane, districts.find(solver, presence[lane], x[lane]).solutions.pick(0))
    return best, several


def reconsider(solver: Solver, presence: np.ndarray, x: np.ndarray, known: Solutions, others: Messages) -> Solutions:
    """The `known` fixed points of a quick solve, bettered where those of a similar x lead to one that it missed."""
    regions = Regions(solver, x)
    return regions.best(starts.warm(presence, x, known.messages)._replace(tolerance=ROUGH), None, others)[0]
