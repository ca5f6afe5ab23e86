"""Fixed points of a large game: a short run on the whole, then patches where it has not settled.

Most of a large network converges in a few dozen sweeps, from any start. A few districts have several
fixed points, or take hundreds of sweeps. Solving those alone spares the rest the wait, and lets each
district choose its best fixed point by itself. Only a sweep of the whole game counts as convergence.

A small game is one district, and goes straight to `fixed_point` and `heats`.
"""

import numpy as np
from jaxtyping import Bool, Float

from bpjax.bp.patch import Patch, cover
from bpjax.bp.solve import TOLERANCE
from bpjax.bp.solver import Problems, Rows, Solver
from bpjax.bp.starts import STARTS
from bpjax.estimate import fixed_point
from bpjax.estimate.fixed_point import FixedPoints, Known
from bpjax.estimate.heats import run_heats
from bpjax.network.game import Game
from bpjax.network.neighbours import LARGE

_SURVEY = 25
"""The sweeps of a run on the whole game."""
_UNSETTLED = 0.1
"""Starts that still differ by this much at a unit may be on their way to different fixed points."""
_MOVING = 0.05
"""A unit holds a row up if its messages change by this share of the row's residual."""
_PASSES = 5
_RUNNERS_UP = 7


def applies(game: Game) -> bool:
    return game.num_units >= LARGE


def _by_unit(solver: Solver, values: Float[np.ndarray, "ranks users"]) -> Float[np.ndarray, " units"]:
    """The largest value on each unit's links."""
    largest = np.zeros(solver.game.num_units, values.dtype)
    np.maximum.at(largest, solver.game.unit, values.ravel()[solver.edge])
    return largest


def _moving(solver: Solver, problems: Problems) -> Float[np.ndarray, " units"]:
    """How much each unit holds up some row, or 0."""
    step = problems._replace(damping=0, accelerate_below=0, max_sweeps=1)
    change = np.abs(solver.run(step, len(problems.start)).messages - problems.start).max(1)
    limit = np.maximum(_MOVING * change.max((1, 2), keepdims=True), TOLERANCE)
    moving = _by_unit(solver, (change / limit).max(0))
    return np.where(moving > 1, moving, 0)


def _mend(solver: Solver, units: np.ndarray, problems: Problems) -> None:
    """Bring one district of every row's start to a fixed point, in place."""
    patch = Patch(solver, units, problems.start[0])
    local = patch.cut_problems(problems)
    rows = patch.run(local, len(problems.start))
    for row in np.flatnonzero(~rows.converged()):
        alone, problem = Patch(solver, units, problems.start[row]), local.pick(row)
        rows.put(row, fixed_point.find(alone, problem.presence, problem.x).rows.pick(0))
    for whole, solved in zip(problems.start, rows.messages, strict=True):
        patch.paste(solved, whole)


def converge(solver: Solver, problems: Problems, count: int, needed: int | None = None) -> Rows:
    """Solve rows from one start each. Only the first `needed` are worth more than the survey."""
    if not applies(solver.game):
        return run_heats(solver, problems, count)[0]
    rows = solver.run(problems._replace(max_sweeps=_SURVEY), count)
    for _ in range(_PASSES):
        if not len(late := np.flatnonzero(~rows.converged()[:needed])):
            break
        rest = problems.pick(late)._replace(start=rows.messages[late])
        districts = cover(solver.game, np.atleast_2d(rest.x).max(0) > 0, _moving(solver, rest))
        for units in districts or []:
            _mend(solver, units, rest)
        more = solver.run(rest._replace(max_sweeps=_SURVEY if districts else 4 * _SURVEY), len(late))
        rows.put(late, more.after(rows.pick(late)))
    return rows


def _settle(
    solver: Solver, starts: Problems, main: int | None = None, where: Bool[np.ndarray, " units"] | bool = True
) -> FixedPoints | None:
    """Go on from row `main` of the starts, or the calmest, and take the best of all in each unsettled district.

    None if that leads to no fixed point.
    """
    survey = solver.run(starts._replace(max_sweeps=_SURVEY), STARTS)
    kept = int(survey.residual.argmin()) if main is None else main
    spread = _by_unit(solver, np.ptp(survey.messages, axis=0).max(0))
    districts = cover(solver.game, starts.x > 0, np.where(where & (spread > _UNSETTLED), spread, 0))
    if districts is None or not np.isfinite(survey.residual[kept]):
        return None
    best, runners_up = survey.messages[kept], []
    for units in districts:
        patch = Patch(solver, units, best)
        local = patch.cut_problems(starts._replace(start=survey.messages))
        first_run = patch.run(local._replace(start=patch.surround(local.start)), STARTS, rivals=True)
        found = fixed_point.best_of(patch, local.presence, local.x, first_run).rows.messages
        patch.paste(found[0], best)
        runners_up.append((patch, found[1 : 1 + _RUNNERS_UP].copy()))

    # Row k has the k-th runner-up of every district that has one. They show how far the fixed points disagree.
    start = np.stack([best] * (1 + max((len(others) for _, others in runners_up), default=0)))
    for patch, others in runners_up:
        for whole, other in zip(start[1:], others, strict=False):
            patch.paste(other, whole)
    problems = fixed_point.warm(starts.presence, starts.x, start)
    rows = converge(solver, problems, len(start), needed=None if main is None else 1).after(survey.pick([kept]))
    rows = fixed_point.verified(solver, starts.presence, starts.x, rows)
    return FixedPoints(fixed_point.distinct(rows.pick(rows.converged())), True) if rows.converged()[0] else None


def find(solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"]) -> FixedPoints:
    found = _settle(solver, fixed_point.cold(solver, presence, x)) if applies(solver.game) else None
    return found or fixed_point.find(solver, presence, x)


def find_near(solver: Solver, x: Float[np.ndarray, " units"], known: Known) -> FixedPoints:
    found = _settle(solver, *fixed_point.near(solver, x, known)) if applies(solver.game) else None
    return found or fixed_point.find_near(solver, x, known)
