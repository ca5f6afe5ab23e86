"""Finds the fixed point with the largest entropy: many starts, crossings of their results, fallbacks."""

import numpy as np
from jaxtyping import Float

from bpjax.fixed_points import starts
from bpjax.fixed_points.choice import DIFFERENT, FixedPoints, Known, distinct, verified
from bpjax.fixed_points.problems import Problems, Solutions, joined
from bpjax.fixed_points.starts import STARTS, cold, near, warm
from bpjax.fixed_points.tiles import Solver
from bpjax.network.neighbours import Neighbours

_GENERATIONS = 4
_GLANCE = 20
"""The sweeps in which a start around a change must close in on some fixed point."""
_CLOSING_IN = 0.03


def _run_near(solver: Solver, x: Float[np.ndarray, " units"], known: Known) -> Solutions:
    problems, main, _ = near(solver, x, known)
    sweeps = [_GLANCE] * main + [starts.MAX_SWEEPS] + [2 * _GLANCE] * len(known.rivals)
    lanes = solver.run(problems._replace(max_sweeps=sweeps), STARTS, rivals=True)
    if lanes.converged()[main]:
        elsewhere = np.abs(lanes.messages - lanes.messages[main]).max((1, 2, 3)) > 4 * DIFFERENT
        more = np.flatnonzero(elsewhere & ~lanes.converged() & (lanes.residual < _CLOSING_IN))
        # After many changes at once nearly every start is still moving somewhere. An audit is the surer check.
        if len(more) and (x != known.x).sum() <= 2:
            resumed = warm(solver.presence, x, lanes.messages[[*more, main]])._replace(max_sweeps=3 * _GLANCE)
            lanes = joined([lanes, solver.run(resumed, len(more) + 1, rivals=True)])
    elif not lanes.converged().any():
        lanes = solver.run(cold(solver, solver.presence, x), STARTS, rivals=True)
    return lanes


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
        return verified(solver, presence, x, solver.run(problems, len(problems.start)))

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
    lanes = verified(solver, presence, x, lanes)
    if not lanes.converged().any():
        # A residual that is not finite means that a unit's Z left the range of the float type.
        if not solver.double and not np.isfinite(lanes.residual).all():
            solver = solver.in_double()
            lanes = verified(solver, presence, x, solver.run(cold(solver, presence, x), STARTS, rivals=True))
        if not lanes.converged().any():
            lanes = verified(solver, presence, x, solver.run(cold(solver, presence, x, attempt=1), STARTS, rivals=True))
        if not lanes.converged().any():
            return FixedPoints(lanes.pick([np.argmin(lanes.residual)]), False)
    found = distinct(lanes)
    return FixedPoints(_crossed(solver, presence, x, found) if len(found.entropy) > 1 else found, True)


def find(solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"]) -> FixedPoints:
    return best_of(solver, presence, x, solver.run(cold(solver, presence, x), STARTS, rivals=True))


def find_near(solver: Solver, x: Float[np.ndarray, " units"], known: Known) -> FixedPoints:
    return best_of(solver, solver.presence, x, _run_near(solver, x, known))
