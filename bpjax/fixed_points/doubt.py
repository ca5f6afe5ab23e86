"""Three tests for whether mirror is more than 2% off in satisfaction. They work on NumPy's arrays and on JAX's.

experiments/doubts.py measures them, on other draws than those that set the thresholds.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax.fixed_points import starts
from bpjax.fixed_points.group_sums import GroupSum, with_zero
from bpjax.fixed_points.problems import Problems
from bpjax.fixed_points.tiles import Solver
from bpjax.fixed_points.trials import CALM, ROUGH

_FEW_USERS, _SHARED = 40, 0.22
_CROWD, _FEW_PLACES, _FULL = 4, 30, 0.25
_DISTRICT_VARIANCE = 30.0
"""The variance of the number of people present among those who tip into congestion together."""
_SHIFT, _SHIFT_IF_LARGE = 0.003, 0.01
"""Shares of the satisfaction. In a large network all districts are moved at once, which overstates the shift."""
DAYS = np.array([-1, 1, -2, 2])
"""The other days, in standard deviations of a district's crowd from the mean."""
_DAMPING, _SWEEPS = 0.4, 40


class Reasons(NamedTuple):
    crowded: Any
    """Many users share a few places, and fill their units."""
    shared: Any
    """A few users share the same few units. Belief propagation ignores such short loops."""
    too_high: Any
    """A busier day may collapse into congestion."""
    too_low: Any
    """A quieter day may be free of it."""

    @property
    def any(self) -> Any:
        return self.crowded | self.shared | self.too_high | self.too_low


class Doubt:
    """The tests for one game. Presence and x are padded, and `link_use` is in the order of the game's links."""

    def __init__(self, solver: Solver) -> None:
        self._solver, game = solver, solver.game
        places = len(np.unique(game.user_row))
        self._few_places = places <= _FEW_PLACES and game.num_users >= _CROWD * places
        self.needs_other_days = game.num_users > _FEW_USERS

    def other_days(self, presence: Any, x: Any) -> Problems:
        """Quiet days from an open start, and busy days from a congested one.

        Entropies are not compared, because a state that merely persists on such a day is the best one on some patterns.
        """
        xp, solver, variance = presence.__array_namespace__(), self._solver, presence * (1 - presence)
        shift = variance / xp.sqrt(xp.clip(variance.sum(), 4, _DISTRICT_VARIANCE))
        start = solver.spread(
            starts.standard(solver.shape.units).messages[np.where(DAYS < 0, starts.OPEN, starts.BLOCKED)]
        )
        return Problems(presence + DAYS[:, None] * shift, x, start, _DAMPING, CALM, ROUGH, _SWEEPS)

    def reasons(self, presence: Any, x: Any, link_use: Any, other_days: Any) -> Reasons:
        """`other_days` is the kernel's link use on those days, or None unless `needs_other_days`."""
        xp, game = link_use.__array_namespace__(), self._solver.game
        satisfaction = (link_use * game.satisfaction).sum()
        crowded = shared = too_high = too_low = xp.asarray(False)
        if self._few_places or not self.needs_other_days:
            by_unit = GroupSum(game.unit, np.arange(game.num_links), game.num_units)
            fullness = by_unit(link_use * game.weight) / np.maximum(game.capacity, 1)
            exposure = fullness * by_unit(link_use) / xp.maximum(link_use.sum(), 1e-30)
            crowded = self._few_places & (exposure.sum() > _FULL)
            if not self.needs_other_days:
                shared = self._sharing(presence, x, exposure) > _SHARED
        if other_days is not None:
            # Whatever is linear in the crowd cancels in the mean of two opposite days.
            shifts = ((other_days * self._solver.worths[0]).sum((1, 2)) - satisfaction) / DAYS**2
            near, far = shifts.reshape(2, 2).mean(1)
            variance = (presence * (1 - presence)).sum()
            limit = satisfaction * xp.clip(_SHIFT * xp.sqrt(variance / _DISTRICT_VARIANCE), _SHIFT, _SHIFT_IF_LARGE)
            # Congestion persists on a very busy day in most networks, so the far days count only for a rise.
            too_high, too_low = (variance > 0) & (near < -limit), (variance > 0) & (xp.maximum(near, far) > limit)
        return Reasons(*(reason & (satisfaction > 0) for reason in (crowded, shared, too_high, too_low)))

    def _sharing(self, presence: Any, x: Any, exposure: Any) -> Any:
        """How far the users that a unit shares with one other unit can fill both, summed with the units' `exposure`."""
        xp, game = exposure.__array_namespace__(), self._solver.game
        units, column = np.unique(game.unit, return_inverse=True)
        link = np.full((game.num_users, len(units)), game.num_links)
        link[game.user, column] = np.arange(game.num_links)
        fits = (game.weight <= game.capacity[game.unit]) * (x[game.unit] > 0) * 1.0
        demand = fits * presence[game.user] * game.weight / np.maximum(game.capacity[game.unit], 1)
        pairs = (with_zero(fits)[link][:, :, None] * with_zero(demand)[link][:, None]).sum(0)
        return (exposure[units] * (xp.minimum(pairs, pairs.T) * (1 - np.eye(len(units)))).max(1, initial=0)).sum()

    def of_rows(
        self,
        presence: Float[np.ndarray, " users"],
        x: Float[np.ndarray, "rows units"],
        link_use: Float[np.ndarray, "rows links"],
    ) -> list[Reasons]:
        """`reasons` for each row, with the other days of all rows solved in one batch."""
        days: list[Any] = [None] * len(x)
        if self.needs_other_days:
            days = []
            for part in self._solver.parts(len(DAYS) * len(x)):
                row, day = np.divmod(np.arange(len(DAYS) * len(x))[part], len(DAYS))
                problems = self.other_days(presence, x[0]).pick(day)._replace(x=x[row])
                days += list(self._solver.run(problems, len(row)).link_use)
            days = [np.array(days[first : first + len(DAYS)]) for first in range(0, len(days), len(DAYS))]
        return [self.reasons(presence, *row) for row in zip(x, link_use, days, strict=True)]
