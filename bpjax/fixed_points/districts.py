"""Fixed points of a large game: a short run on the whole, then patches where it has not settled.

Most of a large network converges in a few dozen sweeps, from any start. A few districts have several
fixed points, or take hundreds of sweeps. Solving those alone spares the rest the wait, and lets each
district choose its best fixed point by itself. Only a sweep of the whole game counts as convergence.

A small game is one district, and goes straight to `cold_solve` and `legs`.
"""

import numpy as np
from jaxtyping import Float

from bpjax.bp.solve import TOLERANCE
from bpjax.fixed_points import choice, cold_solve, starts
from bpjax.fixed_points.choice import FixedPoints
from bpjax.fixed_points.legs import race
from bpjax.fixed_points.patch import Patch, cover, waves
from bpjax.fixed_points.problems import Problems, Solutions
from bpjax.fixed_points.stacks import run_together
from bpjax.fixed_points.starts import STARTS
from bpjax.fixed_points.tiles import Solver
from bpjax.network.game import Game
from bpjax.network.neighbours import LARGE

_SURVEY = 25
"""The sweeps of a run on the whole game."""
_UNSETTLED = 0.1
"""Starts that still differ by this much at a unit may be on their way to different fixed points."""
_MOVING = 0.05
"""A unit holds a lane up if its messages change by this share of the lane's residual."""
_PASSES = 5
_RUNNERS_UP = 7


def applies(game: Game) -> bool:
    return game.num_units >= LARGE


def _by_unit(solver: Solver, values: Float[np.ndarray, "ranks users"]) -> Float[np.ndarray, " units"]:
    """The largest value on each unit's links."""
    largest = np.zeros(solver.game.num_units, values.dtype)
    np.maximum.at(largest, solver.game.unit, values.ravel()[solver.position])
    return largest


def _moving(solver: Solver, problems: Problems) -> Float[np.ndarray, " units"]:
    """How much each unit holds up some lane, or 0."""
    step = problems._replace(damping=0, accelerate_below=0, max_sweeps=1)
    change = np.abs(solver.run(step, len(problems.start)).messages - problems.start).max(1)
    limit = np.maximum(_MOVING * change.max((1, 2), keepdims=True), TOLERANCE)
    moving = _by_unit(solver, (change / limit).max(0))
    return np.where(moving > 1, moving, 0)


def _mend(solver: Solver, wave: list[np.ndarray], problems: Problems) -> None:
    """Bring some districts of every lane's start to a fixed point, in place."""
    patches = [Patch(solver, units, problems.start[0]) for units in wave]
    cut = [patch.cut_problems(problems) for patch in patches]
    runs = run_together(patches, cut, len(problems.start))
    for units, patch, local, lanes in zip(wave, patches, cut, runs, strict=True):
        for lane in np.flatnonzero(~lanes.converged(problems.tolerance)):
            alone, problem = Patch(solver, units, problems.start[lane]), local.pick(lane)
            lanes.put(lane, cold_solve.find(alone, problem.presence, problem.x).solutions.pick(0))
        for start, solved in zip(problems.start, lanes.messages, strict=True):
            patch.paste(solved, start)


def converge(solver: Solver, problems: Problems, count: int) -> Solutions:
    """Solve lanes from one start each."""
    if not applies(solver.game):
        return race(solver, problems, count)[0]
    lanes = solver.run(problems._replace(max_sweeps=_SURVEY), count)
    for _ in range(_PASSES):
        if not len(late := np.flatnonzero(~lanes.converged(problems.tolerance))):
            break
        rest = problems.pick(late)._replace(start=lanes.messages[late])
        districts = cover(solver.game, np.atleast_2d(rest.x).max(0) > 0, _moving(solver, rest))
        for wave in waves(solver.game, districts or []):
            _mend(solver, wave, rest)
        more = solver.run(rest._replace(max_sweeps=_SURVEY if districts else 4 * _SURVEY), len(late))
        lanes.put(late, more.after(lanes.pick(late)))
    return lanes


def _settle(solver: Solver, problems: Problems) -> FixedPoints | None:
    """Go on from the calmest of the starts, and take the best of all in each unsettled district.

    None if that leads to no fixed point.
    """
    survey = solver.run(problems._replace(max_sweeps=_SURVEY), STARTS)
    kept = int(survey.residual.argmin())
    spread = _by_unit(solver, np.ptp(survey.messages, axis=0).max(0))
    districts = cover(solver.game, problems.x > 0, np.where(spread > _UNSETTLED, spread, 0))
    if districts is None or not np.isfinite(survey.residual[kept]):
        return None
    best, runners_up = survey.messages[kept], []
    for wave in waves(solver.game, districts):
        patches = [Patch(solver, units, best) for units in wave]
        cut = [patch.cut_problems(problems._replace(start=survey.messages)) for patch in patches]
        cut = [local._replace(start=patch.surround(local.start)) for patch, local in zip(patches, cut, strict=True)]
        for patch, local, first_run in zip(patches, cut, run_together(patches, cut, STARTS, rivals=True), strict=True):
            found = cold_solve.best_of(patch, local.presence, local.x, first_run).solutions.messages
            patch.paste(found[0], best)
            runners_up.append((patch, found[1 : 1 + _RUNNERS_UP].copy()))

    # Lane k has the k-th runner-up of every district that has one. They show how far the fixed points disagree.
    start = np.stack([best] * (1 + max((len(others) for _, others in runners_up), default=0)))
    for patch, others in runners_up:
        for everywhere, other in zip(start[1:], others, strict=False):
            patch.paste(other, everywhere)
    warm = starts.warm(problems.presence, problems.x, start)
    lanes = converge(solver, warm, len(start)).after(survey.pick([kept]))
    lanes = choice.verified(solver, warm, lanes)
    return FixedPoints(choice.distinct(solver, lanes), True) if lanes.converged()[0] else None


def find(solver: Solver, presence: Float[np.ndarray, " users"], x: Float[np.ndarray, " units"]) -> FixedPoints:
    found = _settle(solver, starts.cold(solver, presence, x)) if applies(solver.game) else None
    return found or cold_solve.find(solver, presence, x)
