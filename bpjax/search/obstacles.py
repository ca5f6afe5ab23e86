"""Why a plan goes no further: the limit in its way, and the units that an area misses."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import each_off
from bpjax.network.neighbours import LARGE
from bpjax.search.goal import Goal
from bpjax.search.scorer import Scored, Scorer


def missed(scorer: Scorer, units: Sequence[int], over: Bool[np.ndarray, " areas"]) -> list[list[int]]:
    """For each area that loses too much, those of `units` that it can use. First comes the one that it used most."""
    assert scorer.areas is not None
    game, use = scorer.game, scorer.baseline.estimates[0].link_use
    area = scorer.areas.of_row[game.user_row[game.user]]
    links = np.flatnonzero(over[area] & np.isin(game.unit, units))
    found = []
    for index in np.unique(area[links]):
        own = links[area[links] == index]
        near, which = np.unique(game.unit[own], return_inverse=True)
        found.append(near[np.argsort(-np.bincount(which, use[own]), kind="stable")].tolist())
    return found


def stopped_by(scorer: Scorer, goal: Goal, now: Scored) -> tuple[str, ...]:
    """The stops that the cheapest further switch-off would break."""
    if goal.steps is not None and (~now.on).sum() >= goal.steps:
        return ("steps",)
    if not len(units := np.flatnonzero(now.on & ~goal.keep & (goal.cost > 0))):
        return ("keep",) if goal.keep.any() else ()
    if len(stops := (*goal.breaks(now.outcome), *["alpha"] * (goal.price is not None))) < 2:
        return stops
    rank = partial(Goal(goal.cost, goal.keep).step_merit, now.outcome)
    if scorer.game.num_units >= LARGE:
        outcomes = scorer.screen(now, units)
    else:
        outcomes = scorer.compare(each_off(now.on, units), now, rank)[0]
    further = scorer.estimate(outcomes.on[rank(outcomes).argmax()], now).outcome
    broken = [name for name, breaks in goal.breaks(further).items() if breaks[0]]
    saved, loss = goal.saved(further.on)[0] - goal.saved(now.on), (further.loss - now.outcome.loss)[0]
    return (*broken, *["alpha"] * bool(goal.price is not None and goal.price * saved <= loss))
