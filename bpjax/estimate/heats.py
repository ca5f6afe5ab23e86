"""Runs a batch of BP problems in heats, so that rows that are done, or have lost, free their lanes."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool

from bpjax.bp.solver import Problems, Rows, Solver

_HEATS = (40, 80, 200)
_RACE_HEATS = (3, 6, 12, 24, 48)

Hopeful = Callable[[Rows], tuple[Bool[np.ndarray, " rows"], np.ndarray]]
"""Says which rows may still win, and gives every row's merit."""


def run_heats(
    solver: Solver, problems: Problems, count: int, hopeful: Hopeful | None = None
) -> tuple[Rows, Bool[np.ndarray, " rows"]]:
    """Where each row stopped, and the rows that were dropped before they converged."""
    first, *later = _RACE_HEATS if hopeful else _HEATS
    rows = solver.run(problems._replace(max_sweeps=first), count)
    wanted = np.ones(count, bool)
    for sweeps in later:
        unfinished = ~rows.converged(problems.tolerance)
        chosen = np.flatnonzero(unfinished)
        if hopeful:
            wanted, merit = hopeful(rows)
            if wanted.sum() <= 1:
                break
            # A heat takes as long however full its tiles are, so the best of the losers fill them up.
            lanes = -(-(wanted & unfinished).sum() // solver.width) * solver.width
            chosen = chosen[np.lexsort((-merit[chosen], ~wanted[chosen]))][:lanes]
        if not len(chosen):
            break
        budget = np.where(wanted[chosen], sweeps, later[0])
        resumed = problems.pick(chosen)._replace(start=rows.messages[chosen], max_sweeps=budget)
        more = solver.run(resumed, len(chosen))
        rows.put(chosen, more.after(rows.pick(chosen)))
    return rows, ~wanted & ~rows.converged(problems.tolerance)
