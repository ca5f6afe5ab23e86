"""What a search is after: the stops, and how two sets of units compare."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bpjax.search.bad_days import BadDays
from bpjax.search.cover import Cover

Batch = Float[np.ndarray, " batch"]

ROUNDING = 1e-7
"""What a figure may exceed its limit by: a unit that nobody needs must pass a limit of 0."""


class Outcomes(NamedTuple):
    """What switching off each of a batch of sets of units does. With several methods, the worst counts."""

    on: Bool[np.ndarray, "batch units"]
    loss: Batch
    """The fall in payoff, as a share of the satisfaction with all units on."""
    unserved: Batch
    area_loss: float = -np.inf
    """That of the worst area. Like `bad_day`, it is known only for one set that was estimated in full."""
    bad_day: float = 0.0
    """The unserved users that the goal's share of days stays within."""

    def pick(self, index: np.ndarray | list[int] | slice) -> "Outcomes":
        return self._replace(on=self.on[index], loss=self.loss[index], unserved=self.unserved[index])


@dataclass(frozen=True, eq=False)
class Goal:
    """All stops that are given hold at once."""

    cost: Float[np.ndarray, " units"]
    keep: Bool[np.ndarray, " units"]
    steps: int | None = None
    max_loss: float | None = None
    max_unserved: float | None = None
    price: float | None = None
    """Alpha, in loss for each unit of cost."""
    max_area_loss: float | None = None
    cover: Cover | None = None
    bad_days: BadDays | None = None
    """In place of `max_unserved`, which is for the mean."""

    @property
    def loss_limit(self) -> float | None:
        """The whole cannot lose more than its worst area."""
        return min((limit for limit in (self.max_loss, self.max_area_loss) if limit is not None), default=None)

    @property
    def most_off(self) -> int:
        free = int((~self.keep).sum())
        return free if self.steps is None else min(self.steps, free)

    @property
    def limited(self) -> bool:
        """Whether the plan makes a promise that a check must keep."""
        return any(limit is not None for limit in (self.loss_limit, self.max_unserved, self.bad_days))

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
        held = {
            "max_loss": (outcomes.loss, self.max_loss),
            "max_area_loss": (np.maximum(outcomes.loss, outcomes.area_loss), self.max_area_loss),
            "max_unserved": (outcomes.unserved, self.max_unserved if self.bad_days is None else self.bad_days.mean),
        }
        broken = {name: ~(figure <= limit + ROUNDING) for name, (figure, limit) in held.items() if limit is not None}
        if self.bad_days is not None:
            broken["max_unserved"] |= not outcomes.bad_day <= self.bad_days.unserved + ROUNDING
        if self.cover is not None:
            broken["cover"] = ~self.cover.holds(outcomes.on)
        return broken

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
