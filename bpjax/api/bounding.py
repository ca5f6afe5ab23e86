"""The bound beside a plan: which promises it rests on, and whether it is worth showing."""

import numpy as np

from bpjax.api.fresh import Measure
from bpjax.api.plan_result import Bound
from bpjax.network.network import Network
from bpjax.search.goal import Goal
from bpjax.verify.bound import Promise, most_saved


def ceiling(network: Network, measure: Measure, goal: Goal, penalty: float) -> float | None:
    """The most that a plan can save, if its limits hold on the figures of `measure`."""
    before, estimator, promises = measure.before, measure.estimator, []
    if goal.max_loss is not None:
        totals = np.array([[before.satisfaction], [before.unserved]])
        promises.append(Promise(np.zeros(network.num_users, int), totals, goal.max_loss))
    if goal.max_area_loss is not None and measure.areas is not None:
        totals = measure.areas.totals(estimator.game, before.link_use, before.user_unserved)
        promises.append(Promise(measure.areas.of_row, totals, goal.max_area_loss))
    if not promises or not before.converged:
        return None
    return most_saved(network.fine_game, lambda: estimator.chances(network.fine_game), goal, penalty, promises)


def bound_beside(saved: float, network: Network, measure: Measure, goal: Goal, penalty: float) -> Bound | None:
    """A bound informs if it rules out at least half of the cost that the plan leaves and might have saved."""
    if (most := ceiling(network, measure, goal, penalty)) is None:
        return None
    left, noise = goal.cost[~goal.keep].sum() - saved, 1e-9 * goal.cost.sum()
    return Bound(max(most, saved)) if -noise <= most - saved <= left / 2 + noise else None
