"""The result of `schedule`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bpjax.errors import InputError
from bpjax.limits.all_limits import limits_as_read
from bpjax.network.network import Network
from bpjax.network.week import Cycle, hours_of_week, named_days
from bpjax.remarks import Remark, Rows, aligned, amount, counted, some
from bpjax.results import timetable_tables
from bpjax.results.display import WithRemarks
from bpjax.results.effect_figures import Power
from bpjax.results.figures import json_ready
from bpjax.results.plan_result import Plan
from bpjax.results.verdict import NO_ANSWER, Backtest, Records, Verdict, span_in_words
from bpjax.settings import Settings

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 3
"""The newest format. If it needs nothing of release 0.4.0, a day is saved in format 1 and a week in format 2."""
KIND = "bpjax schedule"
CHANGE_COLUMNS = ("unit", "change", "reason", "before", "after")
_FEW_PERIODS = 8
"""The units of no more periods than these fit on a screen."""
_TOTALS = ("energy", "energy_saved", "share_off", "loss", "switches", "switch_cost", "converged", "partial")
_SETTINGS = ("days", "min_off", "min_on", "max_sleeps", "start", "scales", "hours", "unit_ids", "settings")


@dataclass(frozen=True)
class Thresholds:
    """The rule that decides, inside a timetable's windows, whether a unit sleeps."""

    sleep_below: float
    """A unit sleeps if the units that would take its traffic would have stayed below this utilisation."""
    wake_above: float
    """It wakes when one of the units that carry its traffic is above this utilisation."""
    min_off: float = 0.0
    """The shortest sleep in hours. It is never less than one step of the history."""
    min_on: float = 0.0


