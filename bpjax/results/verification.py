"""The result of `verify`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from bpjax.assess.distance import Distance
from bpjax.assess.power import Power
from bpjax.remarks import WARNING, Rows, counted, some
from bpjax.results.display import Printable
from bpjax.results.figures import Figures, json_ready
from bpjax.settings import Settings

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
KIND = "bpjax verdict"
_WORST, _FAILURES = 3, 5
"""How many times and areas the terminal names, and how many failures."""
Records = tuple[Mapping[str, Any], ...]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Verification(Printable):
    """Whether some units that are off keep their limits. It is an answer only if `converged`."""

    off: tuple[str, ...]
    loss: float
    """Under mirror, the mean over patterns. For both methods, the larger."""
    stderr: float
    """With a history it counts days, and is NaN for a single one."""
    limits: Records
    """Each with `name`, `limit`, `value`, `stderr` and `holds`; for areas, the worst `area` too."""
    baseline: Figures
    result: Figures
    converged: bool
    settings: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What was taken from the plan, or by default."""
    recorded: Mapping[str, Any] | None = None
    """The history that it was judged on: how many `times` on how many `days`, the `first` and the `last`."""
    planned: Mapping[str, Any] | None = None
    """Likewise, the history that the plan was made from."""
    by_time: Records = ()
    """For each recorded `time`: the people `present`, the `loss` of that time by itself, the `unserved`,
    and the `satisfaction` with all units on."""
    areas: Records = ()
    """Each `area` and its `loss`, the worst first."""
    periods: Records | None = None
    """For a schedule, each `period` with its `units_off`, `loss` and `stderr`."""
    periods_over: Records | None = None
    """Each `period` that passes a limit by more than its error, with the keys of `limits`."""
    margin: float | None = None
    """The limits hold until demand rises by this share; below 0 if it would have to fall. None if it is not known."""
    margin_at_least: bool = False
    """No limit broke at the highest demand that was tried, which `margin` then gives."""
    by_demand: Records = ()
    """The points behind the margin: `demand` as a multiple, `loss` and `holds`."""
    failures: Records | None = None
    """For each `unit` that is on, the worst first: `loss`, `stderr`, `wake`, `loss_after_waking` and `converged`."""
    power: Power | None = None
    distance: Distance | None = None
    fingerprint: str = ""

    @property
    def holds(self) -> bool:
        return self.converged and all(limit["holds"] for limit in self.limits)

    @property
    def times(self) -> int | None:
        """How many recorded ones. None without a history."""
        return None if self.recorded is None else self.recorded["times"]

    @property
    def worst_times(self) -> list[Mapping[str, Any]]:
        return sorted((row for row in self.by_time if row["loss"] > 0), key=lambda row: -row["loss"])[:10]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = ["holds", "loss", "stderr", "times", "worst_times", *vars(self)]
        data = {name: getattr(self, name) for name in names if name != "by_time"}
        data |= {name: data[name].to_dict() for name in ("baseline", "result")}
        data |= {name: data[name] and asdict(data[name]) for name in ("power", "distance")}
        return json_ready({"format": FORMAT, "kind": KIND} | data)

    def to_frame(self) -> "DataFrame":
        """A row for each limit."""
        import pandas as pd

        return pd.DataFrame(self.limits)

    def _title(self) -> str:
        verdict = "NOT CONVERGED, not an answer" if not self.converged else "Holds" if self.holds else "Breaks"
        span = self.recorded
        where = "" if span is None else f" on {counted(span['times'], 'time')} from {span['first']} to {span['last']}"
        return f"{verdict}: {self._subject()} {self.loss:z.2%}{_error(self.stderr, '.2%')}{where}."

    def _subject(self) -> str:
        return (
            "under the schedule, the loss is"
            if self.periods
            else f"with {counted(len(self.off), 'unit')} off, the loss is"
        )

    def _rows(self) -> Rows:
        words = Settings.stored(self.settings).stops
        return [("limit", "value", "")] + [
            (words[limit["name"]], _value(limit), "holds" if limit["holds"] else "BREAKS") for limit in self.limits
        ]

    def _margin(self) -> str | None:
        """In a sentence."""
        if self.margin is None:
            return None
        if self.margin >= 0:
            return f"The limits hold until demand rises by {'more than ' * self.margin_at_least}{self.margin:.0%}."
        return (
            "No lower demand would keep the limits."
            if self.margin <= -1
            else f"Demand would have to fall by {-self.margin:.0%}."
        )

    def _worst(self) -> list[str]:
        lists = {"times": ("time", self.worst_times), "areas": ("area", self.areas)}
        named = {
            name: [f"{row[key]} ({row['loss']:.2%})" for row in rows[:_WORST] if row["loss"] >= 0.00005]
            for name, (key, rows) in lists.items()
        }
        return [f"The worst {name}: {', '.join(worst)}." for name, worst in named.items() if worst]

    def _failure_lines(self) -> list[str]:
        return [
            f"If {row['unit']} fails, the loss is {row['loss']:z.2%}{' (not converged)' * (not row['converged'])}; "
            + (f"wake {row['wake']} for {row['loss_after_waking']:z.2%}." if row["wake"] else "no sleeping unit helps.")
            for row in self.failures or ()
        ]

    def _lead(self) -> list[str]:
        return [str(part) for part in (self._margin(), self.power) if part is not None]

    def _notes(self) -> list[str]:
        over = [f"{row['period']} ({_value(row)})" for row in self.periods_over or ()]
        notes = [f"Periods over a limit by more than their error: {some(over, 8)}."] if over else []
        notes += [str(self.distance)] if self.distance else []
        warnings = [WARNING + warning for warning in self.warnings]
        return [*self._worst(), *notes, *self._failure_lines()[:_FAILURES], *self.notes, *warnings]

    def _details(self) -> list[str]:
        periods = [
            f"{row['period']}: {row['units_off']:,} off, loss {row['loss']:z.2%}{_error(row['stderr'], '.2%')}."
            for row in self.periods or ()
        ]
        demands = [f"At {row['demand']:.0%} of the demand the loss is {row['loss']:z.2%}." for row in self.by_demand]
        return [*self._failure_lines()[_FAILURES:], *periods, *demands]


def _error(stderr: float, style: str) -> str:
    return f" ± {stderr:{style}}" if stderr > 0 else ""


def _value(limit: Mapping[str, Any]) -> str:
    if limit["name"] == "cover":
        return f"{counted(limit['value'], 'user')} with too few"
    style = "z,.2f" if limit["name"] == "max_unserved" else "z.2%"
    return (
        format(limit["value"], style)
        + _error(limit["stderr"], style)
        + (f" in {limit['area']}" if "area" in limit else "")
    )
