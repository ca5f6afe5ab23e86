"""The result of `plan`, as plain data that survives saving."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from bpjax.assess.distance import Distance
from bpjax.assess.power import Power
from bpjax.errors import for_caller
from bpjax.limits.measurement import Measurement
from bpjax.network.network import Network
from bpjax.remarks import WARNING, Rows, counted, some
from bpjax.results.display import Printable
from bpjax.results.figures import NUMBERS, Figures, Step, json_ready
from bpjax.results.plan_parts import Backtest, Bound, Comparison, loss_between
from bpjax.settings import Settings
from bpjax.task import Task

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
KIND = "bpjax plan"
_PARTS = ("check", "bound", "without_headroom", "backtest", "power", "distance")
_INDEPENDENT = (
    "People are taken to come independently, and real crowds vary more: plan on counts (build --history), "
    "or add --headroom 20%."
)
_MILESTONES = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2)


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Printable):
    """Which units to switch off, and what that costs the users."""

    off: tuple[str, ...]
    methods: Mapping[str, Comparison] = field(hash=False)
    """Before and after, under "mirror" and under "arrivals"."""
    steps: tuple[Step, ...]
    """For the greedy search, the figures after each switch-off."""
    warnings: tuple[str, ...]
    settings: Mapping[str, Any] = field(hash=False)
    """The arguments that the plan was made with."""
    partial: bool
    """The search was interrupted."""
    seconds: float
    fingerprint: str
    """That of the network."""
    version: str
    path: Float[np.ndarray, "iterations starts units"] | None = field(default=None, compare=False)
    """For the gradient search, x after each iteration."""
    check: Measurement | None = None
    """The plan's loss as the mean over patterns, which mirror only approximates. None if it was not run."""
    bound: Bound | None = None
    """None without a loss limit, and where it is too dear or too loose to inform."""
    stopped_by: tuple[str, ...] = ()
    """The arguments, such as "max_loss", that keep the cheapest further unit on."""
    names: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Of the units that are off, by id, if the network has names."""
    recorded: Mapping[str, Any] | None = field(default=None, hash=False)
    """The history that it was made from: how many `times` on how many `days`, the `first` and the `last`."""
    without_headroom: Measurement | None = None
    """With a headroom, `loss` and the figures of `methods`, `steps` and `check` include it. These do not."""
    backtest: Backtest | None = None
    power: Power | None = None
    """None unless the network has watts. Like `distance`, it is without the headroom."""
    distance: Distance | None = None
    covered_by: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """For each unit that is off, the units that take most of its users, and how many on average."""
    limits: tuple[Mapping[str, Any], ...] = field(default=(), hash=False)
    """As in a verdict: each limit's `name`, `limit`, `value`, `stderr` and `holds`, with the headroom."""
    notes: tuple[str, ...] = ()
    """Remarks that call for nothing: on the data, the search, the solver and the other method."""

    @property
    def _settings(self) -> Settings:
        return Settings.stored(self.settings)

    @property
    def _judged_by(self) -> list[Comparison]:
        return [self.methods[name] for name in self._settings.methods]

    @property
    def baseline(self) -> Figures:
        """With all units on, under the plan's method; for "both", under "mirror"."""
        return self._judged_by[0].baseline

    @property
    def result(self) -> Figures:
        return self._judged_by[0].result

    @property
    def loss(self) -> float:
        """The fall in payoff as a share of the baseline's satisfaction; for "both", the larger one."""
        return max(comparison.loss for comparison in self._judged_by)

    @property
    def saved(self) -> float:
        """The cost of the units that are off."""
        return self.baseline.cost - self.result.cost

    @property
    def converged(self) -> bool:
        checked = self.check is None or self.check.converged
        return checked and all(c.converged for c in self._judged_by) and all(step.converged for step in self.steps)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints and `save_plan` stores."""
        methods = {
            name: {"baseline": c.baseline.to_dict(), "result": c.result.to_dict(), "loss": c.loss}
            for name, c in self.methods.items()
        }
        plain = (
            "off",
            "loss",
            "saved",
            "converged",
            "partial",
            "warnings",
            "settings",
            "seconds",
            "fingerprint",
            "version",
            "stopped_by",
            "names",
            "recorded",
            "covered_by",
            "limits",
            "notes",
        )
        return json_ready(
            {"format": FORMAT, "kind": KIND}
            | {name: getattr(self, name) for name in plain}
            | {"baseline": self.baseline.to_dict(), "result": self.result.to_dict(), "methods": methods}
            | {name: part and asdict(part) for name in _PARTS for part in [getattr(self, name)]}
            | {"steps": [step.to_dict() for step in self.steps]}
            | ({} if self.path is None else {"path": self.path.tolist()})
        )

    def to_frame(self) -> "DataFrame":
        """The baseline and every step, or the baseline and the result if the search has no steps."""
        import pandas as pd

        stages: list[tuple[int, str | None, Figures]] = [(0, None, self.baseline)]
        stages += [(number, step.off, step) for number, step in enumerate(self.steps, 1)]
        if self.off and not self.steps:
            stages.append((len(self.off), None, self.result))
        return pd.DataFrame(
            {"units_off": count, "off": unit, "saved": self.baseline.cost - figures.cost}
            | ({"name": self.names.get(unit or "")} if self.names else {})
            | {"loss": loss_between(self.baseline, figures)}
            | {name: getattr(figures, name) for name in (*NUMBERS, "converged")}
            for count, unit, figures in stages
        )

    def _title(self) -> str:
        marks = "NOT CONVERGED, not an answer. " * (not self.converged) + "PARTIAL. " * self.partial
        if self._settings.curve:
            return f"{marks}The trade-off: how far each loss goes. Choose one, and make a plan with it as the limit."
        if not self.off:
            return f"{marks}Switch off no unit."
        units = f"{len(self.off):,} unit{'s' * (len(self.off) > 1)}"
        return f"{marks}Switch off {units}, {self.saved / (self.baseline.cost or 1):.1%} of the cost: {some(self.off)}."

    def _lead(self) -> list[str]:
        if self._settings.curve:
            return []
        lines = [str(self.power)] if self.power and self.off else []
        if self.converged:
            plain, methods = self.without_headroom, self._settings.methods
            loss = max(((name == "mirror" and self.check) or self.methods[name]).loss for name in methods)
            lines.append(
                f"The loss is {loss:z.2%}."
                if plain is None
                else f"The loss is {plain.loss:z.2%} {'as recorded' if self.recorded else 'at the given demand'}, and "
                f"{loss:z.2%} with a headroom of {100 * (self._settings.headroom or 0):g}% more demand."
            )
        return [*lines, self._settings.limits_as_read() + self._verdict()]

    def _verdict(self) -> str:
        if not (self.limits and self.converged):
            return ""
        if not all(limit["holds"] for limit in self.limits):
            return " NOT KEPT."
        unchecked = self.check is None and "mirror" in self._settings.methods
        return " Kept on the mean day, and not checked on others." if unchecked else " Kept."

    def _rows(self) -> Rows:
        return self._milestones() if self._settings.curve else self._method_rows()

    def _milestones(self) -> Rows:
        rows = [("loss of at most", "units off", "cost saved", "unserved")]
        for limit in _MILESTONES:
            count = 0
            while count < len(self.steps) and loss_between(self.baseline, self.steps[count]) <= limit:
                count += 1
            last = self.steps[count - 1] if count else self.baseline
            share = (self.baseline.cost - last.cost) / (self.baseline.cost or 1)
            rows.append((f"{100 * limit:g}%", f"{count:,}", f"{share:.1%}", f"{last.unserved:,.2f}"))
            if count == len(self.steps):
                break
        return rows

    def _method_rows(self) -> Rows:
        rows = [("method", "satisfaction before", "after", "unserved before", "after", "loss")]
        for name, c in self.methods.items():
            figures = (
                getattr(side, total) for total in ("satisfaction", "unserved") for side in (c.baseline, c.result)
            )
            label = name if c.converged else f"{name} (not converged)"
            rows.append((label, *(f"{figure:,.2f}" for figure in figures), f"{c.loss:z.2%}"))  # type: ignore[arg-type]
        if (check := self.check) is not None:
            loss = f"{check.loss:z.2%}" + f" ± {check.stderr:.2%}" * (check.stderr > 0)
            rows.append(
                ("check" if check.converged else "check (not converged)", "", "", "", f"{check.unserved:,.2f}", loss)
            )
        return rows

    def _stop_and_bound(self) -> list[str]:
        """What stopped the plan, and how far any could go."""
        notes = [f"Stopped by: {'; '.join(self._settings.reasons(self.stopped_by))}."] if self.stopped_by else []
        if self.bound is not None:
            share = self.bound.saved / (self.baseline.cost or 1)
            notes.append(
                f"Within the limits no plan can save more than {self.bound.saved:,.6g} ({share:.1%} of the cost); "
                f"this one saves {self.saved:,.6g}."
            )
        return notes

    def _guards(self) -> list[str]:
        """The worst area and the bad days, by the check and by the plan's methods."""
        sides = [comparison.result.details for comparison in self._judged_by]
        areas = [(side["worst_area"]["loss"], side["worst_area"]["area"]) for side in sides if "worst_area" in side]
        days = [side.get("unserved_on_days") for side in sides]
        if self.check is not None:
            areas += [(area["loss"], name) for name, area in self.check.areas.items() if self.off]
            days.append(self.check.unserved_on_days)
        notes = []
        if self.converged and areas:
            notes.append("The area that loses most is {1}, with {0:z.2%}.".format(*max(areas)))
        if self.converged and (known := [most for most in days if most is not None]):
            notes.append(
                f"On {100 * (self._settings.on_days or 0):g}% of days at most {max(known):,.2f} users go unserved."
            )
        return notes

    def _step_rows(self) -> Rows:
        names = ["name"] * bool(self.names)
        return [("step", "off", *names, "cost saved", "satisfaction", "unserved", "loss")] + [
            (
                str(number),
                step.off,
                *(self.names.get(step.off, "") for _ in names),
                f"{self.baseline.cost - step.cost:,.6g}",
                f"{step.satisfaction:,.2f}",
                f"{step.unserved:,.2f}",
                f"{loss_between(self.baseline, step):z.2%}",
            )
            for number, step in enumerate(self.steps, 1)
        ]

    def _demand(self) -> list[str]:
        """What demand the figures are for."""
        if (span := self.recorded) is None:
            return [] if self._settings.headroom else [for_caller(_INDEPENDENT)]
        times = f"{counted(span['times'], 'recorded time')} on {counted(span['days'], 'day')}"
        return [f"Planned on {times}, from {span['first']} to {span['last']}."]

    def _notes(self) -> list[str]:
        warnings = [WARNING + warning for warning in self.warnings]
        weighted = f", weighted with beta {beta:g}" if (beta := self._settings.beta) else ""
        if self._settings.curve:
            return [f"Figures are by {self.result.method}{weighted}, and no step is checked as a plan is.", *warnings]
        meanings = {"mirror": f"the average over all equilibria{weighted}", "arrivals": "users come in random order"}
        legend = [f"{name}: {meanings[name]}." for name in self.methods]
        if self.check is not None:
            legend.append(f"check: mirror's average, taken day by day on {self.check.patterns}.")
        effects = [str(part) for part in (self.backtest, self.off and self.distance) if part]
        return [" ".join(legend), *self._guards(), *self._demand(), *effects, *warnings]

    def _details(self) -> list[str]:
        return [*self._stop_and_bound() * (not self._settings.curve), *self.notes]


def task_of(network: Network, plan: Plan) -> Task:
    """The task that a plan answers."""
    return Task.of(network, plan._settings)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `plan` holds what was found until then, marked as partial.

    From `schedule`, it is the schedule of the periods that were reached.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.plan = plan