@dataclass(frozen=True, repr=False, eq=False)
class Schedule(WithRemarks):
    """A timetable: a plan for each period of a day or a week that repeats."""

    plans: Mapping[str, Plan]
    """In a period that has no plan, all units are on. With `thresholds`, a plan lists the units that may sleep."""
    hours: Mapping[str, float]
    """The hours of each period in the day or the week."""
    switch_cost: float
    remarks: tuple[Remark, ...]
    loss: float
    """The loss with no headroom, over the times at which something sleeps."""
    settings: Mapping[str, Any]
    """The arguments that the timetable was made with."""
    partial: bool = False
    """Whether the search was interrupted. `plans` then has only the periods that it had reached."""
    network: Network | None = None
    """None once the timetable has been saved and loaded."""
    days: str | None = None
    """For a week, the groups of days that are alike. Its periods are named like "mon-fri 17:00"."""
    min_off: float = 0.0
    min_on: float = 0.0
    max_sleeps: int | None = None
    start: float = 0.0
    """For a day, the hour on the clock at which its first period begins."""
    scales: Mapping[str, float] | None = None
    """The profile, if the timetable was made from one."""
    unit_ids: tuple[str, ...] = ()
    fingerprint: str = ""
    recorded: Mapping[str, Any] | None = None
    """The history that the timetable was made from, as for a plan."""
    verdict: Verdict | None = None
    """The verdict on that demand, with no headroom. Timetables from before release 0.4.0 have none."""
    power: Power | None = None
    """The power in the periods that have a plan. None unless the network has watts."""
    backtest: Backtest | None = None
    """The test on the last third of the days. None if the timetable is untested."""
    thresholds: Thresholds | None = None
    comparison: Records = ()
    """With `thresholds`, a row for each `policy` on the days of the backtest: "timetable", "thresholds", "both" and
    "hindsight". Each has `share_saved`, `pushed`, `loss`, `switches_a_day` and `holds`."""
    changed: Records | None = field(default=None)
    """With a previous timetable, the rows of `changes()`."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The defaults that were taken, and what was given but not used."""
        return self.notes

    @cached_property
    def _settings(self) -> Settings:
        return Settings.stored(self.settings)

    @cached_property
    def _cycle(self) -> Cycle:
        """The day from midnight, or the week from Monday."""
        if self.days is not None:
            return Cycle.of_week(hours_of_week(self.days))
        return Cycle.of_day(np.array(list(self.hours.values())), self.start)

    @cached_property
    def _units(self) -> tuple[str, ...]:
        """A timetable of the first releases knows only the units that are ever off."""
        return self.unit_ids or tuple(dict.fromkeys(unit for plan in self.plans.values() for unit in plan.off))

    @cached_property
    def _on(self) -> np.ndarray:
        off = [set(self.plans[period].off if period in self.plans else ()) for period in self.hours]
        return np.array([[unit not in ids for unit in self._units] for ids in off], bool).reshape(len(off), -1)

    def _summed(self, figure: Callable[[Plan], float]) -> float:
        return sum(figure(plan) * self.hours[period] for period, plan in self.plans.items())

    @property
    def _replay(self) -> Verdict | None:
        """With thresholds the windows do not say what sleeps, so the figures come from a replay of the history."""
        return None if self.thresholds is None else self.verdict

    @property
    def energy(self) -> float:
        """Cost times hours, for the day or the week with all units on."""
        if self.days is None or self.partial:
            return self._summed(lambda plan: plan.baseline.cost)
        return max((plan.baseline.cost for plan in self.plans.values()), default=0) * sum(self.hours.values())

    @property
    def energy_saved(self) -> float:
        """The part of `energy` that is saved, before the cost of switching."""
        if self._replay is not None:
            return self._replay.cost_saved * self._summed(lambda plan: plan.baseline.cost)
        return self._summed(lambda plan: plan.saved)

    @property
    def share_off(self) -> float | None:
        """The share of all unit-hours in which a unit sleeps."""
        if self._replay is not None:
            return self._replay.share_off * self._summed(lambda _: 1) / sum(self.hours.values())
        total = len(self.unit_ids) * sum(self.hours.values())
        return self._summed(lambda plan: len(plan.off)) / total if total else None

    @property
    def switches(self) -> int:
        """How often a unit goes on or off in the day or the week, also from its last period to the first."""
        return int(self._switches().sum()) if self._replay is None else round(7 * self._replay.switches_a_day)

    @property
    def converged(self) -> bool:
        return all(plan.converged for plan in self.plans.values()) and (self.verdict is None or self.verdict.converged)

    def _switches(self) -> np.ndarray:
        """The switches at the start of each period."""
        period = self._cycle.period
        period = period[period < len(self.plans)] if self.days is None else period
        return np.bincount(period, (self._on[period] != self._on[np.roll(period, 1)]).sum(axis=1), len(self.hours))

    def _periods(self) -> list[dict[str, Any]]:
        switches = dict(zip(self.hours, self._switches().astype(int).tolist(), strict=True))
        return [
            {"period": period, "hours": self.hours[period], "units_off": len(plan.off), "switches": switches[period]}
            | {"energy_saved": plan.saved * self.hours[period], "loss": plan.verdict.loss}
            | {name: getattr(plan.result, name) for name in ("satisfaction", "unserved")}
            | ({"loss_without_headroom": plan.without_headroom.loss} if plan.without_headroom else {})
            | ({"watts_before": plan.power.before, "watts": plan.power.after} if plan.power else {})
            | {"converged": plan.converged}
            for period, plan in self.plans.items()
        ]

    def to_frame(self) -> "DataFrame":
        """A row for each period that has a plan."""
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
        """A timetable for a day is the same on every day of the week."""
        if self.days is not None:
            return self._cycle
        if abs((total := self._cycle.hours.sum()) - 24) > 0.05:
            raise InputError(f"The periods add up to {total:g} hours, so they fit no clock. Give --hours that make 24.")
        return Cycle(np.tile(self._cycle.period, 7), np.tile(self._cycle.hours * 24 / total, 7))

    def _for_operators(self, table: "DataFrame") -> "DataFrame":
        """The table with the thresholds, and with the units' own columns."""
        if (rule := self.thresholds) is not None:
            table = table.assign(sleep_below=rule.sleep_below, wake_above=rule.wake_above)
        if self.network is None:
            return table
        return timetable_tables.with_unit_columns(table, self.network.unit_ids, self.network.unit_columns)

    def by_hour(self) -> "DataFrame":
        """A row for each hour of the week and unit: day, hour, unit, and on, which is 0 if it sleeps all that hour."""
        return self._for_operators(timetable_tables.by_hour(self._week(), self._on, self._units))

    def windows(self) -> "DataFrame":
        """A row for each sleep: unit, the days that it starts on, from, to, covered_by, hours and hours_in_row.

        A sleep has several rows if it lasts a day or more, or if the units that cover for it change. `hours` is the
        length of the whole sleep, and `hours_in_row` that of the row.
        """
        flows = [self.plans[period].covered_by if period in self.plans else {} for period in self.hours]
        return self._for_operators(timetable_tables.windows(self._week(), self._on, self._units, flows))

    def changes(self) -> "DataFrame":
        """A row for each unit that differs from the previous timetable: unit, change, reason, before and after."""
        import pandas as pd

        if self.changed is None:
            raise InputError("The table of changes compares two timetables. Give the earlier one with --from.")
        table = pd.DataFrame(self.changed, columns=CHANGE_COLUMNS)
        if self.network is None:
            return table
        return timetable_tables.with_unit_columns(table, self.network.unit_ids, self.network.unit_columns)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints and `save_schedule` stores."""
        newer = self._settings.needs_newer_format or self.thresholds is not None or self.start
        names = (*_TOTALS, *_SETTINGS, "fingerprint", "recorded", "assumptions", "comparison")
        data = {name: getattr(self, name) for name in names} | self._remarks_as_data()
        data |= {name: (part := getattr(self, name)) and part.to_dict() for name in ("verdict", "power", "backtest")}
        data |= {"thresholds": self.thresholds and asdict(self.thresholds), "changes": self.changed}
        periods = [
            {"period": period, "hours": self.hours[period], "plan": plan.to_dict()}
            for period, plan in self.plans.items()
        ]
        version = FORMAT if newer else 1 if self.days is None else 2
        return {"format": version, "kind": KIND, **json_ready(data), "periods": periods}

    def _title(self) -> str:
        """With a backtest, the figure from the days that were held back comes first."""
        mark, power = "" if self.converged else f"{NO_ANSWER}. ", self.power
        share = f"{self.energy_saved / (self.energy or 1):.1%} of the cost of running the units"
        if self.partial:
            done = f"the first {len(self.plans):,} of {len(self.hours):,} periods"
            return f"{mark}PARTIAL. Saves {share if power is None else power.saving()}, in {done}."
        if (test := self.backtest) is not None and test.verdict is not None:
            share, power = f"{test.verdict.cost_saved:.1%} of the cost of running the units", test.power
            return f"{mark}Saves {share if power is None else power.saving()}, in a test on the days from {test.since}."
        return f"{mark}Saves {share if power is None else power.saving()}. The timetable is untested on later days."

    def _lead(self) -> list[str]:
        settings, lines = self._settings, []
        if (test := self.backtest) is not None and test.verdict is not None:
            lines += [test.verdict.finding(settings), *test.verdict.worst(settings)]
            lines.append(
                "That test planned in the same way on the earlier days alone. The timetable below uses all the days."
            )
        elif self.verdict is not None:
            lines += self.verdict.worst(settings)
        if (rule := self.thresholds) is not None:
            lines.append(
                f"Inside its windows, a unit sleeps if its neighbours would stay below {100 * rule.sleep_below:g}% "
                f"utilisation, and wakes when one is above {100 * rule.wake_above:g}%."
            )
        return [*lines, limits_as_read(settings) + self._kept()]

    def _kept(self) -> str:
        plans = list(self.plans.values())
        if not (plans and plans[0].limits and self.converged):
            return ""
        if self._replay is not None:
            return f" On the days that were planned on: {self._replay.finding(self._settings)}"
        kept = all(plan.verdict.holds for plan in plans) and (self.verdict is None or self.verdict.holds)
        text = " Kept in every period" if kept else " NOT KEPT in some periods"
        headroom = plans[0]._settings.headroom
        return f"{text}, with a headroom of {100 * headroom:g}% more demand." if headroom else f"{text}."

    def _rows(self) -> Rows:
        if self.days is not None:
            return self._week_rows()
        return [("period", "hours", "units off", "switches", "loss")] + [
            (
                row["period"],
                amount(row["hours"]),
                f"{row['units_off']:,}",
                f"{row['switches']:,}",
                f"{row['loss']:z.2%}",
            )
            for row in self._periods()
        ]

    def _week_rows(self) -> Rows:
        """The number of units that sleep, in a line for each half of a day."""
        label = "units off at" if self.thresholds is None else "units that may sleep at"
        off, rows = (~self._on).sum(axis=1).reshape(-1, 12).tolist(), [[label, *(f"+{n}" for n in range(12))]]
        for first, counts in zip(hours_of_week(self.days)[::12], off, strict=True):
            rows.append([f"{named_days(first.days)} {first.hour:02}:00", *(f"{count:,}" for count in counts)])
        return rows

    def _comparison_lines(self) -> list[str]:
        rows = [("policy", "saved", "pushed", "loss", "switches a day", "limits")] + [
            (
                row["policy"],
                f"{row['share_saved']:z.1%}",
                "" if row["pushed"] is None else f"{row['pushed']:.2%}",
                f"{row['loss']:z.2%}",
                f"{row['switches_a_day']:,.0f}",
                "hold" if row["holds"] else "BREAK",
            )
            for row in self.comparison
        ]
        return ["Four policies on the days of the test:", *aligned(rows), ""] if self.comparison else []

    def _notes(self) -> list[str]:
        notes = self._comparison_lines()
        if self.recorded is not None:
            notes.append(f"Planned on {span_in_words(self.recorded)}.")
        elif len(self.plans) <= _FEW_PERIODS:
            notes += [f"Off in {period}: {some(plan.off, 10) or 'none'}." for period, plan in self.plans.items()]
        if self.share_off is not None:
            cycle = "day" if self.days is None else "week"
            notes.append(f"{self.share_off:.1%} of the unit-hours are off, with {self.switches:,} switches a {cycle}.")
        if self.power is not None:
            saving = "" if self.backtest is None else f"On all those days it saves {self.power.saving()}. "
            notes.append(saving + self.power.details())
        notes += [] if self.verdict is None else self.verdict.lists()
        if self.changed is not None:
            notes.append(f"The timetable changes for {counted(len(self.changed), 'unit')}. The table changes says why.")
        return [*notes, *self.notes]

    def _details(self) -> list[str]:
        return [
            " ".join([f"{period}: {some(plan.off, len(plan.off)) or 'none'} off.", *plan._stop_and_bound()])
            for period, plan in self.plans.items()
        ]

    def __repr__(self) -> str:
        return self._text(verbose=self.days is None)
