"""Finds the fixed point with the largest entropy: many starts, crossings of their results, fallbacks."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax.bp.solve import TOLERANCE
from bpjax.bp.solver import Problems, Rows, Solver, joined
from bpjax.bp.soundness import DEGENERATE, FAINT, steady
from bpjax.bp.starts import STARTS, starts
from bpjax.network.neighbours import Neighbours

MAX_SWEEPS = 400
_FALLBACK_SWEEPS = 2000
_DIFFERENT = 0.05
"""Two fixed points differ at a unit if one of its messages differs by this much."""
_GENERATIONS = 4
_RIVALS = 3
_GLANCE = 20
"""The sweeps in which a start around a change must close in on some fixed point."""
_CLOSING_IN = 0.03


class FixedPoints(NamedTuple):
    """The distinct fixed points found, best first. If none converged, the row that came closest."""

    rows: Rows
    converged: bool


class Known(NamedTuple):
    """What later solves can start from."""

    x: Float[np.ndarray, " units"]
    messages: Float[np.ndarray, "2 ranks users"]
    rivals: Float[np.ndarray, "rivals 2 ranks users"]
    """Other fixed points, which may become the best."""

    @classmethod
    def of(cls, x: np.ndarray, found: FixedPoints) -> "Known":
        messages = found.rows.messages[: 1 + _RIVALS].copy()
        return cls(x, messages[0], messages[1:])


def warm(presence: np.ndarray, x: np.ndarray, start: np.ndarray) -> Problems:
    """Problems that start near their answer, and so can accelerate at once."""
    return Problems(presence, x, start, 0.3, 2.0, TOLERANCE, MAX_SWEEPS)


def cold(solver: Solver, presence: np.ndarray, x: np.ndarray, attempt: int = 0) -> Problems:
    """One problem from each of the standard starts."""
    messages, damping, accelerate_below = starts(solver.shape.units, attempt)
    sweeps = _FALLBACK_SWEEPS if attempt else MAX_SWEEPS
    return Problems(presence, x, solver.spread(messages), damping, accelerate_below, TOLERANCE, sweeps)


def near(solver: Solver, x: Float[np.ndarray, " units"], known: Known) -> tuple[Problems, int, np.ndarray]:
    """Starts from a known fixed point of a similar x, the row that is that point, and the units near the change.

    A warm start keeps a fixed point after it has stopped being the best. Better ones arise where x
    has changed, so the other starts begin afresh there, within one or two hops.
    """
    units, problems = solver.game.num_units, cold(solver, solver.presence, x)
    carried = np.concatenate([known.messages[None], known.rivals])
    neighbours = Neighbours(solver.game, (x + known.x)[:units] > 0)
    around = [neighbours.around((x != known.x)[:units], hops) for hops in (1, 2)]
    afresh = solver.pad_units(np.resize(around, (STARTS - len(carried), units)))[:, None, solver.layout.edge_unit]
    start = np.concatenate([np.where(afresh, problems.start[: len(afresh)], known.messages), carried])
    main = len(afresh)
    problems.accelerate_below[main:] = 2.0
    return problems._replace(start=start), main, around[-1]


def _run_near(solver: Solver, x: Float[np.ndarray, " units"], known: Known) -> Rows:
    problems, main, _ = near(solver, x, known)
    sweeps = [_GLANCE] * main + [MAX_SWEEPS] + [2 * _GLANCE] * len(known.rivals)
    rows = solver.run(problems._replace(max_sweeps=sweeps), STARTS, rivals=True)
    if rows.converged()[main]:
        elsewhere = np.abs(rows.messages - rows.messages[main]).max((1, 2, 3)) > 4 * _DIFFERENT
        more = np.flatnonzero(elsewhere & ~rows.converged() & (rows.residual < _CLOSING_IN))
        # After many changes at once nearly every start is still moving somewhere. An audit is the surer check.
        if len(more) and (x != known.x).sum() <= 2:
            resumed = warm(solver.presence, x, rows.messages[[*more, main]])._replace(max_sweeps=3 * _GLANCE)
            rows = joined([rows, solver.run(resumed, len(more) + 1, rivals=True)])
    elif not rows.converged().any():
        rows = solver.run(cold(solver, solver.presence, x), STARTS, rivals=True)
    return rows


def verified(solver: Solver, presence: np.ndarray, x: np.ndarray, rows: Rows) -> Rows:
    """The rows of one problem, with a residual of 1 for those that only seem to have converged."""
    faint = np.flatnonzero(rows.converged() & (rows.messages[:, 1].min((1, 2)) < FAINT))
    if not len(faint):
        return rows
    plain = Problems(presence, x, rows.messages[faint], damping=0, accelerate_below=0, tolerance=-1, max_sweeps=1)
    residual = rows.residual.copy()
    residual[faint[~steady(rows.entropy[faint], solver.run(plain, len(faint)).entropy)]] = 1
    return rows._replace(residual=residual)


def distinct(rows: Rows) -> Rows:
    sound = rows.messages[:, 1].min((1, 2)) > DEGENERATE
    rows = rows.pick(sound) if sound.any() else rows
    kept: list[int] = []
    for row in np.argsort(-rows.entropy, kind="stable"):
        if all(np.abs(rows.messages[row] - rows.messages[other]).max() > _DIFFERENT for other in kept):
            kept.append(row)
    return rows.pick(kept)


def _grafts(solver: Solver, neighbours: Neighbours, found: Rows) -> list[tuple[int, np.ndarray]]:
    """Each region where another fixed point differs from the best one: that point, and the region's edges."""
    edge_unit, units = solver.layout.edge_unit, solver.game.num_units
    grafts: list[tuple[int, np.ndarray]] = []
    for row in range(1, len(found.entropy)):
        differs = np.abs(found.messages[row] - found.messages[0]).max(0) > _DIFFERENT
        regions = neighbours.regions(np.isin(np.arange(units), edge_unit[differs]))
        # With one region, the graft is the other fixed point itself.
        for region in regions if len(regions) > 1 else []:
            edges = np.isin(edge_unit, region)
            graft = found.messages[row][:, edges]
            if all(np.abs(graft - found.messages[seen][:, edges]).max() > _DIFFERENT for seen in range(1, row)):
                grafts.append((row, edges))
    return grafts[:STARTS]


