"""Holds a plan against the mean over drawn patterns, with as many as the decision needs."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.exact import Exact
from bpjax.estimate.paired import Paired, Pairs
from bpjax.search.goal import ROUNDING, Goal
from bpjax.search.judge import relative_loss

MARGIN = 1.645
"""A limit holds if the mean is this many standard errors below it: 95% confidence, on one side."""
_FIRST = 32
_MOST, _MOST_WORK = 512, 2**20
"""The most patterns, and the most patterns times links."""
_LEAST, _LEAST_WORK = 128, 2**17
"""The least where patterns can tip, since a rare collapse that is not drawn is in no standard error."""
_FAILURES = 0.05
"""With a larger share of patterns that did not converge, the check is no answer."""


@dataclass(frozen=True, kw_only=True)
class Check:
    """A plan's figures as the mean over patterns, each solved with all units on and under the plan."""

    method: str
    """ "sampled", or "exact" where every pattern was gone through."""
    loss: float
    stderr: float
    samples: int
    unserved: float
    """Under the plan."""
    unserved_stderr: float
    failed: int = 0
    """The patterns that did not converge. Each is charged with the worst loss of any pattern."""
    converged: bool = True

    @property
    def patterns(self) -> str:
        """What it rests on, in words."""
        return f"all {self.samples:,} patterns" if self.method == "exact" else f"{self.samples:,} drawn patterns"

    def margins(self, goal: Goal) -> list[tuple[float, float]]:
        """For each limit, how far the mean is below it, and the standard error."""
        figures = (goal.max_loss, self.loss, self.stderr), (goal.max_unserved, self.unserved, self.unserved_stderr)
        return [(limit + ROUNDING - mean, error) for limit, mean, error in figures if limit is not None]

    def holds(self, goal: Goal) -> bool:
        return all(room >= MARGIN * error for room, error in self.margins(goal))


def check_exactly(exact: Exact, penalty: float, on: Bool[np.ndarray, " units"]) -> Check:
    before, after = exact.estimate(np.ones_like(on)), exact.estimate(on)
    return Check(
        method=exact.name,
        loss=float(relative_loss(before, after, penalty)),
        stderr=0.0,
        samples=exact.patterns,
        unserved=after.unserved,
        unserved_stderr=0.0,
        converged=before.converged and after.converged,
    )


def check_by_drawing(paired: Paired, goal: Goal, penalty: float, on: Bool[np.ndarray, " units"]) -> Check:
    """Doubles the patterns until every limit holds with its margin, or one is unlikely ever to."""

    def affordable(work: int, low: int, high: int) -> int:
        return int(np.clip(2 ** int(np.log2(work / max(1, paired.game.num_links))), low, high))

    least, most = affordable(_LEAST_WORK, _FIRST, _LEAST), affordable(_MOST_WORK, 2 * _FIRST, _MOST)
    pairs = paired.pairs(on, 0, _FIRST)
    while (found := _summary(pairs, penalty)).converged and found.samples < most and not on.all():
        share = found.samples / most
        if found.holds(goal):
            if found.samples >= least or not pairs.tipping.any():
                break
        # With all the patterns the margin would shrink, and the mean may yet fall by about its own error.
        elif any(room < error * (MARGIN * share**0.5 - (1 - share)) for room, error in found.margins(goal)):
            break
        pairs = pairs.extended(paired.pairs(on, found.samples, 2 * found.samples))
    return found


def _summary(pairs: Pairs, penalty: float) -> Check:
    (was, _, was_unserved), (now, _, unserved) = pairs.before, pairs.after
    samples, failed = len(was), ~pairs.converged
    fall = was - now + penalty * (unserved - was_unserved)
    fall, unserved = (np.where(failed, np.fmax.reduce(values), values) for values in (fall, unserved))
    losses = fall / (np.nanmean(was) or 1)
    return Check(
        method="sampled",
        loss=float(losses.mean()),
        stderr=float(losses.std(ddof=1) / samples**0.5),
        samples=samples,
        unserved=float(unserved.mean()),
        unserved_stderr=float(unserved.std(ddof=1) / samples**0.5),
        failed=int(failed.sum()),
        converged=bool(failed.mean() <= _FAILURES and np.isfinite(losses.sum() + unserved.sum())),
    )
