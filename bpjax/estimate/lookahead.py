"""Several greedy steps for the price of one simulation.

A walk scores 64 on/off vectors as quickly as one. Switching a unit off seldom makes another one cheaper, so a
candidate that lost the last step need not run again until its old figure would lead. The lanes that this frees go to
all sets of up to three of the favourites, which hold the next steps.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from jaxtyping import Bool, Int

from bpjax.estimate.estimator import Estimate, Merit, Scores, as_totals

_FAVOURITES, _DEPTH = 7, 3
"""That makes 63 sets."""
_STALE = 7
"""Seldom is not never: after this many steps all candidates run again."""
_REMEMBERED = 2048

On = Bool[np.ndarray, "batch units"]
Simulate = Callable[[On, Merit | None], Scores]
"""Scores a batch. With a merit it may drop rows."""


class Lookahead:
    """Remembers what one simulation has said. It does not hold the simulation, whose memory a cycle would keep."""

    def __init__(self, units: int) -> None:
        self._known: dict[bytes, tuple[list[float], bool]] = {}
        self._change = np.full((3, units), np.nan)
        """What switching each unit off did to the totals, when that was last tried."""
        self._last, self._age = np.zeros(units, bool), 0

    def totals(self, simulate: Simulate, on: Bool[np.ndarray, " units"]) -> tuple[list[float], bool]:
        """The totals of one vector, and whether they are converged."""
        if on.tobytes() not in self._known:
            self._run(simulate, on[None], None)
        return self._known[on.tobytes()]

    def score(self, simulate: Simulate, on: On, near: Estimate | None, merit: Merit | None) -> Scores:
        if near is None or merit is None or (units := _step_from(near.state, on)) is None:
            return self._run(simulate, on, merit)
        follows = _step_from(self._last, near.state[None]) is not None
        self._last, self._age = near.state, self._age + 1
        scores = self._guess(simulate, on, near, units, merit) if follows and self._age < _STALE else None
        if scores is None:
            scores, self._age = self._run(simulate, on, merit), 0
            self._change[:] = np.nan
        self._change[:, units] = as_totals(scores) - as_totals(near)[:, None]
        return scores

    def _guess(
        self, simulate: Simulate, on: On, near: Estimate, units: Int[np.ndarray, " batch"], merit: Merit
    ) -> Scores | None:
        """Scores that are exact for the leader and old for most others, or None if all had better run."""
        totals = as_totals(near)[:, None] + self._change[:, units]
        if np.isnan(totals).any():
            return None
        converged, old = np.ones((2, len(on)), bool)
        for last_try in (False, True):
            for row, vector in enumerate(on):
                if (known := self._known.get(vector.tobytes())) is not None:
                    (totals[:, row], converged[row]), old[row] = known, False
            merits = merit(scores := Scores.of(totals, converged, old))
            order = np.argsort(-merits, kind="stable")
            # A search ends on fresh figures only.
            if not merits[order[0]] > -np.inf:
                break
            if not old[order[0]]:
                return scores
            if not last_try:
                self._run(simulate, _without_some(near.state, units[order[:_FAVOURITES]]), None)
        return None

    def _run(self, simulate: Simulate, on: On, merit: Merit | None) -> Scores:
        scores = simulate(on, merit)
        if len(self._known) > _REMEMBERED:
            self._known.clear()
        totals = as_totals(scores)
        for row in np.flatnonzero(~scores.dropped):
            self._known[on[row].tobytes()] = totals[:, row].tolist(), bool(scores.converged[row])
        return scores


def _step_from(now: Bool[np.ndarray, " units"], on: On) -> Int[np.ndarray, " batch"] | None:
    """The unit that each row switches off, if that is all that the rows do."""
    changed = on != now
    single = len(on) and (changed.sum(axis=1) == 1).all() and now[changed.any(axis=0)].all()
    return changed.argmax(axis=1) if single else None


def _without_some(now: Bool[np.ndarray, " units"], units: Int[np.ndarray, " _"]) -> On:
    sets = [list(some) for size in range(1, _DEPTH + 1) for some in combinations(units, size)]
    on = np.tile(now, (len(sets), 1))
    for row, some in zip(on, sets, strict=True):
        row[some] = False
    return on
