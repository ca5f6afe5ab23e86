"""Holds sets of units against a task's limits. Its random numbers are the user's, which no search has seen."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool

from bpjax.assess.paired import Paired, Pairs
from bpjax.assess.pattern_check import (
    check_of_estimates,
    check_of_pairs,
    enough_pairs,
    margin_for,
)
from bpjax.estimate.estimator import Estimate, Estimator
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.limits.measurement import Measurement, Reading, readings, worst_of
from bpjax.search.bad_days import enough_days
from bpjax.task import Task

On = Bool[np.ndarray, " units"]
_T = TypeVar("_T")
_EXACT_DAYS = 1024


class Judged(NamedTuple):
    loss: float
    limits: list[Reading]
    converged: bool


class Assessor:
    """Every figure is worked out once, and is what `evaluate` gives.

    `mirror` may be the search's own estimator and its estimate with all units on, since they draw nothing.
    A plan's check takes as many patterns as its decision needs. With `fixed` their number is set beforehand, so that
    figures at several demands, or of several sets of units, rest on the same ones.
    """

    def __init__(self, task: Task, mirror: tuple[Estimator, Estimate] | None = None, *, fixed: bool = False) -> None:
        self.task, self.settings, self.all_on, self._fixed = task, task.settings, task.without([]), fixed
        self._known: dict[tuple[str, str, bytes], object] = {}
        if mirror is not None:
            for kind, thing in zip(("estimator", "estimate"), mirror, strict=True):
                self._known[kind, "mirror", self.all_on.tobytes()] = thing

    def _once(self, kind: str, method: str, on: On, work: Callable[[], _T]) -> _T:
        if (key := (kind, method, on.tobytes())) not in self._known:
            self._known[key] = work()
        return self._known[key]  # type: ignore[return-value]

    def estimator(self, method: str) -> Estimator:
        return self._once("estimator", method, self.all_on, lambda: self.task.estimator(method))

    def estimate(self, method: str, on: On) -> Estimate:
        return self._once("estimate", method, on, lambda: self.estimator(method).estimate(on))

    def under(self, method: str, on: On) -> Measurement:
        """The figures of one method, as it stands."""

        def work() -> Measurement:
            before, after = self.estimate(method, self.all_on), self.estimate(method, on)
            game = self.estimator(method).game
            return check_of_estimates(method, game, before, after, self.task.areas, self.settings)

        return self._once("figures", method, on, work)

    def check(self, on: On) -> Measurement | None:
        """Mirror solves the mean day. This is its average taken day by day, if the settings ask for that."""
        if not self.settings.check or "mirror" not in self.settings.methods:
            return None
        return self._once("check", "mirror", on, lambda: self._day_by_day(on))

    def broken(self, on: On) -> list[Reading]:
        """The limits that these units break. The dear check runs only if the methods themselves find none."""
        checks = [self.under(method, on) for method in self.settings.methods]
        if own := [limit for check in checks for limit in readings(check, self.settings) if limit.breaks()]:
            return own
        if (check := self.check(on)) is None or not check.converged:
            return []
        errors = margin_for(self.task.fine_game.demand, check.samples)
        return [limit for limit in readings(check, self.settings) if limit.breaks(errors)]

    def deciding(self, on: On) -> list[Measurement]:
        """The best figures that there are under each method: the check takes mirror's place."""
        check = self.check(on)
        return [check if check and method == "mirror" else self.under(method, on) for method in self.settings.methods]

    def headline(self, on: On) -> Measurement:
        """Of those, the one with the largest loss."""
        return max(self.deciding(on), key=lambda check: check.loss)

    def readings(self, on: On) -> list[Reading]:
        """The worst for each limit, by the deciding figures."""
        found = [limit for check in self.deciding(on) for limit in readings(check, self.settings)]
        if (cover := self.task.goal().cover) is not None:
            found.append(Reading("cover", 0, cover.short(on)))
        return worst_of(found)

    def judged(self, on: On) -> Judged:
        return Judged(self.headline(on).loss, self.readings(on), all(check.converged for check in self.deciding(on)))

    def nearby(self, on: On, rows: Bool[np.ndarray, "rows units"]) -> list[Measurement]:
        """The headline, without areas, of many sets of units that each differ little from `on`. They share a batch."""

        def under(method: str) -> list[Measurement]:
            estimator, settings = self.estimator(method), self.settings
            if method == "mirror" and isinstance(paired := self.counter, Paired):
                pairs = paired.nearby(on, rows, len(self.pairs(on).converged))
                return [check_of_pairs(each, paired.game.demand, None, settings) for each in pairs]
            if method == "mirror":
                return list(map(self._day_by_day, rows))
            before, estimates = self.estimate(method, self.all_on), estimator.estimate_many(rows)
            return [check_of_estimates(method, estimator.game, before, each, None, settings) for each in estimates]

        by_row = zip(*map(under, self.settings.methods), strict=True)
        return [max(checks, key=lambda check: (not check.converged, check.loss)) for checks in by_row]

    def uses(self, on: On) -> tuple[np.ndarray, np.ndarray]:
        """The mean people on each of the network's links, with all units on and with these, by the first method."""
        method, links = self.settings.methods[0], self.task.network.num_links
        row = self.estimator(method).game.link_row
        before, after = (np.bincount(row, self.estimate(method, units).link_use, links) for units in (self.all_on, on))
        return before.astype(float), after.astype(float)

    def days(self, on: On, method: str | None = None) -> tuple[np.ndarray, np.ndarray] | None:
        """The totals of each pattern before and after, by default for the headline. None if there are none."""
        method = method or self.settings.methods[int(np.argmax([check.loss for check in self.deciding(on)]))]
        if method == "mirror" and self.settings.check and isinstance(self.counter, Paired):
            return self.pairs(on)[:2]
        before, after = (self.estimate(method, units).days for units in (self.all_on, on))
        return None if before is None or after is None else (before, after)

    def pairs(self, on: On) -> Pairs:
        """The patterns of mirror's check."""
        paired = self.counter
        assert isinstance(paired, Paired)
        return self._once("pairs", "mirror", on, lambda: enough_pairs(paired, self.settings, on, fixed=self._fixed))

    @cached_property
    def counter(self) -> Exact | Paired:
        mirror = self.estimator("mirror")
        assert isinstance(mirror, Mirror)
        return Exact.if_cheap(mirror.game) or Paired(mirror.solver, self.settings.seed, self.task.areas)

    def _day_by_day(self, on: On) -> Measurement:
        counter, settings = self.counter, self.settings
        if isinstance(counter, Paired):
            return check_of_pairs(self.pairs(on), counter.game.demand, counter.areas, settings)

        def by(exact: Exact) -> Measurement:
            before, after = exact.estimate(self.all_on), exact.estimate(on)
            return check_of_estimates(exact.name, exact.game, before, after, self.task.areas, settings)

        found = replace(by(counter), samples=counter.patterns)
        if settings.on_days is None:
            return found
        # Counting gives only the mean of all patterns, so days are drawn.
        days = by(Exact(counter.game, samples=max(_EXACT_DAYS, enough_days(settings.on_days)), seed=settings.seed))
        return replace(found, unserved_on_days=days.unserved_on_days, quantiles=days.quantiles)
