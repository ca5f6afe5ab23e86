"""A limit on unserved users that holds on a share of days."""

import math
from typing import NamedTuple

import numpy as np

from bpjax.network.demand import CONFIDENCE


class BadDays(NamedTuple):
    """At most `unserved` users on `share` of the days."""

    unserved: float
    share: float
    people: float
    """The most that any day can leave unserved."""

    @property
    def mean(self) -> float:
        """With a larger mean the limit cannot hold."""
        return self.share * self.unserved + (1 - self.share) * self.people


def fewest_days(share: float) -> int:
    """Below this, not even a sample without a bad day shows the share."""
    return max(2, math.ceil(math.log(1 - CONFIDENCE) / math.log(share)))


def enough_days(share: float) -> int:
    """A power of two that leaves room for a bad day or two."""
    return 1 << (2 * fewest_days(share) - 1).bit_length()


def guessed(mean: float, mean_before: float, share: float) -> float:
    """For a method with no days, as if users went unserved independently. It errs low, and the check corrects it."""
    from scipy.special import pdtr  # slow to import

    def quantile(rate: float) -> float:
        counts = np.arange(max(0, int(rate - 10 * rate**0.5)), int(rate + 10 * rate**0.5) + 10)
        return float(counts[np.searchsorted(pdtr(counts, rate), share)])

    if not math.isfinite(mean + mean_before):
        return math.inf
    return min(quantile(max(mean, 0)), mean_before + quantile(max(mean - mean_before, 0)))
