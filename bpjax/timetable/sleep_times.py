"""A timetable as `verify` takes it, wherever it comes from, and its assessment on a network's demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.assess.assessment import Assessment
from bpjax.assess.assessor import Assessor
from bpjax.assess.period import Period
from bpjax.assess.verifying import still_there
from bpjax.errors import InputError
from bpjax.network.history import History
from bpjax.network.network import Network
from bpjax.network.week import USUAL_GROUPS, Cycle, hours_of_week
from bpjax.remarks import Remark
from bpjax.results.effect_figures import YEAR
from bpjax.results.schedule_result import Schedule
from bpjax.settings import Settings
from bpjax.task import Task
from bpjax.timetable.clock import WEEK, Pieces, hour_of_week, pieces_of, slot_of
from bpjax.timetable.periods import with_presence
from bpjax.timetable.rule_replay import RuleReplay, SleepRule

_ALL_ON = "times with all units on"
"""The period for the days that are skipped, and for the times at which a rule has put nothing to sleep."""


@dataclass(frozen=True, eq=False)
class Timetable:
    hours: Mapping[str, float]
    """The hours of each period, by name."""
    week: Cycle | None
    """None if the periods do not add up to a day or a week."""
    on: Bool[np.ndarray, "periods units"]
    """For the units of the network that it is judged on. With a `rule`, a unit that is not on may sleep."""
    rule: SleepRule | None = None
    skip: tuple[str, ...] = ()
    """The days on which all units stay on."""
    scales: Mapping[str, float] | None = None
    settings: Settings | None = None
    recorded: Mapping[str, Any] | None = None
    remarks: tuple[Remark, ...] = ()
    _networks: dict[tuple[Network, bytes], Network] = field(default_factory=dict)
    """The parts of a network's history, which stay the same when only the scale of the demand changes."""

    @classmethod
    def of_schedule(cls, schedule: Schedule, network: Network) -> "Timetable":
        if not schedule.plans:
            raise InputError("The schedule was interrupted before its first period. Make it again.")
        off, remarks = still_there(network, np.compress(~schedule._on.all(axis=0), schedule._units).tolist())
        if schedule.partial:
            remarks.append(Remark.warning("partial", "The schedule is partial."))
        on, column = (
            np.ones((len(schedule.hours), network.num_units), bool),
            {u: n for n, u in enumerate(schedule._units)},
        )
        on[:, network.unit_indices(off)] = schedule._on[:, [column[unit] for unit in off]]
        rule = (
            None if (saved := schedule.thresholds) is None else SleepRule(**vars(saved), max_sleeps=schedule.max_sleeps)
        )
        week = None if network.history is None else schedule._week()
        settings = replace(schedule._settings, when=None, skip=())
        extras = schedule._settings.skip, schedule.scales, settings, schedule.recorded, tuple(remarks)
        return cls(schedule.hours, week, on, rule, *extras)

    @classmethod
    def at_all_times(cls, on: Bool[np.ndarray, " units"]) -> "Timetable":
        hours = hours_of_week(USUAL_GROUPS)
        return cls({hour.name: len(hour.days) for hour in hours}, Cycle.of_week(hours), np.tile(on, (len(hours), 1)))

    def assess(self, task: Task) -> Assessment:
        """Each recorded time is judged under the units of every period that it stands for."""
        if task.network.history is None or task.given.history is None:
            return self._on_presence(task)
        assert self.week is not None
        history, step = task.network.history, task.given.history.step
        if self.rule is None:
            return self.assess_states(task, pieces_of(history, step, self.week))
        replay = RuleReplay(task)
        (states,) = replay.run(replay.windows(self.week, self.on, self.skip), [self.rule]).states
        return self.assess_times(task, states)

    def assess_times(self, task: Task, states: Bool[np.ndarray, "times units"]) -> Assessment:
        """For states that are given at each of the task's times."""
        history, whole = task.network.history, task.given.history
        assert history is not None and whole is not None and self.week is not None
        hours = np.full(len(history), whole.step / 3600)
        return self.assess_states(
            task, Pieces(history, np.arange(len(history)), slot_of(history, self.week), hours), states
        )

    def assess_states(self, task: Task, pieces: Pieces, states: np.ndarray | None = None) -> Assessment:
        assert self.week is not None and task.given.history is not None
        period, periods = self.week.period[pieces.slot], []
        awake = np.isin(pieces.history.dates, np.array(self.skip, "datetime64[D]"))
        recorded = np.unique(period[~awake])
        if states is not None:
            awake |= states.all(axis=1)
        # Each part of the week counts once in a year's energy, however many weeks are on record.
        part = np.unique(
            [pieces.slot, hour_of_week(pieces.history) * 3600 // task.given.history.step], axis=1, return_inverse=True
        )[1]
        hours = pieces.hours / np.bincount(part.ravel())[part.ravel()]
        hours *= np.minimum(self.week.hours / np.bincount(pieces.slot, hours, len(self.week.hours)).clip(1e-9), 1)[
            pieces.slot
        ]
        for index, name in enumerate([*self.hours, _ALL_ON]):
            if (own := awake if index == len(self.hours) else (period == index) & ~awake).any():
                on = task.without([]) if own is awake else self.on[index] if states is None else states[own]
                assessor = Assessor(self._part(task, pieces.of(own)), fixed=True)
                a_year = YEAR * float(hours[own].sum()) / WEEK
                periods.append(Period(name, assessor, on, pieces.hours[own].sum(), a_year, own is not awake))
        unjudged = {name: self.on[index] for index, name in enumerate(self.hours) if index not in recorded}
        if states is None:
            return Assessment(task, periods, unjudged, self.week.switches_a_day(self.on))
        # A rule obeys cover and policy wherever it runs, so its windows need not.
        switches = (states[1:] != states[:-1]).sum() * 24 / pieces.hours.sum()
        return Assessment(task, periods, unjudged, float(switches), windows_only=True)

    def _part(self, task: Task, history: History) -> Task:
        if (key := (task.network, history.times.tobytes())) not in self._networks:
            self._networks[key] = task.on_history(history).network
        return replace(task, network=self._networks[key])

    def _on_presence(self, task: Task) -> Assessment:
        network = task.network
        presence = dict(zip(network.periods, network.period_presence, strict=True))
        presence |= {name: network.presence * scale for name, scale in (self.scales or {}).items()}
        if self.rule is not None or set(self.hours) - presence.keys():
            raise InputError(
                "The network has no demand for the timetable's periods. Give one with a history, or with the "
                "presence_<period> columns that the timetable was made from."
            )
        total = sum(self.hours.values())
        periods = [
            Period(name, Assessor(with_presence(task, presence[name]), fixed=True), on, hours, YEAR * hours / total)
            for (name, hours), on in zip(self.hours.items(), self.on, strict=True)
        ]
        return Assessment(
            task, periods, switches_a_day=Cycle.of_day(np.array([*self.hours.values()])).switches_a_day(self.on)
        )
