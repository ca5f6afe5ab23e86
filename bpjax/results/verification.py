"""The result of `verify`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from bpjax.errors import InputError
from bpjax.limits.all_limits import stopping_rules, value_in_words
from bpjax.network.columns import Columns
from bpjax.remarks import Remark, Rows, counted
from bpjax.results.display import WithRemarks
from bpjax.results.effect_figures import Distance, Power
from bpjax.results.figures import Figures, json_ready
from bpjax.results.timetable_tables import with_unit_columns
from bpjax.results.verdict import Records, Verdict, by_load, span_in_words
from bpjax.settings import Settings

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
KIND = "bpjax verdict"
_WORST, _FAILURES = 3, 5
"""How many times and areas the terminal names, and how many failures."""
_PLAIN = ("off", "times", "worst_times", "settings", "notes", "planned", "unseen", "thresholds", "areas", "periods")
_MORE = ("periods_over", "margin", "margin_at_least", "by_demand", "failures", "fingerprint")


class States(NamedTuple):
    """Each unit's state at each judged time."""

    times: Shaped[np.ndarray, " times"]
    on: Bool[np.ndarray, "times units"]
    utilisation: Float[np.ndarray, "times units"]
    utilisation_before: Float[np.ndarray, "times units"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Verification(WithRemarks):
    """Whether a plan, a timetable or a sleep rule keeps its limits. It is an answer only if `converged`."""

    verdict: Verdict
    off: tuple[str, ...]
    """The units that are off. For a timetable, those that ever sleep."""
    baseline: Figures
    result: Figures
    settings: Mapping[str, Any]
    remarks: tuple[Remark, ...] = ()
    planned: Mapping[str, Any] | None = None
    """The history that the plan was made from, with the keys of `recorded`."""
    unseen: bool | None = None
    """Whether all the judged times lie outside that history. None if that is not known."""
    thresholds: Mapping[str, Any] | None = None
    """For a sleep rule: `sleep_below` and `wake_above`, which are None if they differ between units."""
    by_time: Records = ()
    """For each recorded `time`: the people `present`, the `loss` of that time by itself, the `unserved`, and the
    `satisfaction` and `unserved_before` with all units on. Also `units_off`, and with a ceiling `units_pushed`."""
    by_day: Records = ()
    """For each recorded `day`, over its times at which something sleeps: `loss`, `unserved` and `pushed`."""
    areas: Records = ()
    """Each `area` and its `loss`, the worst first."""
    periods: Records | None = None
    """For a timetable, each `period` with its `units_off`, `loss`, `stderr`, `unserved` and `pushed`."""
    margin: float | None = None
    """The limits hold until demand rises by this share. It is below 0 if demand would have to fall."""
    margin_at_least: bool = False
    """Whether no limit broke at the highest demand that was tried, which `margin` then gives."""
    by_demand: Records = ()
    """The points behind the margin: `demand` as a multiple, `loss` and `holds`."""
    failures: Records | None = None
    """For each running `unit`, the worst first: `loss`, `stderr`, `holds`, the number of places `stranded`, the unit
    to `wake`, `loss_after_waking` and `converged`. For a timetable they are for the worst `period`."""
    power: Power | None = None
    distance: Distance | None = None
    fingerprint: str = ""
    _units: Mapping[str, Any] = field(default_factory=dict)
    _unit_columns: Columns = field(default_factory=dict)
    _states: States | None = None

    holds = property(lambda self: self.verdict.holds)
    converged = property(lambda self: self.verdict.converged)
    loss = property(lambda self: self.verdict.loss)
    stderr = property(lambda self: self.verdict.stderr)
    limits = property(lambda self: self.verdict.limits)
    recorded = property(lambda self: self.verdict.recorded)
    stranded = property(lambda self: self.verdict.stranded)
    periods_unjudged = property(lambda self: self.verdict.periods_unjudged)
    utilisation = property(lambda self: self.verdict.utilisation)

    @property
    def periods_over(self) -> Records | None:
        """Each `period` that exceeds a limit, with the keys of `limits`. None for a plan."""
        return None if self.periods is None else self.verdict.periods_over

    @property
    def times(self) -> int | None:
        """The number of recorded times that were judged. None without a history."""
        return None if self.recorded is None else self.recorded["times"]

    @property
    def worst_times(self) -> list[Mapping[str, Any]]:
        return sorted((row for row in self.by_time if row["loss"] > 0), key=lambda row: -row["loss"])[:10]

    @property
    def _settings(self) -> Settings:
        return Settings.stored(self.settings)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. The keys of the verdict are at the top level."""
        data = {"format": FORMAT, "kind": KIND} | self.verdict.to_dict() | self._remarks_as_data()
        data |= {name: getattr(self, name) for name in (*_PLAIN, *_MORE)}
        for name in ("baseline", "result", "power", "distance"):
            data[name] = (part := getattr(self, name)) and part.to_dict()
        return json_ready(data)

    def to_frame(self) -> "DataFrame":
        """A row for each limit."""
        import pandas as pd

        return pd.DataFrame(self.limits)

    def units(self) -> "DataFrame":
        """A row for each unit: the share of time asleep, its utilisation, the energy saved, and its own columns."""
        import pandas as pd

        return with_unit_columns(pd.DataFrame(self._units), self._units["unit"], self._unit_columns)

    def states(self) -> "DataFrame":
        """A row for each judged time and unit: time, unit, on, utilisation, utilisation_before, and its own columns."""
        import pandas as pd

        if (states := self._states) is None:
            raise InputError(
                "The table of states needs a history, and a method that replays it, such as --method arrivals."
            )
        ids, times = self._units["unit"], len(states.times)
        clocks = pd.Categorical(pd.DatetimeIndex(states.times).strftime("%Y-%m-%d %H:%M:%S"))
        columns = {"time": clocks.repeat(len(ids)), "unit": np.tile(np.array(ids, object), times)}
        columns |= {"on": states.on.ravel().astype(int)}
        columns |= {name: getattr(states, name).ravel().astype(float).round(6) for name in States._fields[2:]}
        return with_unit_columns(pd.DataFrame(columns).astype({"time": str}), ids, self._unit_columns)

    def _title(self) -> str:
        return self.verdict.finding(self._settings)

    def _lead(self) -> list[str]:
        lines = [*self.verdict.worst(self._settings), self._basis()]
        if self.power is not None:
            lines.append(f"It saves {self.power.saving()}.")
        return lines if (margin := self._margin()) is None else [*lines, margin]

    def _basis(self) -> str:
        """What was judged, and on which days."""
        subject = f"The plan with {counted(len(self.off), 'unit')} off" if self.periods is None else "The timetable"
        subject = subject if self.thresholds is None else "The sleep rule"
        if self.recorded is None:
            return f"{subject} was judged on drawn days, not on recorded ones."
        text = f"{subject} was judged on {span_in_words(self.recorded)}."
        if self.unseen is None:
            return text
        return f"{text} It was {'not planned on any' if self.unseen else 'planned on some'} of those days."

    def _rows(self) -> Rows:
        words = stopping_rules(self._settings)
        return [("limit", "value", "")] + [
            (words[limit["name"]], value_in_words(limit), "holds" if limit["holds"] else "BREAKS")
            for limit in self.limits
        ]

    def _margin(self) -> str | None:
        if self.margin is None:
            return None
        if self.margin >= 0:
            more = "more than " if self.margin_at_least else ""
            return f"The limits hold until demand rises by {more}{self.margin:.0%}."
        if self.margin <= -1:
            return "No lower demand would keep the limits."
        return f"Demand would have to fall by {-self.margin:.0%}."

    def _worst(self) -> list[str]:
        lists = {"times": ("time", self.worst_times), "areas": ("area", self.areas)}
        named = {
            name: [f"{row[key]} ({row['loss']:.2%})" for row in rows[:_WORST] if row["loss"] >= 0.00005]
            for name, (key, rows) in lists.items()
        }
        return [f"The {name} with the largest loss: {', '.join(worst)}." for name, worst in named.items() if worst]

    def _failures_in_brief(self) -> str:
        rows = self.failures or ()
        broken = sum(not row["holds"] for row in rows)
        return f"{broken:,} of {counted(len(rows), 'single failure')} would break a limit."

    def _failure_lines(self) -> list[str]:
        lines = []
        for row in self.failures or ():
            when = f" in its worst period, {row['period']}" if "period" in row else ""
            effects, remedy = [f"the loss is {row['loss']:z.2%}"], f", for a loss of {row['loss_after_waking']:z.2%}"
            if by_load(self._settings):
                effects, remedy = ["the limits still hold" if row["holds"] else "a limit breaks"], ""
            if stranded := row["stranded"]:
                effects.append(f"{counted(stranded, 'place')} {'loses' if stranded == 1 else 'lose'} all service")
            text = f"If {row['unit']} fails{when}, {' and '.join(effects)}"
            text += "." if row["converged"] else " (not converged)."
            lines.append(f"{text} Wake {row['wake']}{remedy}." if row["wake"] else f"{text} No sleeping unit helps.")
        return lines

    def _notes(self) -> list[str]:
        notes = [*self.verdict.lists(), *(self._worst() if self.utilisation is None else [])]
        notes += [self.power.details()] if self.power else []
        notes += [str(self.distance)] if self.distance else []
        notes += [self._failures_in_brief()] if self.failures else []
        return [*notes, *self._failure_lines()[:_FAILURES], *self.notes]

    def _details(self) -> list[str]:
        periods = [f"{row['period']}: {row['units_off']:,} off, loss {row['loss']:z.2%}." for row in self.periods or ()]
        demands = [f"At {row['demand']:.0%} of the demand the loss is {row['loss']:z.2%}." for row in self.by_demand]
        return [*self._failure_lines()[_FAILURES:], *periods, *demands]
