"""Finds the fixed point with the largest entropy: many starts, crossings of their results, fallbacks."""

import numpy as np
from jaxtyping import Float

from bpjax.bp.shape import MAX_SINGLE_CAPACITY
from bpjax.fixed_points.choice import DIFFERENT, FixedPoints, distinct, verified
from bpjax.fixed_points.problems import Problems, Solutions, joined
from bpjax.fixed_points.starts import STARTS, cold, warm
from bpjax.fixed_points.tiles import Solver
from bpjax.network.neighbours import Neighbours

_GENERATIONS = 4
_MET = 0.25
"""In a unit's log Z."""


def _grafts(solver: Solver, neighbours: Neighbours, found: Solutions) -> list[tuple[int, np.ndarray]]:
    """Each region where another fixed point differs from the best one: that point, and the region's links."""
    link_unit, units = solver.layout.link_unit, solver.game.num_units
    grafts: list[tuple[int, np.ndarray]] = []
    for lane in range(1, len(found.entropy)):
        differs = np.abs(found.messages[lane] - found.messages[0]).max(0) > DIFFERENT
        regions = neighbours.regions(np.isin(np.arange(units), link_unit[differs]))
        # With one region, the graft is the other fixed point itself.
        for region in regions if len(regions) > 1 else []:
            links = np.isin(link_unit, region)
            graft = found.messages[lane][:, links]
            if all(np.abs(graft - found.messages[seen][:, links]).max() > DIFFERENT for seen in range(1, lane)):
                grafts.append((lane, links))
    return grafts[:STARTS]


def _crossed(solver: Solver, presence: np.ndarray, x: np.ndarray, found: Solutions) -> Solutions:
    """Graft regions of the other fixed points onto the best one, and solve again.

    Far-apart regions settle independently, so on a large network no single start gets all of them right.
    """
    neighbours = Neighbours(solver.game, x[: solver.game.num_units] > 0)

    def solve(problems: Problems) -> Solutions:
        return verified(solver, problems, solver.run(problems, len(problems.start)))

    for _ in range(_GENERATIONS):
        if not (grafts := _grafts(solver, neighbours, found)):
            break
        start = np.stack([np.where(links, found.messages[lane], found.messages[0]) for lane, links in grafts])
        lanes = solve(warm(presence, x, start)._replace(max_sweeps=100))
        gains = np.where(lanes.converged(), lanes.entropy - found.entropy[0], 0)
        if len(better := [g for g in np.argsort(gains) if gains[g] > 0.01]) > 1:
            merged = found.messages[0]
            for g in better:
                merged = np.where(grafts[g][1], lanes.messages[g], merged)
            lanes = joined([lanes, solve(warm(presence, x, merged[None]))])
        found = distinct(joined([found, lanes])).pick(slice(STARTS))
        if not better:
            break
    return found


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
    found = distinct(lanes)
    return FixedPoints(_crossed(solver, presence, x, found) if len(found.entropy) > 1 else found, True)


def _all_met(solver: Solver, problems: Problems, lanes: Solutions) -> bool:
    """Whether every start has reached one fixed point, or was given up on its way there."""
    converged = verified(solver, problems, lanes).converged()
    gaps = np.abs(lanes.unit_entropy - lanes.unit_entropy[converged.argmax()])
    return bool(converged.any() and (gaps < _MET).all())


def find(solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"]) -> FixedPoints:
    """At a large capacity lanes are dear, so half of the starts run only if the others do not meet."""
    problems, half = cold(solver, presence, x), STARTS // 2
    if solver.shape.capacity <= MAX_SINGLE_CAPACITY or solver.room(half) >= STARTS:
        return best_of(solver, presence, x, solver.run(problems, STARTS, rivals=True))
    lanes = solver.run(problems.pick(slice(half)), half, rivals=True)
    if not _all_met(solver, problems.pick(slice(half)), lanes):
        lanes = joined([lanes, solver.run(problems.pick(slice(half, None)), half, rivals=True)])
    return best_of(solver, presence, x, lanes)
