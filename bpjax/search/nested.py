"""A greedy plan that goes on from some units that are off already, such as those of another period."""

from collections.abc import Sequence

import numpy as np

from bpjax.estimate.estimator import all_but
from bpjax.limits.limit import obeying
from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.greedy import descend
from bpjax.search.rounds import Rounds
from bpjax.search.scorer import Scored, Scorer


def woken_until_allowed(scorer: Scorer, goal: Goal, units: Sequence[int]) -> Scored:
    """Switch `units` off, and then wake those that are missed most until the limits hold."""
    now = scorer.baseline
    if units:
        now = scorer.estimate(obeying(goal.rules, all_but(units, len(now.on))), now)
    while len(off := np.flatnonzero(~now.on)) and not (now.converged and goal.allows(now.outcome)[0]):
        woken = scorer.compare(now.on | (np.arange(len(now.on)) == off[:, None]), now)[0]
        gain = np.nan_to_num(now.outcome.loss - woken.loss) / goal.nonzero_cost[off]
        now = scorer.estimate(obeying(goal.rules, woken.on[gain.argmax()]), now)
    return now


def going_on_from(scorer: Scorer, goal: Goal, units: Sequence[int]) -> Found:
    """As many of `units` stay off as the limits allow. Then greedy takes more."""
    if not scorer.baseline.converged:
        return Found(scorer.baseline)
    if (simulation := scorer.large_simulation) is not None:
        order, totals = Rounds(simulation, scorer.baseline.estimates[0], scorer.penalty, goal).adapted(units)
        on = all_but(order, scorer.game.num_units)
        return Found(scorer.from_totals(on, totals), order=tuple(order))
    start = Found(woken_until_allowed(scorer, goal, units))
    *_, found = start, *descend(scorer, goal, start, one_at_a_time=False)
    return Found(found.scored, order=(*units, *(move.unit for move in found.moves)))
