"""The best fixed point of each of a batch of patterns, with as many starts as the patterns turn out to need."""

import numpy as np
from jaxtyping import Bool, Float

from bpjax.fixed_points import districts, starts
from bpjax.fixed_points.problems import Messages, Problems, Solutions
from bpjax.fixed_points.regions import Regions
from bpjax.fixed_points.starts import BLOCKED, HALF_BLOCKED, OPEN, RANDOM, STARTS
from bpjax.fixed_points.tiles import Solver
from bpjax.fixed_points.trials import CALM, ROUGH, SHORT_TRIAL, SMALL, explore

_FIRST, _THOROUGH = ((BLOCKED,), SHORT_TRIAL), (range(STARTS), 64)
_SECOND, _SECOND_IF_SMALL = ((HALF_BLOCKED, RANDOM[0]), SHORT_TRIAL), ((HALF_BLOCKED, *RANDOM[:5]), 32)
"""The starts of a round, and their sweeps before any is peeled."""
_WINNERS = 3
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
    near: tuple[Solutions, Bool[np.ndarray, " lanes"]] | None = None,
    quick: bool = False,
) -> tuple[Solutions, Bool[np.ndarray, " lanes"]]:
    """Each pattern's best fixed point, and whether it has several. `near` is the same for a similar x.

    Where the most open and the most congested start meet, there is seldom a fixed point between them.
    """
    standard = starts.standard(solver.shape.units)
    problems = starts.warm(presence, x, solver.spread(standard.messages[OPEN]))
    if near is not None:
        # Accelerated at once, a congested district may leap to the open fixed point.
        problems = problems._replace(start=near[0].messages, accelerate_below=CALM)
    if quick:
        problems = problems._replace(tolerance=ROUGH)
    first = explore(solver, problems, standard.pick(_FIRST[0]), trial_sweeps=_FIRST[1])
    best, several = first.best, first.several | (near is not None and near[1])

    def improve(fresh: starts.Starts | None, *others: Messages, trial_sweeps: int) -> None:
        doubtful = several | ~best.converged(problems.tolerance)
        if len(lanes := np.flatnonzero(doubtful | (doubtful.mean() >= _COMMON))):
            again = problems.pick(lanes)._replace(start=best.messages[lanes])
            found = explore(solver, again, fresh, *others, trial_sweeps=trial_sweeps)
            best.put(lanes, found.best)
            several[lanes] |= found.several

    which, trial_sweeps = _SECOND_IF_SMALL if solver.game.num_links <= SMALL else _SECOND
    improve(standard.pick(which), trial_sweeps=trial_sweeps)
    if not quick:
        improve(standard.pick(_THOROUGH[0]), trial_sweeps=_THOROUGH[1])
    if several.any():
        improve(None, *_winners(solver, best.messages[several]), trial_sweeps=SHORT_TRIAL)
    return _with_fallback(solver, problems, best), several


def _winners(solver: Solver, messages: Messages) -> list[np.ndarray]:
    """A few fixed points that are unlike the most open one and each other.

    A district that collapses on one day settles within a few sweeps from there on another.
    """
    blocked = (messages[:, 0] / messages[:, 1]).reshape(len(messages), -1)[:, solver.position]
    chosen, distance = [int(blocked.mean(1).argmin())], np.full(len(blocked), np.inf)
    for _ in range(min(_WINNERS, len(blocked) - 1)):
        distance = np.minimum(distance, np.abs(blocked - blocked[chosen[-1]]).mean(1))
        chosen.append(int(distance.argmax()))
    return list(messages[chosen[1:] or chosen])


def reconsider(solver: Solver, presence: np.ndarray, x: np.ndarray, known: Messages, *others: Messages) -> Solutions:
    """A quick solve from the fixed points of similar problems alone: `known`, or `others` where those are better."""
    problems = starts.warm(presence, x, known)._replace(accelerate_below=CALM, tolerance=ROUGH)
    return _with_fallback(solver, problems, explore(solver, problems, None, *others).best)


def everywhere(solver: Solver, start: int) -> Float[np.ndarray, "2 ranks users"]:
    """The messages of one of the standard starts."""
    return solver.spread(starts.standard(solver.shape.units).messages[start])


def restarted(
    solver: Solver, x: np.ndarray, known: Solutions, units: Bool[np.ndarray, " units"], start: int
) -> Messages:
    """The messages of `known`, with those of a standard start at some units."""
    return Regions(solver, x).mixed(units[None], everywhere(solver, start), known.messages)


def _with_fallback(solver: Solver, problems: Problems, best: Solutions) -> Solutions:
    for lane in np.flatnonzero(~best.converged(problems.tolerance)):
        best.put(lane, districts.find(solver, problems.presence[lane], problems.x[lane]).solutions.pick(0))
    return best
