"""What every search yields."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax.estimate.estimator import Scores
from bpjax.search.scorer import Scored


class Move(NamedTuple):
    """One unit switched off, and the first method's totals after it."""

    unit: int
    satisfaction: float
    load: float
    unserved: float
    converged: bool

    @classmethod
    def from_scores(cls, units: Iterable[int], scores: Scores) -> "tuple[Move, ...]":
        columns = scores.satisfaction, scores.load, scores.unserved, scores.converged
        return tuple(map(cls, map(int, units), *(column.tolist() for column in columns)))


class Found(NamedTuple):
    """The best plan so far. A search yields one whenever it has news, so it can be stopped at any time."""

    scored: Scored
    moves: tuple[Move, ...] = ()
    """The order of the switch-offs, if the plan was reached one unit after another."""
    path: Float[np.ndarray, "iterations starts units"] | None = None
    done: float | None = None
    """The share of the work that is done, if that is known."""
    order: tuple[int, ...] = ()
    """For a plan with no moves: units that greedy took on the way, the safest first."""
    fallbacks: "tuple[Found, ...]" = ()
    """Plans that this one must also match on fresh figures."""

    def in_order(self) -> list[int]:
        """The units that are off. Should the plan have to shrink, the last go back on first."""
        off = np.flatnonzero(~self.scored.on).tolist()
        known = dict.fromkeys([*(move.unit for move in self.moves), *self.order, *off])
        return [unit for unit in known if not self.scored.on[unit]]

    def bettered(self, scored: Scored, **news: Any) -> "Found":
        """Another plan, reached from this one."""
        return Found(scored, order=tuple(self.in_order()), **news)
