"""The verdict on a plan or a timetable, and its words. Every result that says "holds" takes it from here."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from bpjax.estimate.methods import METHODS
from bpjax.limits.all_limits import stopping_rules, value_in_words
from bpjax.limits.limit import Record
from bpjax.remarks import counted, some
from bpjax.results.effect_figures import Power, Utilisation
from bpjax.settings import Settings

Records = tuple[Record, ...]
NO_ANSWER = "NOT CONVERGED, not an answer"


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Whether the limits hold, and the worst that happens to users.

    For a timetable, the loss, the unserved users and the limits are measured over the times at which something sleeps.
    """

    converged: bool
    method: str
    """The method whose figures decide. "check" is mirror's average, taken pattern by pattern."""
    loss: float
    stderr: float
    """With a history the standard error counts days, and it is NaN for a single day."""
    loss_over_all_times: float
    """The loss when the times at which nothing sleeps are included. No limit applies to it."""
    unserved: float
    """The mean number of people who are unserved at a time."""
    unserved_before: float
    """The same with all units on."""
    limits: Records = field(default=(), hash=False)
    """Each with `name`, `limit`, `value`, `stderr` and `holds`, and the worst `area` or `unit` if it has one."""
    unserved_on_days: float | None = None
    worst_area: Record | None = field(default=None, hash=False)
    """The `area` and its `loss`."""
    worst_period: Record | None = field(default=None, hash=False)
    """The `period` with its `loss` and `unserved`, and its share `pushed` if there is a ceiling."""
    worst_day: Record | None = field(default=None, hash=False)
    """The `day`, with the same figures."""
    most_unserved: Record | None = field(default=None, hash=False)
    """The recorded `time` at which the plan leaves most people without service: `unserved` and `unserved_before`."""
    stranded: tuple[str, ...] = ()
    """The users that have a unit in reach, and at some time no running one."""
    periods_judged: int = 1
    periods_over: Records = field(default=(), hash=False)
    """Each `period` of a timetable that exceeds a limit, with the keys of `limits`."""
    periods_unjudged: tuple[str, ...] = ()
    """The periods in which units sleep, and that had no recorded time. Only the rules are judged for them."""
    recorded: Record | None = field(default=None, hash=False)
    """The history that was replayed: how many `times` on how many `days`, the `first` and the `last`."""
    share_off: float = 0.0
    """The share of the unit-hours in which a unit sleeps."""
    cost_saved: float = 0.0
    """The same, with each unit weighted by its cost."""
    switches_a_day: float = 0.0
    utilisation: Utilisation | None = None
    energy_by: Records = field(default=(), hash=False)
    """For each `value` of a `column` of the units: `units`, `kwh_before`, `kwh_saved` and `share_saved`."""

    @property
    def holds(self) -> bool:
        return self.converged and all(limit["holds"] for limit in self.limits)

    @property
    def holds_fully(self) -> bool:
        """Whether it holds with nothing to add: no period is over a limit or unjudged, and no place is stranded."""
        return self.holds and not self._exceptions()

    def to_dict(self) -> dict[str, Any]:
        return {"holds": self.holds} | asdict(self)

    def finding(self, settings: Settings) -> str:
        """The verdict in one sentence. It is a bare "Holds" only if there is nothing to add."""
        if not self.converged:
            return f"{NO_ANSWER}."
        exceptions = self._exceptions()
        if not self.holds:
            words = stopping_rules(settings)
            broken = [f"{words[each['name']]} ({value_in_words(each)})" for each in self.limits if not each["holds"]]
            sentences = [f"{exception[0].upper()}{exception[1:]}." for exception in exceptions]
            return " ".join(
                [f"Breaks {'this limit' if len(broken) == 1 else 'these limits'}: {'; '.join(broken)}.", *sentences]
            )
        if self.periods_unjudged and not self.share_off:
            return f"No sleep was tested: {', and '.join(exceptions)}."
        if exceptions:
            return f"Holds overall, but {', and '.join(exceptions)}."
        return "Holds: no period exceeds a limit." if self.periods_judged > 1 else "Holds: no limit is exceeded."

    def _exceptions(self) -> list[str]:
        exceptions = []
        if over := len({row["period"] for row in self.periods_over}):
            verb = "exceeds" if over == 1 else "exceed"
            exceptions.append(f"{over:,} of {counted(self.periods_judged, 'period')} {verb} a limit")
        if unjudged := len(self.periods_unjudged):
            exceptions.append(f"{counted(unjudged, 'period')} in which units sleep could not be judged")
        if stranded := len(self.stranded):
            verb = "is" if stranded == 1 else "are"
            exceptions.append(f"{counted(stranded, 'place')} {verb} left with no running unit")
        return exceptions

    def worst(self, settings: Settings) -> list[str]:
        """Sentences on what happens to users: the loss or the load, the worst period and day, and the unserved."""
        if not self.converged:
            return []
        lines = [] if self.utilisation is None else [str(self.utilisation)]
        if self.utilisation is None or settings.max_loss is not None or settings.max_area_loss is not None:
            error = f" ± {self.stderr:.2%}" if self.stderr > 0 else ""
            text = f"The loss of service is {self.loss:z.2%}{error}"
            if f"{self.loss_over_all_times:z.2%}" != f"{self.loss:z.2%}":
                text += f" while units sleep, and {self.loss_over_all_times:z.2%} over all times"
            lines.append(f"{text}.")
        rows = {name: row for name, row in (("period", self.worst_period), ("day", self.worst_day)) if row is not None}
        worst = [f"The worst {name} is {row[name]}, {_figure_of(row, settings)}." for name, row in rows.items()]
        if rows and by_load(settings) and all(row.get("pushed") == 0 for row in rows.values()):
            worst = [f"There is no worst {' or '.join(rows)}, because no unit is ever pushed."]
        return [*lines, *([" ".join(worst)] if worst else []), self._unserved()]

    def _unserved(self) -> str:
        if self.unserved == 0:
            return "Nobody is left unserved."
        who = "people are"
        if self.method in METHODS and METHODS[self.method].divisible:
            who = "units of traffic (clients or resource blocks) are"
        text = (
            f"On average {self.unserved:,.2f} {who} unserved at a time, against {self.unserved_before:,.2f} with all "
            "units on."
        )
        if (most := self.most_unserved) is not None:
            text += (
                f" At worst, at {most['time']}, it is {most['unserved']:,.1f} against {most['unserved_before']:,.1f}."
            )
        return text

    def lists(self) -> list[str]:
        """Sentences that name the periods over a limit, and split the energy by a column."""
        first = {row["period"]: row for row in reversed(self.periods_over)}
        over = [f"{row['period']} ({value_in_words(row)})" for row in self.periods_over if row is first[row["period"]]]
        lines = [f"Periods over a limit: {some(over, 8)}."] if over else []
        if parts := [
            f"{row['value']}: {row['kwh_saved']:z,.0f} kWh ({row['share_saved']:z.1%})" for row in self.energy_by
        ]:
            lines.append(f"Saved in a year, by {self.energy_by[0]['column']}: {some(parts, 12)}.")
        return lines


