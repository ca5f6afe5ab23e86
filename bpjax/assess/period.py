"""One period of an assessment, and how the figures of several periods are put together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from bpjax.assess.assessor import Assessor, On
from bpjax.limits.ceiling import raised_utilisation
from bpjax.limits.measurement import Change, Evidence, Measurement
from bpjax.network.areas import area_losses
from bpjax.network.demand import Recorded, worst_on_days
from bpjax.network.history import clock
from bpjax.results.effect_figures import YEAR


@dataclass(frozen=True, eq=False)
class Period:
    """Some demand, and the units that are on while it lasts."""

    name: str
    assessor: Assessor
    on: On
    weight: float = 1.0
    """The hours that were judged, or any number in proportion to them."""
    hours_a_year: float = YEAR
    is_named: bool = True
    """False for the times that are left over, such as skipped days, which are no period of the timetable."""

    @property
    def states(self) -> Bool[np.ndarray, "states units"]:
        return np.atleast_2d(self.on)

    @cached_property
    def share_on(self) -> Float[np.ndarray, " units"]:
        return self.states.mean(axis=0)

    def change(self, method: str) -> Change:
        return self.assessor.change(method, self.on)._replace(weight=self.weight)

    @cached_property
    def pushed(self) -> Bool[np.ndarray, "samples units"] | None:
        """Where a unit is pushed over the ceiling. None if there is no ceiling."""
        task = self.assessor.task
        if (ceiling := task.settings.max_utilisation) is None:
            return None
        return raised_utilisation(self.change(task.settings.methods[-1]), task.network.capacity) > ceiling

    @property
    def share_pushed(self) -> float | None:
        """The share of the running unit-hours in which a unit is pushed."""
        return None if self.pushed is None else float(self.pushed.mean(axis=0).sum() / (self.share_on.sum() or 1))

    def by_time(self, method: str) -> list[dict[str, Any]]:
        """The figures of each recorded time, from those of the patterns that replay it."""
        task = self.assessor.task
        history, demand, days = task.network.history, task.fine_game.demand, self.assessor.days(method, self.on)
        if history is None or days is None or not isinstance(demand, Recorded):
            return []
        (times, before), (_, after) = (demand.by_time(side[::2].T) for side in days)
        columns = {
            "present": demand.counts[times].sum(axis=1),
            "loss": area_losses(before.T, after.T, task.settings.penalty),
            "unserved": after[:, 1],
            "satisfaction": before[:, 0],
            "unserved_before": before[:, 1],
            "units_off": np.broadcast_to((~self.states).sum(axis=1), len(history))[times],
        }
        if self.pushed is not None:
            replayed, pushed = demand.by_time(self.pushed.sum(axis=1))
            columns["units_pushed"] = np.bincount(replayed, pushed, len(history))[times]
        rows = zip(map(clock, history.times[times]), *(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(("time", *columns), row, strict=True)) for row in rows]


def shares_of(periods: Sequence[Period]) -> Float[np.ndarray, " periods"]:
    weights = np.array([period.weight for period in periods])
    return weights / weights.sum()


def evidence_of(periods: Sequence[Period], method: str) -> Evidence:
    """The deciding figures of some periods together, under one method."""
    figures = [period.assessor.deciding(method, period.on) for period in periods]
    changes = [period.change(method) for period in periods]
    if len(periods) == 1:
        return Evidence(figures[0], changes)
    return Evidence(_with_days(_pooled(periods, figures, changes), periods, figures, method), changes)


def _pooled(periods: Sequence[Period], figures: Sequence[Measurement], changes: Sequence[Change]) -> Measurement:
    """A period's loss counts by the satisfaction that it has with all units on."""
    weights, by_area = shares_of(periods), {}
    worth = weights * [change.before.satisfaction for change in changes]
    worth /= worth.sum() or 1
    if (areas := periods[0].assessor.task.areas) is not None:
        before = [areas.totals(game, side.link_use, side.user_unserved)[0] for game, side, *_ in changes]
        shares = weights[:, None] * before
        falls = (shares * [[each.areas[name]["loss"] for name in areas.names] for each in figures]).sum(axis=0)
        losses = falls / np.where(shares.sum(axis=0) > 0, shares.sum(axis=0), 1)
        by_area = {name: {"loss": loss, "stderr": 0.0} for name, loss in zip(areas.names, losses.tolist(), strict=True)}
    return Measurement(
        method=figures[0].method,
        loss=float(worth @ [each.loss for each in figures]),
        # All periods are drawn from one seed, so their errors may add up.
        stderr=float(worth @ [each.stderr for each in figures]),
        samples=sum(each.samples for each in figures),
        unserved=float(weights @ [each.unserved for each in figures]),
        unserved_stderr=float(weights @ [each.unserved_stderr for each in figures]),
        failed=sum(each.failed for each in figures),
        converged=all(each.converged for each in figures),
        areas=by_area,
    )


def _with_days(
    found: Measurement, periods: Sequence[Period], figures: Sequence[Measurement], method: str
) -> Measurement:
    """Adds the figures that count days. Drawn periods share no calendar, so there the worst period decides."""
    share = periods[0].assessor.settings.on_days
    if not (rows := [row for period in periods for row in period.by_time(method)]):
        return (
            found
            if share is None
            else replace(found, unserved_on_days=max(each.unserved_on_days or 0 for each in figures))
        )
    satisfaction, loss, left = (np.array([row[name] for row in rows]) for name in ("satisfaction", "loss", "unserved"))
    days = np.array([row["time"][:10] for row in rows])
    record = Recorded(np.zeros((len(rows), 1)), days)
    values = np.array([loss * satisfaction / (satisfaction.mean() or 1), left])
    stderr, unserved_stderr = record.stderr(values[:, record.times(range(len(rows)))]).tolist()
    on_days = None if share is None else worst_on_days(left, days, share)
    return replace(found, stderr=stderr, unserved_stderr=unserved_stderr, unserved_on_days=on_days)
