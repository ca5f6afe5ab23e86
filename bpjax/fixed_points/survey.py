"""Tells, from a few starts each, which of many problems have only one fixed point."""

import numpy as np
from jaxtyping import Bool, Float

from bpjax.bp.solve import TOLERANCE
from bpjax.fixed_points.choice import apart, verified
from bpjax.fixed_points.legs import race
from bpjax.fixed_points.problems import Problems, Solutions
from bpjax.fixed_points.starts import BLOCKED, HALF_BLOCKED, OPEN, RANDOM, standard
from bpjax.fixed_points.tiles import Solver

_STARTS = (HALF_BLOCKED, OPEN, BLOCKED, RANDOM[0])
"""The first is solved in full, and the others until it shows where they go."""
_NEAR = 5e-3
_SWEEPS = 30


def survey(solver: Solver, x: Float[np.ndarray, "lanes units"]) -> tuple[Solutions, Bool[np.ndarray, " lanes"]]:
    """A solution of each problem, and whether it is a fixed point that all starts lead to.

    Where the most open and the most congested start meet, there is seldom another between them.
    """
    count, starts = len(x), standard(solver.shape.units).pick(_STARTS)
    messages, damping, below = (np.repeat(field, count, axis=0) for field in starts)
    tolerance = np.where(np.arange(len(damping)) < count, TOLERANCE, _NEAR)
    every = np.tile(x, (len(_STARTS), 1))
    problems = Problems(solver.presence, every, solver.spread(messages), damping, below, tolerance, _SWEEPS)
    lanes = solver.run(problems, len(every))
    owner = np.arange(len(every)) % count

    def elsewhere() -> Bool[np.ndarray, " starts"]:
        return np.asarray(apart(solver, lanes.messages, lanes.messages[owner]).any(1))

    # A congested start can linger where a fixed point has only just vanished.
    if len(late := np.flatnonzero(elsewhere() | ~lanes.converged(tolerance))):
        more = race(solver, problems.pick(late)._replace(start=lanes.messages[late], tolerance=TOLERANCE), len(late))[0]
        lanes.put(late, more.after(lanes.pick(late)))
    first = verified(solver, problems.pick(slice(count)), lanes.pick(slice(count)))
    return first, first.converged() & ~np.isin(np.arange(count), owner[elsewhere()])