def _crossed(solver: Solver, presence: np.ndarray, x: np.ndarray, found: Rows) -> Rows:
    """Graft regions of the other fixed points onto the best one, and solve again.

    Far-apart regions settle independently, so on a large network no single start gets all of them right.
    """
    neighbours = Neighbours(solver.game, x[: solver.game.num_units] > 0)

    def solve(problems: Problems) -> Rows:
        return verified(solver, presence, x, solver.run(problems, len(problems.start)))

    for _ in range(_GENERATIONS):
        if not (grafts := _grafts(solver, neighbours, found)):
            break
        start = np.stack([np.where(edges, found.messages[row], found.messages[0]) for row, edges in grafts])
        rows = solve(warm(presence, x, start)._replace(max_sweeps=100))
        gains = np.where(rows.converged(), rows.entropy - found.entropy[0], 0)
        if len(better := [g for g in np.argsort(gains) if gains[g] > 0.01]) > 1:
            merged = found.messages[0]
            for g in better:
                merged = np.where(grafts[g][1], rows.messages[g], merged)
            rows = joined([rows, solve(warm(presence, x, merged[None]))])
        found = distinct(joined([found, rows.pick(rows.converged())])).pick(slice(STARTS))
        if not better:
            break
    return found


def best_of(
    solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"], rows: Rows
) -> FixedPoints:
    """Go on from a first run of several starts."""
    rows = verified(solver, presence, x, rows)
    if not rows.converged().any():
        # A residual that is not finite means that a unit's Z left the range of the float type.
        if not solver.double and not np.isfinite(rows.residual).all():
            solver = solver.in_double()
            rows = verified(solver, presence, x, solver.run(cold(solver, presence, x), STARTS, rivals=True))
        if not rows.converged().any():
            rows = verified(solver, presence, x, solver.run(cold(solver, presence, x, attempt=1), STARTS, rivals=True))
        if not rows.converged().any():
            return FixedPoints(rows.pick([np.argmin(rows.residual)]), False)
    found = distinct(rows.pick(rows.converged()))
    return FixedPoints(_crossed(solver, presence, x, found) if len(found.entropy) > 1 else found, True)


def find(solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"]) -> FixedPoints:
    return best_of(solver, presence, x, solver.run(cold(solver, presence, x), STARTS, rivals=True))


def find_near(solver: Solver, x: Float[np.ndarray, " units"], known: Known) -> FixedPoints:
    return best_of(solver, solver.presence, x, _run_near(solver, x, known))
