"""The limit on unserved users: on average, or on a share of the days."""

import math
from typing import TYPE_CHECKING, Self

import numpy as np
from jaxtyping import Bool, Float

from bpjax.limits.limit import ROUNDING, Limit, Outcomes, Reading, Record, with_error
from bpjax.limits.measurement import Change, Evidence
from bpjax.network.demand import CONFIDENCE

if TYPE_CHECKING:
    from bpjax.network.network import Network
    from bpjax.settings import Settings

_NOBODY = 1e-3
"""The share of a user that counts as nobody. Patterns are solved roughly, and must still pass a limit of 0."""


class MaxUnserved(Limit):
    name = "max_unserved"

    def __init__(self, value: float, on_days: float | None, people: float) -> None:
        """`people` is the most that any day can leave unserved."""
        self.value, self._on_days, self.needs_full_estimate = value, on_days, on_days is not None
        self._largest_mean = value if on_days is None else on_days * value + (1 - on_days) * people

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        assert settings.max_unserved is not None
        people = np.ceil(network.count * max(settings.scale, 1)).sum()
        return cls(settings.max_unserved, settings.on_days, float(people))

    def excludes(self, outcomes: Outcomes) -> Bool[np.ndarray, " batch"]:
        return ~(outcomes.unserved <= self._largest_mean + ROUNDING) | super().excludes(outcomes)

    def search_figures(self, change: Change) -> Float[np.ndarray, " 1"]:
        assert self._on_days is not None
        game, before, after, _ = change
        if after.days is not None:
            return np.array([game.demand.on_days(after.days[2], self._on_days)])
        if before.outlook is not None and after.outlook is not None:
            return np.array([_guessed(after.outlook.unserved, before.outlook.unserved, self._on_days)])
        return np.zeros(1)

    def read(self, evidence: Evidence) -> list[Reading]:
        figures = evidence.figures
        if self._on_days is None:
            return [Reading(self.name, self.value, figures.unserved, figures.unserved_stderr)]
        if figures.unserved_on_days is None:
            return []
        return [Reading(self.name, self.value, figures.unserved_on_days, tolerance=_NOBODY)]

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        days = "" if settings.on_days is None else f" on {100 * settings.on_days:.4g}% of days"
        return f"at most {settings.max_unserved:,.12g} users unserved{days}"

    @classmethod
    def show(cls, record: Record) -> str:
        return with_error(record, "z,.2f")


def fewest_days(share: float) -> int:
    """With fewer days than this, even a sample with no bad day cannot show that the share is reached."""
    return max(2, math.ceil(math.log(1 - CONFIDENCE) / math.log(share)))


def enough_days(share: float) -> int:
    """A power of two that leaves room for a bad day or two."""
    return 1 << (2 * fewest_days(share) - 1).bit_length()


def _guessed(mean: float, mean_before: float, share: float) -> float:
    """For a method with no days, as if users went unserved independently. It errs low, and the check corrects it."""
    from scipy.special import pdtr  # slow to import

    def quantile(rate: float) -> float:
        counts = np.arange(max(0, int(rate - 10 * rate**0.5)), int(rate + 10 * rate**0.5) + 10)
        return float(counts[np.searchsorted(pdtr(counts, rate), share)])

    if not math.isfinite(mean + mean_before):
        return math.inf
    return min(quantile(max(mean, 0)), mean_before + quantile(max(mean - mean_before, 0)))
