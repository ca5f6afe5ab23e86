"""Why a plan goes no further: the limit in its way, and the units that are to blame."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from bpjax.estimate.estimator import each_off
from bpjax.limits.limit import Limit
from bpjax.limits.measurement import Change
from bpjax.network.neighbours import LARGE
from bpjax.search.goal import Goal
from bpjax.search.scorer import Scored, Scorer


def suspects(limit: Limit, change: Change, places: np.ndarray, units: Sequence[int]) -> list[list[int]]:
    """For each place that exceeds a limit, those of `units` that its users can use. The most used comes first."""
    if (users := limit.users_behind(change)) is None:
        return []
    game, links = change.game, np.flatnonzero(np.isin(change.game.unit, units))
    ends, shape = (game.user[links], game.unit[links]), (game.num_users, game.num_units)
    use = users[np.arange(users.shape[0])[places]] @ scipy.sparse.csr_array(
        (change.before.link_use[links] + 1e-12, ends), shape
    )
    rows = zip(np.split(use.indices, use.indptr[1:-1]), np.split(use.data, use.indptr[1:-1]), strict=True)
    return [near[np.lexsort((near, -used))].tolist() for near, used in rows if len(near)]


def stopped_by(scorer: Scorer, goal: Goal, now: Scored) -> tuple[str, ...]:
    """The stopping rules that the cheapest further switch-off would break."""
    if goal.steps is not None and (~now.on).sum() >= goal.steps:
        return ("steps",)
    if not len(units := np.flatnonzero(now.on & ~goal.keep & (goal.cost > 0))):
        return ("keep",) if goal.keep.any() else ()
    names = [limit.name for limit in goal.limits] + ([] if goal.price is None else ["alpha"])
    if len(names) < 2:
        return tuple(names)
    rank = partial(Goal(goal.cost, goal.keep).step_merit, now.outcome)
    if scorer.game.num_units >= LARGE:
        outcomes = scorer.screen(now, units)
    else:
        outcomes = scorer.compare(each_off(now.on, units), now, rank)[0]
    further = scorer.estimate(outcomes.on[rank(outcomes).argmax()], now).outcome
    broken = [name for name, breaks in goal.breaks(further).items() if breaks[0]]
    saved, loss = goal.saved(further.on)[0] - goal.saved(now.on), (further.loss - now.outcome.loss)[0]
    return (*broken, "alpha") if goal.price is not None and goal.price * saved <= loss else tuple(broken)
