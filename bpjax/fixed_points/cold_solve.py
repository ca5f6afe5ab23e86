"""Finds the fixed point with the largest entropy: many starts, a graft of their best regions, fallbacks."""

import numpy as np
from jaxtyping import Float

from bpjax.bp.shape import MAX_SINGLE_CAPACITY
from bpjax.fixed_points.choice import FixedPoints, distinct, verified
from bpjax.fixed_points.problems import Problems, Solutions, joined
from bpjax.fixed_points.regions import Regions
from bpjax.fixed_points.starts import STARTS, cold, warm
from bpjax.fixed_points.tiles import Solver

_GRAFT_SWEEPS = 100
_MET = 0.25
"""In a unit's log Z. A start that is given up early can still be far off in its messages."""


def _grafted(solver: Solver, presence: np.ndarray, x: np.ndarray, found: Solutions) -> Solutions:
    """The fixed points, and before them the graft of their best regions if that is another."""
    best, others = found.pick([0]), found.pick(slice(1, None))
    problems = warm(presence, x, best.messages)._replace(max_sweeps=_GRAFT_SWEEPS)
    Regions(solver, x).graft(problems, best, others, np.zeros(len(others.entropy), int))
    return distinct(solver, joined([found, best]))


def best_of(
    solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"], lanes: Solutions
) -> FixedPoints:
    """Go on from a first run of several starts."""

    def from_cold(solver: Solver, attempt: int) -> Solutions:
        problems = cold(solver, presence, x, attempt)
        return verified(solver, problems, solver.run(problems, STARTS, rivals=True))

    lanes = verified(solver, warm(presence, x, lanes.messages), lanes)
    if not lanes.converged().any():
        # A residual that is not finite means that a unit's Z left the range of the float type.
        if not solver.double and not np.isfinite(lanes.residual).all():
            lanes = from_cold(solver := solver.in_double(), 0)
        if not lanes.converged().any():
            lanes = from_cold(solver, 1)
        if not lanes.converged().any():
            return FixedPoints(lanes.pick([np.argmin(lanes.residual)]), False)
    found = distinct(solver, lanes)
    return FixedPoints(_grafted(solver, presence, x, found) if len(found.entropy) > 1 else found, True)


def _all_met(solver: Solver, problems: Problems, lanes: Solutions) -> bool:
    """Whether every start has reached one fixed point, or was given up on its way there."""
    converged = verified(solver, problems, lanes).converged()
    gaps = np.abs(lanes.unit_entropy - lanes.unit_entropy[converged.argmax()])
    return bool(converged.any() and (gaps < _MET).all())


def find(solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"]) -> FixedPoints:
    """At a large capacity lanes are expensive, so half of the starts run only if the others do not meet."""
    problems, half = cold(solver, presence, x), STARTS // 2
    if solver.shape.capacity <= MAX_SINGLE_CAPACITY or solver.room(half) >= STARTS:
        return best_of(solver, presence, x, solver.run(problems, STARTS, rivals=True))
    lanes = solver.run(problems.pick(slice(half)), half, rivals=True)
    if not _all_met(solver, problems.pick(slice(half)), lanes):
        lanes = joined([lanes, solver.run(problems.pick(slice(half, None)), half, rivals=True)])
    return best_of(solver, presence, x, lanes)
