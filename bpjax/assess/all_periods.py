"""Judges a timetable: each period under its own units, and the limits on all of them together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpjax.assess.assessor import Assessor, Judged, On
from bpjax.assess.by_time import losses_by_time
from bpjax.limits.measurement import Measurement, Reading, readings, worst_of
from bpjax.network.demand import INDEPENDENT, Recorded
from bpjax.settings import Settings


class Period(NamedTuple):
    name: str
    assessor: Assessor
    on: On
    weight: float
    """Its recorded times, or else its hours."""


class Timetable:
    def __init__(self, periods: Sequence[Period], settings: Settings) -> None:
        self.periods, self._settings = periods, settings
        self.weights = np.array([period.weight for period in periods]) / sum(period.weight for period in periods)

    def by_time(self) -> list[dict[str, Any]]:
        rows = [row for _, assessor, on, _ in self.periods for row in losses_by_time(assessor.task, assessor.days(on))]
        return sorted(rows, key=lambda row: row["time"])

    def headline(self) -> Measurement:
        return max(self._checks(), key=lambda check: check.loss)

    def judged(self) -> Judged:
        checks = self._checks()
        limits = [limit for check in checks for limit in readings(check, self._settings)]
        limits += [
            each for _, assessor, on, _ in self.periods for each in assessor.readings(on) if each.name == "cover"
        ]
        return Judged(max(check.loss for check in checks), worst_of(limits), all(check.converged for check in checks))

    def over(self) -> list[tuple[str, Reading]]:
        """The periods that pass a limit by more than their own error, the worst first."""
        found = [
            (name, limit)
            for name, assessor, on, _ in self.periods
            for limit in assessor.readings(on)
            if limit._replace(stderr=np.nan_to_num(limit.stderr)).breaks(-1)
        ]
        return sorted(found, key=lambda pair: (pair[1].name, -pair[1].value))

    def _checks(self) -> list[Measurement]:
        return [self._together(index) for index in range(len(self._settings.methods))]

    def _together(self, index: int) -> Measurement:
        """Under one method. A period's loss counts by the satisfaction that it has with all units on."""
        method, weights = self._settings.methods[index], self.weights
        checks = [assessor.deciding(on)[index] for _, assessor, on, _ in self.periods]
        before = [assessor.estimate(method, assessor.all_on) for _, assessor, _, _ in self.periods]
        worth = weights * [each.satisfaction for each in before]
        worth /= worth.sum() or 1
        found = Measurement(
            method=checks[0].method,
            loss=float(worth @ [check.loss for check in checks]),
            # Periods are drawn from one seed, so their errors may add up.
            stderr=float(worth @ [check.stderr for check in checks]),
            samples=sum(check.samples for check in checks),
            unserved=float(weights @ [check.unserved for check in checks]),
            unserved_stderr=float(weights @ [check.unserved_stderr for check in checks]),
            converged=all(check.converged for check in checks),
        )
        if (areas := self.periods[0].assessor.task.areas) is not None:
            games = (period.assessor.estimator(method).game for period in self.periods)
            shares = [
                areas.totals(game, each.link_use, each.user_unserved)[0]
                for game, each in zip(games, before, strict=True)
            ]
            shares = weights[:, None] * shares
            falls = (shares * [[check.areas[name]["loss"] for name in areas.names] for check in checks]).sum(axis=0)
            losses = falls / np.where(shares.sum(axis=0) > 0, shares.sum(axis=0), 1)
            found = replace(
                found,
                areas={a: {"loss": loss, "stderr": 0.0} for a, loss in zip(areas.names, losses.tolist(), strict=True)},
            )
        return self._by_day(found, method)

    def _by_day(self, found: Measurement, method: str) -> Measurement:
        """With the figures that need every pattern: a share of days, and on recorded times errors that count days."""
        settings, days = self._settings, [assessor.days(on, method) for _, assessor, on, _ in self.periods]
        if settings.on_days is not None and all(days):
            unserved = [each[1][2] for each in days if each]
            weights = np.repeat(self.weights / list(map(len, unserved)), list(map(len, unserved)))
            most = np.quantile(np.concatenate(unserved), settings.on_days, weights=weights, method="inverted_cdf")
            found = replace(found, unserved_on_days=float(most))
        elif settings.on_days is not None:
            found = replace(
                found, unserved_on_days=max(p.assessor.headline(p.on).unserved_on_days or 0 for p in self.periods)
            )
        if self.periods[0].assessor.task.fine_game.demand is INDEPENDENT:
            return found
        rows = [
            row
            for period, each in zip(self.periods, days, strict=True)
            for row in losses_by_time(period.assessor.task, each)
        ]
        satisfaction, loss, left = (
            np.array([row[name] for row in rows]) for name in ("satisfaction", "loss", "unserved")
        )
        record = Recorded(np.zeros((len(rows), 1)), np.array([row["time"][:10] for row in rows]))
        errors = record.stderr(
            np.array([loss * satisfaction / (satisfaction.mean() or 1), left])[:, record.times(range(len(rows)))]
        )
        return replace(found, stderr=float(errors[0]), unserved_stderr=float(errors[1]))
