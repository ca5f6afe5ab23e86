"""The one owner of every figure and verdict: for a plan, a timetable, a sleep rule and a backtest alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from bpjax.assess import unit_loads
from bpjax.assess.assessor import Assessor, On
from bpjax.assess.distance import distance_of
from bpjax.assess.period import Period, evidence_of, shares_of
from bpjax.assess.power import Draw, hours_a_year
from bpjax.limits.cover import Cover
from bpjax.limits.limit import Reading, worst_of
from bpjax.limits.measurement import Evidence, Measurement
from bpjax.results.effect_figures import Distance, Power, Utilisation
from bpjax.results.figures import NUMBERS, Comparison, Figures
from bpjax.results.verdict import Verdict, by_load
from bpjax.task import Task


class Assessment:
    """Some periods, each under its own units. A plan is the case of one period.

    The limits are measured over the periods in which something sleeps, so that the others cannot dilute them.
    `unjudged` are the periods that have no demand on record. The rules need none, and are judged for them too,
    unless `windows_only` says that their units merely may sleep.
    """

    def __init__(
        self,
        task: Task,
        periods: Sequence[Period],
        unjudged: Mapping[str, On] | None = None,
        switches_a_day: float = 0.0,
        *,
        is_timetable: bool = True,
        windows_only: bool = False,
    ) -> None:
        self.task, self.settings, self.periods, self.is_timetable = task, task.settings, periods, is_timetable
        self.unjudged = {name: on for name, on in (unjudged or {}).items() if not on.all()}
        self._switches_a_day, self._windows_only = switches_a_day, windows_only
        self._sleeping = [period for period in periods if not period.on.all()] or periods

    @classmethod
    def of_plan(cls, assessor: Assessor, on: On, hours: float | None = None) -> "Assessment":
        """`hours` are those of a year that the plan is for. By default they follow from the chosen times."""
        task = assessor.task
        hours = hours_a_year(task.given.history, task.network.history) if hours is None else hours
        return cls(task, [Period(task.settings.when or "all times", assessor, on, 1.0, hours)], is_timetable=False)

    # The limits.

    @cached_property
    def states(self) -> Bool[np.ndarray, "states units"]:
        """Every on/off vector that is in force at some time."""
        unjudged = () if self._windows_only else self.unjudged.values()
        return np.vstack([*(period.states for period in self.periods), *unjudged])

    @property
    def ever_off(self) -> Bool[np.ndarray, " units"]:
        return np.logical_or.reduce(~self.states)

    @cached_property
    def _evidence(self) -> dict[str, Evidence]:
        return {method: evidence_of(self._sleeping, method) for method in self.settings.methods}

    @cached_property
    def method(self) -> str:
        """Of the methods that the limits hold under, the one with the largest loss."""
        return max(self._evidence, key=lambda method: self._evidence[method].figures.loss)

    @property
    def headline(self) -> Measurement:
        return self._evidence[self.method].figures

    def _read(self, evidence: Sequence[Evidence], states: Bool[np.ndarray, "states units"]) -> list[Reading]:
        limits = self.task.limits
        return worst_of(
            one for each in evidence for limit in limits for one in limit.read(each._replace(states=states))
        )

    @cached_property
    def readings(self) -> list[Reading]:
        """For each limit, the worst reading under any method."""
        return self._read(list(self._evidence.values()), self.states)

    @cached_property
    def converged(self) -> bool:
        return all(
            period.assessor.deciding(method, period.on).converged and period.assessor.under(method, period.on).converged
            for period in self.periods
            for method in self.settings.methods
        )

    @property
    def holds(self) -> bool:
        return self.converged and not any(reading.breaks() for reading in self.readings)

    @cached_property
    def stranded(self) -> np.ndarray:
        """The rows of the users that have a unit in reach, and at some time no running one."""
        cover = next((rule for rule in self.task.rules if isinstance(rule, Cover) and rule.least == 1), None)
        return (cover or Cover.at_least(1, self.task.given)).offenders(self.states)

    def _periods_over(self) -> list[dict[str, Any]]:
        found = [
            {"period": period.name} | reading.record()
            for period in self.periods
            if period.is_named
            for reading in self._read([evidence_of([period], each) for each in self.settings.methods], period.states)
            if reading.breaks()
        ]
        return sorted(found, key=lambda row: (row["name"] != self.readings[0].name, row["name"], -row["value"]))

    # Periods, days and times.

    @cached_property
    def by_period(self) -> list[dict[str, Any]]:
        rows = []
        for period in self.periods:
            own = period.assessor.deciding(self.method, period.on)
            row = {"period": period.name, "units_off": round((1 - period.share_on).sum()), "loss": own.loss}
            rows.append(row | {"stderr": own.stderr, "unserved": own.unserved, "pushed": period.share_pushed})
        return rows

    @cached_property
    def by_time(self) -> list[dict[str, Any]]:
        rows = [row for period in self.periods for row in period.by_time(self.method)]
        return sorted(rows, key=lambda row: row["time"])

    def _worst(self, rows: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
        first = "pushed" if by_load(self.settings) else "loss"
        return max(rows, key=lambda row: (np.nan_to_num(row[first] or 0), row["unserved"], row["loss"]), default=None)

    def _worst_period(self) -> dict[str, Any] | None:
        rows = [row for row, period in zip(self.by_period, self.periods, strict=True) if period in self._sleeping]
        worst = self._worst(rows) if self.is_timetable else None
        return worst and {name: worst[name] for name in ("period", "loss", "unserved", "pushed")}

    @cached_property
    def by_day(self) -> list[dict[str, Any]]:
        """Each day's figures, over its times at which something sleeps."""
        days, found = defaultdict(list), []
        for row in [row for row in self.by_time if row["units_off"]] or self.by_time:
            days[row["time"][:10]].append(row)
        for day, rows in days.items():
            sums = {name: sum(row[name] for row in rows) for name in rows[0] if name != "time"}
            loss = sum(row["loss"] * row["satisfaction"] for row in rows) / (sums["satisfaction"] or 1)
            running = len(rows) * self.task.network.num_units - sums["units_off"]
            pushed = sums["units_pushed"] / (running or 1) if "units_pushed" in sums else None
            found.append({"day": day, "loss": loss, "unserved": sums["unserved"] / len(rows), "pushed": pushed})
        return found

    def _most_unserved(self) -> dict[str, Any] | None:
        worst = max(
            self.by_time, key=lambda row: (row["unserved"] - row["unserved_before"], row["unserved"]), default=None
        )
        return worst and {name: worst[name] for name in ("time", "unserved", "unserved_before")}

    @property
    def areas(self) -> list[dict[str, Any]]:
        """Each area's loss, the worst first."""
        by_method = [each.figures.areas for each in self._evidence.values()]
        rows = [{"area": name, "loss": max(areas[name]["loss"] for areas in by_method)} for name in by_method[0]]
        return sorted(rows, key=lambda row: -row["loss"])

    def _unserved_before(self) -> float:
        def of(period: Period) -> float:
            days = period.assessor.days(self.method, period.on)
            return period.change(self.method).before.unserved if days is None else float(np.nanmean(days[0][2]))

        return float(shares_of(self._sleeping) @ list(map(of, self._sleeping)))

    # Effects.

    @cached_property
    def share_off(self) -> Float[np.ndarray, " units"]:
        """The share of the judged hours in which each unit sleeps."""
        return shares_of(self.periods) @ [1 - period.share_on for period in self.periods]

    @cached_property
    def uses(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean people on each link, with all units on and under the plan."""
        before, after = np.tensordot(shares_of(self.periods), [each.assessor.uses(each.on) for each in self.periods], 1)
        return before, after

    @cached_property
    def draw(self) -> Draw | None:
        return Draw.of(self.task.network, self.periods) if self.converged else None

    @property
    def power(self) -> Power | None:
        return None if self.draw is None else self.draw.power(self.settings)

    @property
    def distance(self) -> Distance | None:
        return distance_of(self.task.network, self.task.areas, self.uses) if self.converged else None

    @cached_property
    def _by_unit(self) -> dict[str, np.ndarray]:
        return unit_loads.utilisation_by_unit(self.task.network, self.periods, self.settings.methods[-1])

    @property
    def utilisation(self) -> Utilisation | None:
        if (ceiling := self.settings.max_utilisation) is None or not self.converged:
            return None
        running = float((1 - self.share_off).sum())
        return unit_loads.utilisation_of(self.task.network, self._by_unit, running, self.uses, ceiling)

    def unit_table(self) -> dict[str, Any]:
        names = ["utilisation_before", "utilisation", "peak_before", "peak"]
        names += [] if self.settings.max_utilisation is None else ["pushed"]
        table = {"unit": self.task.network.unit_ids, "asleep": self.share_off}
        table |= {name: self._by_unit[name].round(6) for name in names if name in self._by_unit}
        return table if self.draw is None else table | {"kwh_saved": self.draw.kwh_saved}

    @cached_property
    def totals(self) -> Comparison:
        """The first method's totals before and after, over all periods."""
        parts = [period.assessor.comparison(self.settings.methods[0], period.on) for period in self.periods]
        if not self.is_timetable:
            return parts[0]

        def mean(sides: list[Figures]) -> Figures:
            means: dict[str, Any] = {
                name: float(shares_of(self.periods) @ [getattr(side, name) for side in sides]) for name in NUMBERS
            }
            return Figures(method=sides[0].method, converged=all(side.converged for side in sides), **means)

        return Comparison(mean([part.baseline for part in parts]), mean([part.result for part in parts]))

    @cached_property
    def verdict(self) -> Verdict:
        network, headline, draw = self.task.network, self.headline, self.draw
        on_days = [each.figures.unserved_on_days for each in self._evidence.values()]
        everything = (
            headline if len(self._sleeping) == len(self.periods) else evidence_of(self.periods, self.method).figures
        )
        return Verdict(
            converged=self.converged,
            method="check" if self.periods[0].assessor.is_checked(self.method) else self.method,
            loss=headline.loss,
            stderr=headline.stderr,
            loss_over_all_times=everything.loss,
            unserved=headline.unserved,
            unserved_before=self._unserved_before(),
            limits=tuple(reading.record() for reading in self.readings),
            unserved_on_days=max((most for most in on_days if most is not None), default=None),
            worst_area=next(iter(self.areas), None),
            worst_period=self._worst_period(),
            worst_day=self._worst(self.by_day),
            most_unserved=self._most_unserved(),
            stranded=tuple(network.user_ids[row] for row in self.stranded),
            periods_judged=sum(period.is_named for period in self.periods),
            periods_over=tuple(self._periods_over() if self.is_timetable else ()),
            periods_unjudged=tuple(self.unjudged),
            recorded=None if network.history is None else network.history.span(),
            share_off=float(self.share_off.mean()),
            cost_saved=float(self.share_off @ network.cost / (network.cost.sum() or 1)),
            switches_a_day=self._switches_a_day,
            utilisation=self.utilisation,
            energy_by=() if draw is None else draw.by_column(network, self.settings.by),
        )
