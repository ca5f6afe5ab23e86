"""Runs a batch of problems in legs, so that those that are done, or have lost, free their lanes."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool

from bpjax.fixed_points.problems import Problems, Solutions
from bpjax.fixed_points.tiles import Solver

_LEGS = (40, 80, 200)
_SHORT_LEGS = (3, 6, 12, 24, 48)
"""The sweeps of each leg, without and with dropping. The latter are multiples of a GPU's sweeps between tests."""

Hopeful = Callable[[Solutions], tuple[Bool[np.ndarray, " lanes"], np.ndarray]]
"""Says which lanes may still win, and gives every lane's merit."""


def race(
    solver: Solver, problems: Problems, count: int, hopeful: Hopeful | None = None
) -> tuple[Solutions, Bool[np.ndarray, " lanes"]]:
    """Where each lane stopped, and the lanes that were dropped before they converged."""
    first, *later = _SHORT_LEGS if hopeful else _LEGS
    lanes = solver.run(problems._replace(max_sweeps=first), count)
    wanted = np.ones(count, bool)
    for sweeps in later:
        unfinished = ~lanes.converged(problems.tolerance)
        chosen = np.flatnonzero(unfinished)
        if hopeful:
            wanted, merit = hopeful(lanes)
            if wanted.sum() <= 1:
                break
            # A leg takes as long however full its tiles are, so the best of the losers fill them up.
            room = solver.room((wanted & unfinished).sum())
            chosen = chosen[np.lexsort((-merit[chosen], ~wanted[chosen]))][:room]
        if not len(chosen):
            break
        budget = np.where(wanted[chosen], sweeps, later[0])
        resumed = problems.pick(chosen)._replace(start=lanes.messages[chosen], max_sweeps=budget)
        more = solver.run(resumed, len(chosen))
        lanes.put(chosen, more.after(lanes.pick(chosen)))
    return lanes, ~wanted & ~lanes.converged(problems.tolerance)
