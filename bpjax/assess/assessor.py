"""Measures sets of units in one period. Its random numbers are the user's, which no search has seen."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from jaxtyping import Bool

from bpjax.assess.paired import Days, Paired, Pairs
from bpjax.assess.pattern_check import check_of_estimates, check_of_pairs, enough_pairs, margin_for
from bpjax.assess.totals import figures_of, with_rounding
from bpjax.estimate.estimator import Estimate, Estimator
from bpjax.estimate.exact import Exact
from bpjax.estimate.methods import METHODS
from bpjax.estimate.mirror import Mirror
from bpjax.limits.limit import Reading
from bpjax.limits.measurement import Change, Evidence, Measurement
from bpjax.limits.unserved import enough_days
from bpjax.results.figures import Comparison, Figures
from bpjax.task import Task

On = Bool[np.ndarray, "*times units"]
"""Which units are on. Under a sleep rule there is a row for each recorded time."""
_T = TypeVar("_T")
_EXACT_DAYS = 1024


class Assessor:
    """Every figure is worked out once, and is what `evaluate` gives.

    `solved` may be the search's own estimator and its estimate with all units on, if that method draws nothing.
    A plan's check takes as many patterns as its decision needs. With `fixed` their number is set beforehand, so that
    figures at several demands, or of several sets of units, rest on the same patterns.
    `other_demands` is as for `Paired`.
    """

    def __init__(
        self,
        task: Task,
        solved: tuple[Estimator, Estimate] | None = None,
        *,
        fixed: bool = False,
        other_demands: list[Days] | None = None,
    ) -> None:
        self._other_demands = other_demands
        self.task, self.settings, self.all_on, self._fixed = task, task.settings, task.without([]), fixed
        self._known: dict[tuple[str, str, bytes], object] = {}
        if solved is not None:
            for kind, thing in zip(("estimator", "estimate"), solved, strict=True):
                self._known[kind, solved[0].name, self.all_on.tobytes()] = thing

    def _once(self, kind: str, method: str, on: On, work: Callable[[], _T]) -> _T:
        if (key := (kind, method, on.tobytes())) not in self._known:
            self._known[key] = work()
        return self._known[key]  # type: ignore[return-value]

    def estimator(self, method: str) -> Estimator:
        return self._once("estimator", method, self.all_on, lambda: self.task.estimator(method))

    def estimate(self, method: str, on: On) -> Estimate:
        def work() -> Estimate:
            if on.ndim == 1:
                return self.estimator(method).estimate(on)
            return self.task.estimator(method, states=on).estimate(self.all_on)

        return self._once("estimate", method, on, work)

    def change(self, method: str, on: On) -> Change:
        return Change(self.estimator(method).game, self.estimate(method, self.all_on), self.estimate(method, on))

    def under(self, method: str, on: On) -> Measurement:
        """The method's own figures, without any check."""

        def work() -> Measurement:
            return check_of_estimates(method, *self.change(method, on)[:3], self.task.areas, self.settings)

        return self._once("figures", method, on, work)

    def is_checked(self, method: str) -> bool:
        """Whether the method solves only the mean day, and the settings ask for its average day by day."""
        return self.settings.check and METHODS[method].solves_mean_day and method in self.settings.methods

    def check(self, on: On) -> Measurement | None:
        if not self.is_checked(method := self.settings.methods[0]):
            return None
        return self._once("check", method, on, lambda: self._day_by_day(on))

    def deciding(self, method: str, on: On) -> Measurement:
        """The best figures that there are under a method: those of the check if it has one."""
        return (self.check(on) if self.is_checked(method) else None) or self.under(method, on)

    def read(self, evidence: Evidence) -> list[Reading]:
        return [reading for limit in self.task.limits for reading in limit.read(evidence)]

    def readings_under(self, method: str, on: On) -> list[Reading]:
        """The limits by the method's own figures. The rules are left out."""
        return self._once(
            "readings", method, on, lambda: self.read(Evidence(self.under(method, on), [self.change(method, on)]))
        )

    def broken(self, on: On) -> list[Reading]:
        """The limits that a plan cannot promise. The expensive check runs only if the methods themselves find none."""
        if own := [
            each for method in self.settings.methods for each in self.readings_under(method, on) if each.breaks()
        ]:
            return own
        if (check := self.check(on)) is None or not check.converged:
            return []
        errors = margin_for(self.task.fine_game.demand, check.samples)
        return [reading for reading in self.read(Evidence(check)) if reading.breaks(errors)]

    def nearby(self, method: str, on: On, rows: Bool[np.ndarray, "rows units"]) -> Iterator[Evidence]:
        """The deciding figures, without areas, of many sets of units that each differ little from `on`."""
        estimator, settings = self.estimator(method), self.settings
        if estimator.solves_mean_day and isinstance(paired := self.counter, Paired):
            for pairs in paired.nearby(on, rows, len(self.pairs(on).converged)):
                yield Evidence(check_of_pairs(pairs, paired.game.demand, None, settings))
        elif estimator.solves_mean_day:
            yield from (Evidence(self._day_by_day(row)) for row in rows)
        else:
            in_full = estimator.divisible or any(limit.needs_unit_loads for limit in self.task.limits)
            for after in map(estimator.estimate, rows) if in_full else estimator.estimate_many(rows):
                change = Change(estimator.game, self.estimate(method, self.all_on), after)
                yield Evidence(check_of_estimates(method, *change[:3], None, settings), [change])

    def uses(self, on: On) -> tuple[np.ndarray, np.ndarray]:
        """The mean people on each of the network's links, with all units on and with these, by the first method."""
        game, *sides, _ = self.change(self.settings.methods[0], on)
        before, after = (np.bincount(game.link_row, side.link_use, self.task.network.num_links) for side in sides)
        return before.astype(float), after.astype(float)

    def days(self, method: str, on: On) -> tuple[np.ndarray, np.ndarray] | None:
        """The totals of each pattern before and after. None if the method keeps none."""
        if self.is_checked(method) and isinstance(self.counter, Paired):
            return self.pairs(on)[:2]
        before, after = (self.estimate(method, units).days for units in (self.all_on, on))
        return None if before is None or after is None else (before, after)

    def comparison(self, method: str, on: On) -> Comparison:
        """One method's totals before and after, as users see them."""

        def figures(units: On, last: bool) -> Figures:
            estimate, measured = self.estimate(method, units), self.under(method, units)
            if last:
                (estimate,) = with_rounding(self.task, self.estimator(method), units[None], [estimate])
            details = dict(estimate.details)
            if measured.areas and not units.all():
                worst = max(measured.areas, key=lambda area: measured.areas[area]["loss"])
                details["worst_area"] = {"area": worst, "loss": measured.areas[worst]["loss"]}
            if measured.unserved_on_days is not None:
                details["unserved_on_days"] = measured.unserved_on_days
            return figures_of(self.task, method, units, replace(estimate, details=details))

        def work() -> Comparison:
            result = figures(on, last=True)
            # With no unit off, it is the baseline that must say what rounding can change.
            return Comparison(result if on.all() else figures(self.all_on, last=False), result)

        return self._once("comparison", method, on, work)

    def pairs(self, on: On) -> Pairs:
        """The patterns of the check."""
        paired, limits = self.counter, self.task.limits
        assert isinstance(paired, Paired)
        return self._once("pairs", "", on, lambda: enough_pairs(paired, self.settings, limits, on, fixed=self._fixed))

    @cached_property
    def counter(self) -> Exact | Paired:
        """What solves the single patterns of the check."""
        mirror = self.estimator(self.settings.methods[0])
        assert isinstance(mirror, Mirror)
        return Exact.if_cheap(mirror.game) or Paired(
            mirror.solver, self.settings.seed, self.task.areas, self._other_demands
        )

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
