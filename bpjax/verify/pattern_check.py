"""Holds a plan against the mean over drawn patterns, with as many as the decision needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.exact import Exact
from bpjax.network.areas import Areas, area_falls
from bpjax.search.bad_days import BadDays, assured, enough_days
from bpjax.search.goal import ROUNDING, Goal
from bpjax.search.judge import losses_by_area, relative_loss
from bpjax.verify.paired import Paired, Pairs

MARGIN = 1.645
"""A limit holds if the mean is this many standard errors below it: 95% confidence, on one side."""
_FIRST = 32
_MOST, _MOST_WORK = 512, 2**20
"""The most patterns, and the most patterns times links."""
_LEAST, _LEAST_WORK = 128, 2**17
"""The least where patterns can tip, since a rare collapse that is not drawn is in no standard error."""
_EXACT_DAYS = 1024
_NOBODY = 1e-3
"""Of a user. A pattern is solved roughly, and a day that serves everybody must pass a limit of 0."""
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
    areas: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """Each area's `loss` and `stderr`."""
    unserved_on_days: float | None = None
    """What the goal's share of days stays within."""
    quantiles: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """See `daily_quantiles`. Empty where no patterns were drawn."""

    @property
    def patterns(self) -> str:
        """What it rests on, in words."""
        return f"all {self.samples:,} patterns" if self.method == "exact" else f"{self.samples:,} drawn patterns"

    def margins(self, goal: Goal) -> list[tuple[str, float, float]]:
        """For each limit on a mean: its name, how far the mean is below it, and the standard error."""
        means = [("max_loss", self.loss, self.stderr), ("max_unserved", self.unserved, self.unserved_stderr)]
        means += [("max_area_loss", area["loss"], area["stderr"]) for area in self.areas.values()]
        limits = {name: getattr(goal, name) for name, _, _ in means}
        return [
            (name, limits[name] + ROUNDING - mean, error) for name, mean, error in means if limits[name] is not None
        ]

    def broken(self, goal: Goal) -> tuple[str, ...]:
        names = [name for name, room, error in self.margins(goal) if not room >= MARGIN * error]
        if goal.bad_days is not None and (self.unserved_on_days or 0) > goal.bad_days.unserved + _NOBODY:
            names.append("max_unserved")
        return tuple(dict.fromkeys(names))

    def holds(self, goal: Goal) -> bool:
        return not self.broken(goal)

    def areas_over(self, limit: float) -> Bool[np.ndarray, " areas"]:
        return np.array([area["loss"] + MARGIN * area["stderr"] > limit + ROUNDING for area in self.areas.values()])


def _falls(before: np.ndarray, after: np.ndarray, penalty: float) -> np.ndarray:
    """In each day's payoff."""
    return area_falls(before[::2], after[::2], penalty)


def daily_quantiles(before: np.ndarray, after: np.ndarray, penalty: float) -> dict[str, dict[str, float]]:
    """From the totals of the same days: what a share of them stays within. Loss is a share of the mean day's."""
    loss = _falls(before, after, penalty) / (before[0].mean() or 1)
    figures = {"loss": loss, "unserved_before": before[2], "unserved": after[2]}
    return {
        name: {f"{percent}%": float(np.percentile(days, percent, method="higher")) for percent in (50, 75, 95)}
        for name, days in figures.items()
    }


def _by_name(areas: Areas, losses: np.ndarray, errors: np.ndarray) -> dict[str, dict[str, float]]:
    rows = zip(areas.names, losses.tolist(), errors.tolist(), strict=True)
    return {name: {"loss": loss, "stderr": error} for name, loss, error in rows}


def check_exactly(
    exact: Exact, areas: Areas | None, seed: int, goal: Goal, penalty: float, on: Bool[np.ndarray, " units"]
) -> Check:
    before, after = exact.estimate(np.ones_like(on)), exact.estimate(on)
    found = Check(
        method=exact.name,
        loss=float(relative_loss(before, after, penalty)),
        stderr=0.0,
        samples=exact.patterns,
        unserved=after.unserved,
        unserved_stderr=0.0,
        converged=before.converged and after.converged,
    )
    if areas is not None:
        losses = losses_by_area(areas, exact.game, before, after, penalty)
        found = replace(found, areas=_by_name(areas, losses, np.zeros(len(areas.names))))
    if goal.bad_days is not None:
        # Counting gives only the mean of all patterns, so days are drawn.
        drawn = Exact(exact.game, samples=max(_EXACT_DAYS, enough_days(goal.bad_days.share)), seed=seed)
        usual, days = drawn.estimate(np.ones_like(on)).days, drawn.estimate(on).days
        assert usual is not None and days is not None
        most = assured(days[2], goal.bad_days.share)
        found = replace(found, unserved_on_days=most, quantiles=daily_quantiles(usual, days, penalty))
    return found


def check_by_drawing(paired: Paired, goal: Goal, penalty: float, on: Bool[np.ndarray, " units"]) -> Check:
    """Doubles the patterns until every limit holds with its margin, or one is unlikely ever to."""

    def affordable(work: int, low: int, high: int) -> int:
        return int(np.clip(2 ** int(np.log2(work / max(1, paired.game.num_links))), low, high))

    def summary() -> Check:
        found = _summary(pairs, penalty, days)
        return _with_areas(found, pairs, paired.areas, penalty) if pairs.by_area.size and paired.areas else found

    least, most = affordable(_LEAST_WORK, _FIRST, _LEAST), affordable(_MOST_WORK, 2 * _FIRST, _MOST)
    days = goal.bad_days
    pairs = paired.pairs(on, 0, _FIRST if days is None else max(_FIRST, enough_days(days.share)))
    while (found := summary()).converged and found.samples < most and not on.all():
        share = found.samples / most
        too_many_bad = days is not None and (pairs.after[2] <= days.unserved + _NOBODY).mean() < days.share
        if found.holds(goal):
            if found.samples >= least or not pairs.tipping.any():
                break
        # With all the patterns the margin would shrink, and the mean may yet fall by about its own error.
        elif too_many_bad or any(
            room < error * (MARGIN * share**0.5 - (1 - share)) for _, room, error in found.margins(goal)
        ):
            break
        pairs = pairs.extended(paired.pairs(on, found.samples, 2 * found.samples))
    return found


def _with_areas(found: Check, pairs: Pairs, areas: Areas, penalty: float) -> Check:
    before, after = pairs.by_area
    falls, usual = area_falls(before, after, penalty), np.nanmean(before[0], axis=1, keepdims=True)
    falls = np.where(pairs.converged, falls, np.fmax.reduce(falls, axis=1, keepdims=True))
    losses = falls / np.where(usual > 0, usual, 1)
    return replace(found, areas=_by_name(areas, losses.mean(1), losses.std(1, ddof=1) / found.samples**0.5))


def _summary(pairs: Pairs, penalty: float, days: BadDays | None) -> Check:
    was, fall, unserved = pairs.before[0], _falls(pairs.before, pairs.after, penalty), pairs.after[2]
    samples, failed = len(was), ~pairs.converged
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
        unserved_on_days=None if days is None else assured(unserved, days.share),
        quantiles={} if failed.all() else daily_quantiles(pairs.before[:, ~failed], pairs.after[:, ~failed], penalty),
    )