def by_load(settings: Settings) -> bool:
    """Whether periods and days are ranked by the units that are pushed, and not by the loss."""
    return settings.max_utilisation is not None and settings.max_loss is None and settings.max_area_loss is None


def _figure_of(row: Record, settings: Settings) -> str:
    if by_load(settings) and row.get("pushed") is not None:
        return f"with {row['pushed']:.2%} of the running units pushed"
    return f"with a loss of {row['loss']:z.2%}"


def span_in_words(span: Mapping[str, Any]) -> str:
    times = f"{counted(span['times'], 'recorded time')} on {counted(span['days'], 'day')}"
    return f"{times}, from {span['first']} to {span['last']}"


@dataclass(frozen=True)
class Backtest:
    """A test on later days. The same procedure is run on the earlier days, and judged on the last third."""

    loss: float
    holds: bool
    since: str
    """The first day that was held back."""
    stderr: float
    units_off: int
    """The number of units that were off. For a timetable, those that ever slept."""
    verdict: Verdict | None = None
    """The whole verdict on the days that were held back, with no headroom. Results before 0.4.0 have none."""
    power: Power | None = None

    def to_dict(self) -> dict[str, Any]:
        parts = {name: part and part.to_dict() for name, part in (("verdict", self.verdict), ("power", self.power))}
        return vars(self) | parts

    def sentence(self, settings: Settings) -> str:
        opening = f"Backtest: planned in the same way before {self.since}, and judged on the days from then on."
        if self.verdict is None:
            return f"{opening} It {'holds' if self.holds else 'breaks a limit'}, with a loss of {self.loss:z.2%}."
        figures = {"loss": self.loss, "pushed": self.verdict.utilisation and self.verdict.utilisation.pushed}
        return f"{opening} {self.verdict.finding(settings)} It runs {_figure_of(figures, settings)}."
