"""Holds sets of units against a task's limits. Its random numbers are the user's, which no search has seen."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate, Estimator
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.search.bad_days import enough_days
from bpjax.task import Task
from bpjax.verify.limits import Check, Reading, readings
from bpjax.verify.paired import Paired
from bpjax.verify.pattern_check import MARGIN, check_by_drawing, check_of_estimates

On = Bool[np.ndarray, " units"]
_T = TypeVar("_T")
_EXACT_DAYS = 1024


class Verifier:
    """Every figure is worked out once, and is what `evaluate` gives.

    `mirror` may be the search's own estimator and its estimate with all units on, since they draw nothing.
    """

    def __init__(self, task: Task, mirror: tuple[Estimator, Estimate] | None = None) -> None:
        self.task, self.settings, self.all_on = task, task.settings, task.without([])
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

    def under(self, method: str, on: On) -> Check:
        """The figures of one method, as it stands."""

        def work() -> Check:
            before, after = self.estimate(method, self.all_on), self.estimate(method, on)
            game = self.estimator(method).game
            return check_of_estimates(method, game, before, after, self.task.areas, self.settings)

        return self._once("figures", method, on, work)

    def check(self, on: On) -> Check | None:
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
        return [limit for limit in readings(check, self.settings) if limit.breaks(MARGIN)]

    @cached_property
    def _counter(self) -> Exact | Paired:
        mirror = self.estimator("mirror")
        assert isinstance(mirror, Mirror)
        return Exact.if_cheap(mirror.game) or Paired(mirror.solver, self.settings.seed, self.task.areas)

    def _day_by_day(self, on: On) -> Check:
        counter, settings = self._counter, self.settings
        if isinstance(counter, Paired):
            return check_by_drawing(counter, settings, on)

        def by(exact: Exact) -> Check:
            before, after = exact.estimate(self.all_on), exact.estimate(on)
            return check_of_estimates(exact.name, exact.game, before, after, self.task.areas, settings)

        found = replace(by(counter), samples=counter.patterns)
        if settings.on_days is None:
            return found
        # Counting gives only the mean of all patterns, so days are drawn.
        days = by(Exact(counter.game, samples=max(_EXACT_DAYS, enough_days(settings.on_days)), seed=settings.seed))
        return replace(found, unserved_on_days=days.unserved_on_days, quantiles=days.quantiles)
