"""The cheapest set of units that obeys the rules. Where cover is what limits a plan, greedy falls short of it."""

from functools import lru_cache

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from bpjax.estimate.estimator import each_off
from bpjax.limits.cover import Cover
from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.nested import going_on_from
from bpjax.search.scorer import Scorer

_MOST_NODES, _MOST_SECONDS = 300, 20.0
"""The solver normally ends by its nodes, so that every machine gives the same cover. The time is a last resort."""
_BINDING = 0.8
"""Cover is what limits a plan if the rules alone keep this share of its running units on."""


@lru_cache(maxsize=2)
def smallest_cover(goal: Goal) -> Bool[np.ndarray, " units"] | None:
    """The units that stay on, by integer programming. None without a rule of cover, or if none was found in time."""
    cover = next((rule for rule in goal.rules if isinstance(rule, Cover)), None)
    if cover is None or cover.holds(goal.keep[None])[0]:
        return None
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import

    matrices, least = zip(*(rule.constraints() for rule in goal.rules), strict=True)
    found = milp(
        goal.cost / (goal.cost.mean() or 1),
        integrality=np.ones(len(goal.cost)),
        bounds=Bounds(goal.keep, 1),
        constraints=LinearConstraint(sparse.vstack(matrices), np.concatenate(least)),
        options={"node_limit": _MOST_NODES, "time_limit": _MOST_SECONDS, "mip_rel_gap": 0.02},
    )
    return None if found.x is None else found.x > 0.5


def nearer_the_smallest_cover(scorer: Scorer, goal: Goal, found: Found) -> Found:
    """The better of a plan and one that starts from the smallest cover. That is tried only if cover limits the plan."""
    now, running = found.scored, np.flatnonzero(found.scored.on & ~goal.keep)
    if not goal.rules or goal.steps is not None or not len(running) or not now.converged:
        return found
    if (~goal.obeys_rules(scorer.in_groups(each_off(now.on, running), now))).mean() < _BINDING:
        return found
    if (on := smallest_cover(goal)) is None or goal.saved(on) <= goal.saved(now.on):
        return found
    other = going_on_from(scorer, goal, np.flatnonzero(~on).tolist())
    better = goal.value(other.scored.outcome)[0] > goal.value(now.outcome)[0]
    return other._replace(fallbacks=(found,)) if better else found
