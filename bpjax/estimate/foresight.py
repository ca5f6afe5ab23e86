"""Mirror's estimate, with an outlook: what the mean over patterns is likely to be. It steers a search."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate, Totals
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points import starts
from bpjax.fixed_points.choice import FixedPoints
from bpjax.fixed_points.problems import Problems
from bpjax.fixed_points.regions import NEAR_GLANCE, ROUGH, Regions

_SPREADS, _MEAN = np.array([-1, 0, 1, 2]), 1
"""A quiet day, the mean day and two busy ones, in standard deviations."""
_SHARES = np.array([0.31, 0.38, 0.24, 0.07])
"""Of all days, those that are nearest each."""
_CAUTION = 2.5
"""A search takes each district to just short of tipping on these days, and the check needs a margin. So what the other
days lose beyond the mean day counts this many times."""
_TRIALS, _RIVALS = 2, 2
_DISTRICT = 160
"""The users who tip into congestion together. Their crowd varies as that of so many independent users does."""


class Foresight:
    """Mirror solves the mean day, and misses the days on which a district collapses. So solve a few other days too.

    On a network so small that `exact` is given, that is the outlook.
    """

    def __init__(self, mirror: Mirror, exact: Exact | None) -> None:
        self._mirror, self._exact = mirror, exact
        presence = mirror.solver.presence
        spread = np.sqrt(presence * (1 - presence) / _DISTRICT)
        self._presence = np.clip(presence + _SPREADS[:, None] * spread, 0, 1)

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        mirror, solver, x = self._mirror, self._mirror.solver, self._mirror.chance_on(on)
        if self._exact is not None:
            exact = self._exact.estimate(on)
            outlook = Totals(exact.satisfaction, exact.load, exact.unserved)
            return replace(mirror.estimate(on, near=near), outlook=outlook)
        regions = Regions(solver, x)
        if near is None:
            mean_day = mirror.estimate(on)
            known, fresh = mean_day.state, starts.afresh(solver, x, x, starts.STARTS - 1)
            found = regions.explore(self._days(x, known.messages), fresh, *known.rivals, glance=NEAR_GLANCE)
            totals = solver.totals(found.best).T
            outlook = _totals(mean_day) + _SHARES @ (totals - totals[_MEAN])
        else:
            known = near.state
            earlier, fresh = known.days.messages, starts.afresh(solver, x, known.x, _TRIALS)
            # A district that has tipped on a busier day is the likeliest to tip on this one.
            found = regions.explore(self._days(x, earlier), fresh, np.roll(earlier, -1, axis=0), *known.rivals)
            converged, days = found.best.converged()[_MEAN], found.best
            mean_day = mirror.conclude(on, FixedPoints(days.pick([_MEAN]), True)) if converged else mirror.estimate(on)
            before = known.days
            if regions.tipped(days.messages, earlier).any():
                # What the earlier solve only missed is not this step's doing. It is left to the check.
                before = regions.explore(self._days(known.x, days.messages), None, earlier).best
            change = (solver.totals(days) - solver.totals(before)).T
            excess = _CAUTION * _SHARES @ (change - change[_MEAN])
            outlook = np.array(near.outlook) + _totals(mean_day) - _totals(near) + excess
        state = mean_day.state._replace(rivals=regions.rivals(found, _RIVALS), days=found.best)
        return replace(mean_day, outlook=Totals(*outlook.tolist()), state=state)

    def _days(self, x: np.ndarray, start: np.ndarray) -> Problems:
        problems = starts.warm(self._presence, np.tile(x, (len(_SPREADS), 1)), start)
        return problems._replace(tolerance=np.where(_SPREADS == 0, problems.tolerance, ROUGH))


def _totals(estimate: Estimate) -> np.ndarray:
    return np.array([estimate.satisfaction, estimate.load, estimate.unserved])
