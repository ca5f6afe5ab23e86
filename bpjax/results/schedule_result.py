"""The result of `schedule`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bpjax.assess.power import Power
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.network.week import Cycle, hours_of_week, named_days
from bpjax.remarks import WARNING, Rows, counted, some
from bpjax.results import timetable_tables
from bpjax.results.display import Printable
from bpjax.results.figures import json_ready
from bpjax.results.plan_result import Plan

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 2
"""That of a week. A day's is 1."""
KIND = "bpjax schedule"
_FEW_PERIODS = 8
"""The units of no more than these fit on a screen."""


@dataclass(frozen=True, repr=False, eq=False)
class Schedule(Printable):
    """A plan for each period of a day or a week that repeats. Energy is cost times hours."""

    plans: Mapping[str, Plan]
    """In a period that has none, all units are on."""
    hours: Mapping[str, float]
    """Of each period, in the day or the week."""
    switch_cost: float
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    """The defaults that were taken, and what was given but not used."""
    partial: bool = False
    """The search was interrupted, and `plans` has only the periods that it had reached."""
    network: Network | None = None
    """None once it has been saved and loaded."""
    days: str | None = None
    """For a week, the groups of days that are alike. Its periods are named as "mon-fri 17:00"."""
    min_off: float = 0.0
    min_on: float = 0.0
    scales: Mapping[str, float] | None = None
    """The profile, if it was made from one."""
    unit_ids: tuple[str, ...] = ()
    fingerprint: str = ""
    recorded: Mapping[str, Any] | None = None
    """The history that it was made from, as for a plan."""

    @cached_property
    def _cycle(self) -> Cycle:
        if self.days is not None:
            return Cycle.of_week(hours_of_week(self.days))
        return Cycle(np.arange(len(self.hours)), np.array(list(self.hours.values())))

    @cached_property
    def _units(self) -> tuple[str, ...]:
        """A schedule of the first releases knows only those that are ever off."""
        return self.unit_ids or tuple(dict.fromkeys(unit for plan in self.plans.values() for unit in plan.off))

    @cached_property
    def _on(self) -> np.ndarray:
        off = [set(self.plans[period].off if period in self.plans else ()) for period in self.hours]
        return np.array([[unit not in ids for unit in self._units] for ids in off], bool).reshape(len(off), -1)

    def _summed(self, figure: Any) -> float:
        return sum(figure(plan) * self.hours[period] for period, plan in self.plans.items())

    @property
    def energy(self) -> float:
        """What the day or the week takes with all units on."""
        if self.days is None or self.partial:
            return self._summed(lambda plan: plan.baseline.cost)
        return max((plan.baseline.cost for plan in self.plans.values()), default=0) * sum(self.hours.values())

    @property
    def energy_saved(self) -> float:
        """Over the day or the week, before the cost of switching."""
        return self._summed(lambda plan: plan.saved)

    @property
    def share_off(self) -> float | None:
        """Of all unit-hours."""
        total = len(self.unit_ids) * sum(self.hours.values())
        return self._summed(lambda plan: len(plan.off)) / total if total else None

    @property
    def loss(self) -> float:
        """Over all periods together, with no headroom."""
        worth = self._summed(lambda plan: plan.baseline.satisfaction) or 1
        return (
            self._summed(lambda plan: (plan.without_headroom or plan.check or plan).loss * plan.baseline.satisfaction)
            / worth
        )

    @property
    def power(self) -> Power | None:
        """Over the periods that have a plan. None unless the network has watts."""
        parts = [plan.power for plan in self.plans.values()]
        if not parts or None in parts:
            return None
        return Power.together([part for part in parts if part], next(iter(self.plans.values()))._settings)

    @property
    def switches(self) -> int:
        """Each time a unit goes on or off in the day or the week, also from its last period to the first."""
        return int(self._switches().sum())

    @property
    def converged(self) -> bool:
        return all(plan.converged for plan in self.plans.values())

    def _switches(self) -> np.ndarray:
        """At the start of each period."""
        period = self._cycle.period
        period = period[period < len(self.plans)] if self.days is None else period
        return np.bincount(period, (self._on[period] != self._on[np.roll(period, 1)]).sum(axis=1), len(self.hours))

    def _periods(self) -> list[dict[str, Any]]:
        switches = dict(zip(self.hours, self._switches().astype(int).tolist(), strict=True))
        return [
            {"period": period, "hours": self.hours[period], "units_off": len(plan.off), "switches": switches[period]}
            | {"energy_saved": plan.saved * self.hours[period], "loss": plan.loss}
            | {name: getattr(plan.result, name) for name in ("satisfaction", "unserved")}
            | ({"loss_without_headroom": plan.without_headroom.loss} if plan.without_headroom else {})
            | ({"watts_before": plan.power.before, "watts": plan.power.after} if plan.power else {})
            | {"converged": plan.converged}
            for period, plan in self.plans.items()
        ]

    def to_frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(self._periods())

    def units(self) -> "DataFrame":
        """A row for each period and unit: period, hours, id, on, cost, and the network's other columns."""
        import pandas as pd

        own = {} if self.network is None else {"cost": self.network.cost, **self.network.unit_columns}
        rows = pd.DataFrame({"id": self._units, "on": True, **own})
        parts = [
            rows.assign(period=period, hours=hours, on=on)
            for (period, hours), on in zip(self.hours.items(), self._on, strict=True)
            if period in self.plans or not self.partial
        ]
        return (pd.concat(parts, ignore_index=True) if parts else rows[:0]).reindex(columns=["period", "hours", *rows])

    def _week(self) -> Cycle:
        """A day's schedule starts at midnight, and is the same every day."""
        if self.days is not None:
            return self._cycle
        if abs((total := self._cycle.hours.sum()) - 24) > 0.05:
            raise InputError(f"The periods add up to {total:g} hours, so they fit no clock. Give --hours that make 24.")
        return Cycle(np.tile(self._cycle.period, 7), np.tile(self._cycle.hours * 24 / total, 7))

    def by_hour(self) -> "DataFrame":
        """A row for each hour of the week and unit: day, hour, unit, and on, which is 0 if it sleeps all that hour."""
        return timetable_tables.by_hour(self._week(), self._on, self._units)

    def windows(self) -> "DataFrame":
        """A row for each sleep: unit, the days that it starts on, from, to, covered_by and hours.

        A sleep of a day or more has a row for each of its days, and `hours` is then that of the whole.
        """
        takers = [self.plans[period].covered_by if period in self.plans else {} for period in self.hours]
        return timetable_tables.windows(self._week(), self._on, self._units, takers)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints and `save_schedule` stores."""
        names = ["energy", "energy_saved", "share_off", "loss", "switches", "switch_cost", "converged", "partial"]
        names += ["days", "min_off", "min_on", "scales", "hours", "unit_ids", "fingerprint", "recorded"]
        periods = [
            {"period": period, "hours": self.hours[period], "plan": plan.to_dict()}
            for period, plan in self.plans.items()
        ]
        totals = {name: getattr(self, name) for name in (*names, "warnings", "assumptions")}
        totals["power"] = self.power and asdict(self.power)
        return {"format": 1 if self.days is None else FORMAT, "kind": KIND, **json_ready(totals), "periods": periods}

    def _title(self) -> str:
        mark = "" if self.converged else "NOT CONVERGED, not an answer. "
        saving = f"Save {self.energy_saved:,.6g} cost-hours"
        share = self.energy_saved / (self.energy or 1)
        if self.partial:
            done = f"{len(self.plans):,} of {len(self.hours):,} periods"
            return f"{mark}PARTIAL. {saving}, {share:.1%}, in the first {done}."
        return f"{mark}{saving} a {'week' if self.days else 'day'}, {share:.1%}, with {self.switches:,} switches."

    def _rows(self) -> Rows:
        if self.days is not None:
            return self._week_rows()
        formats = {"hours": "g", "units_off": ",", "switches": ",", "energy_saved": ",.6g", "loss": "z.2%"}
        return [("period", *(name.replace("_", " ") for name in formats))] + [
            (row["period"], *(format(row[name], style) for name, style in formats.items())) for row in self._periods()
        ]

    def _week_rows(self) -> Rows:
        """The units off, in a line for each half of a day."""
        off, rows = (~self._on).sum(axis=1).reshape(-1, 12).tolist(), [["units off at", *(f"+{n}" for n in range(12))]]
        for first, counts in zip(hours_of_week(self.days)[::12], off, strict=True):
            rows.append([f"{named_days(first.days)} {first.hour:02}:00", *(f"{count:,}" for count in counts)])
        return rows

    def _lead(self) -> list[str]:
        lines = [str(self.power)] if self.power else []
        for plan in list(self.plans.values())[:1]:
            if self.recorded is not None:
                lines.append(f"{self.share_off:.1%} of unit-hours are off, for a loss of {self.loss:z.2%} as recorded.")
            kept = all(limit["holds"] for each in self.plans.values() for limit in each.limits)
            verdict = " Kept in every period" if kept else " NOT KEPT in some periods"
            if headroom := plan._settings.headroom:
                verdict += f", with a headroom of {100 * headroom:g}% more demand"
            lines.append(plan._settings.limits_as_read() + f"{verdict}." * bool(plan.limits and self.converged))
        return lines

    def _notes(self) -> list[str]:
        if (span := self.recorded) is None:
            notes = [f"Off in {period}: {some(plan.off, 10) or 'none'}." for period, plan in self.plans.items()]
            notes = notes * (len(notes) <= _FEW_PERIODS)
        else:
            notes = [f"Planned on {counted(span['days'], 'day')}, from {span['first']} to {span['last']}."]
        return [*notes, *self.assumptions] + [WARNING + warning for warning in self.warnings]

    def _details(self) -> list[str]:
        return [
            " ".join([f"{period}: {some(plan.off, len(plan.off)) or 'none'} off.", *plan._stop_and_bound()])
            for period, plan in self.plans.items()
        ]

    def __repr__(self) -> str:
        return self._text(verbose=self.days is None)
