"""What a search is after: the stopping rules, and how two sets of units compare."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from bpjax.limits.limit import Batch, Limit, Outcomes, Rule


@dataclass(frozen=True, eq=False)
class Goal:
    """All the stopping rules that are given hold at once."""

    cost: Float[np.ndarray, " units"]
    keep: Bool[np.ndarray, " units"]
    steps: int | None = None
    price: float | None = None
    """Alpha, in loss for each unit of cost."""
    limits: tuple[Limit, ...] = ()

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(limit for limit in self.limits if isinstance(limit, Rule))

    @cached_property
    def nonzero_cost(self) -> Float[np.ndarray, " units"]:
        """The cost to divide by, in which a free unit counts as very cheap."""
        return np.maximum(self.cost, 1e-9 * (self.cost.mean() or 1))

    @property
    def loss_limit(self) -> float | None:
        return min((limit.loss_bound for limit in self.limits if limit.loss_bound is not None), default=None)

    @property
    def most_off(self) -> int:
        free = int((~self.keep).sum())
        return free if self.steps is None else min(self.steps, free)

    @property
    def limited(self) -> bool:
        """Whether the plan makes a promise that a check must keep."""
        return len(self.limits) > len(self.rules)

    @property
    def counts_only(self) -> bool:
        """Whether the task is "this many units, at the best rate"."""
        return self.steps is not None and self.price is None and self.loss_limit is None

    def saved(self, on: Bool[np.ndarray, "*batch units"]) -> Batch:
        return ~on @ self.cost

    def done(self, outcome: Outcomes) -> float | None:
        """A guess at the share of a descent that lies behind. Loss grows faster than the steps do."""
        shares = [] if self.steps is None else [(~outcome.on).sum() / self.most_off]
        if self.loss_limit:
            shares += [max(outcome.loss[0] / self.loss_limit, 0) ** 0.5, (~outcome.on).mean()]
        return float(min(max(shares), 1)) if shares else None

    def breaks(self, outcomes: Outcomes) -> dict[str, Bool[np.ndarray, " batch"]]:
        """For each limit that is given, the rows that are known to break it."""
        return {limit.name: limit.excludes(outcomes) for limit in self.limits}

    def obeys_rules(self, on: Bool[np.ndarray, "batch units"]) -> Bool[np.ndarray, " batch"]:
        return np.all([np.ones(len(on), bool), *(rule.holds(on) for rule in self.rules)], axis=0)

    def allows(self, outcomes: Outcomes) -> Bool[np.ndarray, " batch"]:
        allowed = np.isfinite(outcomes.loss) & ((~outcomes.on).sum(-1) <= self.most_off)
        for broken in self.breaks(outcomes).values():
            allowed &= ~broken
        return allowed

    def _rate(self, loss: Batch, saved: Batch) -> Batch:
        """Loss for the cost saved; lower is better. Of two gains, the one that saves more is the better."""
        share = np.maximum(saved / (self.cost.mean() or 1), 1e-9)
        return np.where(loss > 0, loss / share, loss * share)

    def value(self, outcomes: Outcomes) -> Batch:
        """Ranks whole plans: higher is better, and -inf breaks a stop."""
        return np.where(self.allows(outcomes), self.worth(outcomes.on, outcomes.loss), -np.inf)

    def worth(self, on: Bool[np.ndarray, "*batch units"], loss: Batch) -> Batch:
        """The value of plans that keep the limits."""
        saved = self.saved(on)
        if self.price is not None:
            return self.price * saved - loss
        if self.counts_only:
            return (~on).sum(-1) - np.arctan(self._rate(loss, saved)) / 4
        # The loss only breaks ties.
        return saved / (self.cost.mean() or 1) - 1e-4 * loss

    def step_merit(self, now: Outcomes, outcomes: Outcomes) -> Batch:
        """Ranks steps from `now` by the cost saved for the loss. -inf breaks a stop, or gains nothing."""
        loss, saved = outcomes.loss - now.loss, self.saved(outcomes.on) - self.saved(now.on)
        worthwhile = self.counts_only | (saved > 0) if self.price is None else self.price * saved > loss
        return np.where(self.allows(outcomes) & worthwhile, -self._rate(loss, saved), -np.inf)
