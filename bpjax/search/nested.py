"""A greedy plan that goes on from another period's, so that the two share their units and their work."""

from collections.abc import Sequence

import numpy as np

from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.greedy import descend
from bpjax.search.scorer import Scorer


def going_on_from(scorer: Scorer, goal: Goal, units: Sequence[int]) -> Found:
    """Of `units`, those that are missed most wake until the limits hold. Then greedy takes more."""
    if not (now := scorer.baseline).converged:
        return Found(now)
    if units:
        now = scorer.estimate(~np.isin(np.arange(len(now.on)), units), now)
    while len(off := np.flatnonzero(~now.on)) and not (now.converged and goal.allows(now.outcome)[0]):
        woken = scorer.compare(now.on | (np.arange(len(now.on)) == off[:, None]), now)[0]
        gain = np.nan_to_num(now.outcome.loss - woken.loss) / np.maximum(goal.cost[off], 1e-9 * (goal.cost.mean() or 1))
        now = scorer.estimate(woken.on[gain.argmax()], now)
    *_, found = Found(now), *descend(scorer, goal, Found(now), one_at_a_time=False)
    return Found(found.scored, order=(*units, *(move.unit for move in found.moves)))
