"""What no plan can beat, however users choose: a linear programme in which a dispatcher assigns them.

With x the units that are on, and y the mean number of people on each link:

    sum of y over a user's links <= its people present
    y <= (people present while the unit works) x
    sum of load y over a unit's links <= capacity (the chance that it works) x
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from bpjax.assess.assessor import Assessor, On
from bpjax.estimate.estimator import Chances
from bpjax.network.areas import AreaTotals
from bpjax.network.game import Game, usable
from bpjax.search.goal import Goal

MOST_LINKS, MOST_SECONDS = 20_000, 20.0
_SLACK = 1e-5
"""Of a figure: room for the estimators' tolerance and the solver's, always on the side of a higher bound."""


class Promise(NamedTuple):
    """No group of users loses more than `max_loss`."""

    group: Int[np.ndarray, " users"]
    before: AreaTotals
    max_loss: float


def bound_beside(assessor: Assessor, goal: Goal, on: On) -> float | None:
    """A bound informs if it rules out at least half of the cost that the plan leaves and might have saved."""
    if (most := ceiling(assessor, goal)) is None:
        return None
    saved = float(goal.saved(on))
    left, noise = goal.cost[~goal.keep].sum() - saved, 1e-9 * goal.cost.sum()
    return max(most, saved) if -noise <= most - saved <= left / 2 + noise else None


def ceiling(assessor: Assessor, goal: Goal) -> float | None:
    """The most that a plan can save, if its limits hold on the assessor's figures."""
    # Under both methods either bound holds, and that of arrivals is the tighter.
    method, areas, game = assessor.settings.methods[-1], assessor.task.areas, assessor.task.fine_game
    before, estimator, promises = assessor.estimate(method, assessor.all_on), assessor.estimator(method), []
    settings = assessor.settings
    if settings.max_loss is not None:
        totals = np.array([[before.satisfaction], [before.unserved]])
        promises.append(Promise(np.zeros(game.num_users, int), totals, settings.max_loss))
    if settings.max_area_loss is not None and areas is not None:
        totals = areas.totals(estimator.game, before.link_use, before.user_unserved)
        promises.append(Promise(areas.of_row[game.user_row], totals, settings.max_area_loss))
    if not promises or not before.converged:
        return None
    mean_unserved = settings.max_unserved if settings.on_days is None else None
    return most_saved(game, lambda: estimator.chances(game), goal, settings.penalty, promises, mean_unserved)


def most_saved(
    game: Game,
    drawn: Callable[[], Chances],
    goal: Goal,
    penalty: float,
    promises: Sequence[Promise],
    max_unserved: float | None = None,
) -> float | None:
    """None if the programme is too large, takes too long or has no solution."""
    from scipy.optimize import linprog  # slow to import

    if len(links := usable(game)[0]) > MOST_LINKS:
        return None
    chances = drawn()
    user, unit, most, units = game.user[links], game.unit[links], chances.together[links], game.num_units

    # The variables are x, then each y as a share of its most.
    def over_links(row: np.ndarray, values: np.ndarray, rows: int) -> sparse.csr_array:
        return sparse.csr_array((values, (row, units + np.arange(len(links)))), (rows, units + len(links)))

    def over_units(matrix: sparse.sparray) -> sparse.csr_array:
        return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], len(links)))], format="csr")

    each, ones, everybody = np.arange(len(links)), np.ones(len(links)), np.zeros(len(links), int)
    filling = most * game.weight[links] / np.maximum(game.capacity[unit], 1)
    unit_of = sparse.csr_array((ones, (each, unit)), (len(links), units))
    rows = [
        (over_links(user, most, game.num_users), chances.present),
        (over_links(each, ones, len(links)) - over_units(unit_of), 0 * ones),
        (over_links(unit, filling, units) - over_units(sparse.diags_array(chances.working)), np.zeros(units)),
        (-over_units(sparse.csr_array(np.ones((1, units)))), [goal.most_off - units]),
    ]
    for group, (satisfaction, unserved), max_loss in promises:
        # Each person who is served adds the link's satisfaction, and is spared the penalty.
        worth = satisfaction + penalty * (np.bincount(group, chances.present, len(unserved)) - unserved)
        least = worth * (1 - _SLACK) - max_loss * np.where(satisfaction > 0, satisfaction, 1)
        scale = np.where(worth > 0, worth, 1)
        gains = most * (game.satisfaction[links] + penalty) / scale[group[user]]
        rows.append((-over_links(group[user], gains, len(worth)), -least / scale))
    if max_unserved is not None:
        rows.append((-over_links(everybody, most, 1), [max_unserved - (1 - _SLACK) * chances.present.sum()]))
    rows += [(-over_units(matrix), -least) for matrix, least in (rule.constraints() for rule in goal.rules)]

    usual = goal.cost.mean() or 1
    found = linprog(
        np.append(goal.cost / usual, 0 * ones),
        A_ub=sparse.vstack([matrix for matrix, _ in rows]),
        b_ub=np.concatenate([limits for _, limits in rows]),
        bounds=np.column_stack([np.append(goal.keep, 0 * ones), np.ones(units + len(links))]),
        method="highs-ipm",
        options={"time_limit": MOST_SECONDS},
    )
    if found.status != 0:
        return None
    return _attainable(goal.cost.sum() - usual * (found.fun - _SLACK), goal.cost[~goal.keep])


def _attainable(saved: float, costs: Float[np.ndarray, " units"]) -> float:
    """Whole units go off, so a saving is a multiple of what their costs share."""
    costs = costs[costs > 0]
    if len(costs) and (costs == costs[0]).all():
        saved = saved // costs[0] * costs[0]
    elif len(costs) and (costs == costs.round()).all():
        saved -= saved % np.gcd.reduce(costs.astype(np.int64))
    return float(min(saved, costs.sum()))
