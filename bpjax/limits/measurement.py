"""The figures of some units that are off, under one method. The limits are read from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate
from bpjax.network.game import Game


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Means over patterns of demand. Each pattern is taken once with all units on, and once under the plan."""

    method: str
    """In a plan's `check` it is "sampled", or "exact" if every possible pattern was included."""
    loss: float
    stderr: float
    samples: int
    unserved: float
    """The mean number of users who are unserved under the plan."""
    unserved_stderr: float
    failed: int = 0
    """The number of patterns that did not converge. Each counts with the worst loss of any pattern."""
    converged: bool = True
    areas: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """Each area's `loss` and `stderr`."""
    unserved_on_days: float | None = None
    """The number of unserved users that is not exceeded on the share of days in `on_days`."""
    quantiles: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """Quantiles over the patterns of `loss`, `unserved_before` and `unserved`. Empty if the method keeps none."""

    @property
    def patterns(self) -> str:
        """The patterns that the figures rest on, in words."""
        return f"all {self.samples:,} patterns" if self.method == "exact" else f"{self.samples:,} patterns"


class Change(NamedTuple):
    """One method's estimates of one period, with all units on and with some off."""

    game: Game
    before: Estimate
    after: Estimate
    weight: float = 1.0
    """How much this period counts beside the others."""


class Evidence(NamedTuple):
    """Everything that a limit may be read from. A limit gives no reading if the part that it needs is empty."""

    figures: Measurement
    """For all periods together."""
    changes: Sequence[Change] = ()
    states: Bool[np.ndarray, "states units"] | None = None
    """The on/off vectors that are in force at some time."""
