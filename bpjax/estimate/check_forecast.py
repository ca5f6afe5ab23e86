"""Mirror's estimate, with an outlook: what the mean over patterns is likely to be. It guides a search."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate, Totals, as_totals
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points import starts
from bpjax.fixed_points.choice import COLLAPSED, FixedPoints, apart
from bpjax.fixed_points.problems import Problems, Solutions
from bpjax.fixed_points.trials import LONG_TRIAL, ROUGH, explore

_SPREADS, _MEAN = np.array([-1, 0, 1, 2]), 1
"""A quiet day, the mean day and two busy ones, in standard deviations."""
_SHARES = np.array([0.31, 0.38, 0.24, 0.07])
"""Of all days, those that are nearest each."""
_CAUTION = 2.5
"""A search takes each district to just short of tipping on these days, and the check needs a margin. So what the other
days lose beyond the mean day counts this many times."""
_TRIALS = 2
_DISTRICT = 160
"""The users who tip into congestion together. Their crowd varies as that of so many independent users does."""


class CheckForecast:
    """Mirror solves the mean day, and misses the days on which a district collapses. So solve a few other days too.

    On a network so small that `exact` is given, that is the outlook.
    """

    def __init__(self, mirror: Mirror, exact: Exact | None) -> None:
        self._mirror, self._exact = mirror, exact
        presence = mirror.solver.presence
        spread = np.sqrt(presence * (1 - presence) / _DISTRICT)
        self._presence = np.clip(presence + _SPREADS[:, None] * spread, 0, 1)

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        if self._exact is not None:
            outlook = as_totals(self._exact.estimate(on))
            return replace(self._mirror.estimate(on, near=near), outlook=Totals(*outlook.tolist()))
        mean_day, days, outlook = self._from_cold(on) if near is None else self._step(on, near)
        return replace(mean_day, outlook=Totals(*outlook.tolist()), state=mean_day.state._replace(days=days))

    def _from_cold(self, on: Bool[np.ndarray, " units"]) -> tuple[Estimate, Solutions, np.ndarray]:
        """The mean day's estimate, all days' fixed points, and the outlook."""
        solver, mean_day = self._mirror.solver, self._mirror.estimate(on)
        known = mean_day.state
        fresh = starts.for_trials(solver, known.x, known.x, starts.STARTS - 1)
        days = explore(solver, self._days(known.x, known.messages), fresh, *known.rivals, trial_sweeps=LONG_TRIAL).best
        totals = solver.totals(days).T
        return mean_day, days, as_totals(mean_day) + _SHARES @ (totals - totals[_MEAN])

    def _step(self, on: Bool[np.ndarray, " units"], near: Estimate) -> tuple[Estimate, Solutions, np.ndarray]:
        """The same, as a change from `near`."""
        mirror, solver, x = self._mirror, self._mirror.solver, self._mirror.chance_on(on)
        before, fresh = near.state.days, starts.for_trials(solver, x, near.state.x, _TRIALS)
        # A district that has tipped on a busier day is the likeliest to tip on this one.
        days = explore(solver, self._days(x, before.messages), fresh, np.roll(before.messages, -1, axis=0)).best
        converged = days.converged()[_MEAN]
        mean_day = mirror.conclude(on, FixedPoints(days.pick([_MEAN]), True)) if converged else mirror.estimate(on)
        if apart(solver, days.messages, before.messages, COLLAPSED)[:, x[: len(on)] > 0].any():
            # What the earlier solve only missed is not this step's doing. It is left to the check.
            before = explore(solver, self._days(near.state.x, days.messages), None, before.messages).best
        change = (solver.totals(days) - solver.totals(before)).T
        excess = _CAUTION * _SHARES @ (change - change[_MEAN])
        return mean_day, days, np.array(near.outlook) + as_totals(mean_day) - as_totals(near) + excess

    def _days(self, x: np.ndarray, start: np.ndarray) -> Problems:
        problems = starts.warm(self._presence, np.tile(x, (len(_SPREADS), 1)), start)
        return problems._replace(tolerance=np.where(_SPREADS == 0, problems.tolerance, ROUGH))
