"""A plan's figures on random numbers that the search has not seen, and the limits that they break."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from bpjax.api.cautions import broken_limits
from bpjax.api.evaluate import Ledger, with_rounding
from bpjax.api.plan_result import Comparison
from bpjax.estimate.estimator import Estimate, Estimator
from bpjax.network.areas import Areas
from bpjax.search.bad_days import assured
from bpjax.search.goal import ROUNDING, Goal
from bpjax.search.judge import losses_by_area
from bpjax.verify.pattern_check import Check

On = Bool[np.ndarray, " units"]


class Measure:
    """One method's comparisons with all units on. Each is what `evaluate` gives, and is worked out once."""

    def __init__(
        self, ledger: Ledger, estimator: Estimator, settings: Mapping[str, Any], before: Estimate | None = None
    ) -> None:
        self.estimator, self._ledger, self._on_days = estimator, ledger, settings.get("on_days")
        self.before = before or estimator.estimate(np.ones(ledger.network.num_units, bool))
        self.areas = Areas.of(ledger.network.user_columns.get("area"))
        self._known: dict[bytes, tuple[Comparison, np.ndarray]] = {}

    def comparison(self, on: On) -> Comparison:
        return self._measured(on)[0]

    def area_losses(self, on: On) -> Float[np.ndarray, " areas"]:
        return self._measured(on)[1]

    def _measured(self, on: On) -> tuple[Comparison, np.ndarray]:
        if (key := on.tobytes()) not in self._known:
            ledger, estimator, losses = self._ledger, self.estimator, np.zeros(0)
            after = with_rounding(ledger.network, estimator, on, self.before if on.all() else estimator.estimate(on))
            if self.areas is not None and not on.all():
                losses = losses_by_area(self.areas, estimator.game, self.before, after, ledger.penalty)
                worst = {"area": self.areas.names[losses.argmax()], "loss": float(losses.max())}
                after = replace(after, details=after.details | {"worst_area": worst})
            result = ledger.figures(estimator.name, on, self._with_days(after))
            # With no unit off, it is the baseline that must say what rounding can change.
            before = result if on.all() else ledger.figures(estimator.name, on | True, self._with_days(self.before))
            self._known[key] = Comparison(before, result), losses
        return self._known[key]

    def _with_days(self, estimate: Estimate) -> Estimate:
        if self._on_days is None or estimate.days is None:
            return estimate
        most = assured(estimate.days[2], self._on_days)
        return replace(estimate, details=estimate.details | {"unserved_on_days": most})


class Audit:
    """Holds sets of units against the limits: by the plan's own methods, and then by the dearer check."""

    def __init__(
        self,
        measures: Mapping[str, Measure],
        check: Callable[[On], Check] | None,
        goal: Goal,
        settings: Mapping[str, Any],
    ) -> None:
        self._measures, self._check, self._goal, self._settings = measures, check, goal, settings
        self._checks: dict[bytes, Check] = {}

    def comparisons(self, on: On) -> dict[str, Comparison]:
        return {name: measure.comparison(on) for name, measure in self._measures.items()}

    def check(self, on: On) -> Check | None:
        if self._check is not None and on.tobytes() not in self._checks:
            self._checks[on.tobytes()] = self._check(on)
        return self._checks.get(on.tobytes())

    def broken(self, on: On) -> tuple[str, ...]:
        """The names of the limits."""
        own = [broken_limits(name, sides, self._settings) for name, sides in self.comparisons(on).items()]
        if any(own):
            return tuple(dict.fromkeys(limit for limits in own for limit in limits))
        return () if (check := self.check(on)) is None or not check.converged else check.broken(self._goal)

    def areas_over(self, on: On) -> Bool[np.ndarray, " areas"] | None:
        """None if no area is known to lose too much."""
        if (limit := self._goal.max_area_loss) is None or on.all() or "max_area_loss" not in self.broken(on):
            return None
        over = np.any([measure.area_losses(on) > limit + ROUNDING for measure in self._measures.values()], axis=0)
        return over if over.any() or (check := self.check(on)) is None else check.areas_over(limit)
