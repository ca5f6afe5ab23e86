"""The result of `plan`, as plain data that survives saving."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from bpjax.errors import for_caller
from bpjax.estimate.methods import METHODS
from bpjax.limits.all_limits import limits_as_read, limits_service, reasons
from bpjax.limits.limit import ROUNDING
from bpjax.limits.measurement import Measurement
from bpjax.remarks import Remark, Rows, amount, counted, some
from bpjax.results.display import WithRemarks
from bpjax.results.effect_figures import Distance, Power
from bpjax.results.figures import NUMBERS, Comparison, Figures, Step, json_ready, loss_between
from bpjax.results.verdict import NO_ANSWER, Backtest, Records, Verdict, span_in_words
from bpjax.settings import Settings

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 2
"""The newest format. A plan that has none of the limits and methods of release 0.4.0 is saved in format 1."""
KIND = "bpjax plan"
_AS_THEY_ARE = ("off", "loss", "saved", "converged", "partial", "settings", "seconds", "fingerprint", "version")
_ALSO = ("stopped_by", "names", "recorded", "covered_by", "limits", "notes")
_INDEPENDENT = (
    "It was not tested on recorded days. People are assumed to come independently, and real crowds vary more: plan "
    "on counts (build --history), or add --headroom 20%."
)
_MILESTONES = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class Bound:
    saved: float
    """No plan within the limits saves more cost than this, however users choose."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(WithRemarks):
    """Which units to switch off, and what that costs the users."""

    off: tuple[str, ...]
    verdict: Verdict
    """The figures that the limits were held to, with the headroom. They decide whether the plan holds."""
    methods: Mapping[str, Comparison] = field(hash=False)
    """The figures before and after, under each method."""
    steps: tuple[Step, ...] = ()
    """For the greedy search, the figures after each switch-off."""
    remarks: tuple[Remark, ...]
    settings: Mapping[str, Any] = field(hash=False)
    """The arguments that the plan was made with."""
    partial: bool = False
    """Whether the search was interrupted."""
    seconds: float
    fingerprint: str
    """The fingerprint of the network."""
    version: str
    path: Float[np.ndarray, "iterations starts units"] | None = field(default=None, compare=False)
    """For the gradient search, x after each iteration."""
    check: Measurement | None = None
    """The plan's loss as the mean over patterns, which mirror only approximates. None if the check was not run."""
    bound: Bound | None = None
    """None without a limit on the loss, and where the bound is too expensive or too loose to be of use."""
    stopped_by: tuple[str, ...] = ()
    """The arguments, such as "max_loss", that keep the cheapest further unit on."""
    names: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The names of the units that are off, by id, if the network has names."""
    recorded: Mapping[str, Any] | None = field(default=None, hash=False)
    """The history that the plan was made from: how many `times` on how many `days`, the `first` and the `last`."""
    without_headroom: Measurement | None = None
    """The figures at the demand as it was given. All the others include the headroom, if there is one."""
    verdict_without_headroom: Verdict | None = None
    backtest: Backtest | None = None
    power: Power | None = None
    """None unless the network has watts. Like `distance`, it is without the headroom."""
    distance: Distance | None = None
    covered_by: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """For each unit that is off, the units that take most of its users, and how many on average."""

    @cached_property
    def _settings(self) -> Settings:
        return Settings.stored(self.settings)

    @property
    def _judged_by(self) -> list[Comparison]:
        return [self.methods[name] for name in self._settings.methods]

    @property
    def limits(self) -> Records:
        """Each limit's `name`, `limit`, `value`, `stderr` and `holds`, with the headroom."""
        return self.verdict.limits

    @property
    def baseline(self) -> Figures:
        """The figures with all units on, under the plan's method. For "both" they are mirror's."""
        return self._judged_by[0].baseline

    @property
    def result(self) -> Figures:
        return self._judged_by[0].result

    @property
    def loss(self) -> float:
        """The loss by the plan's own method, and for "both" the larger one.

        Under mirror that is the loss on the mean day. The figure that decides is `verdict.loss`.
        """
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
        data = {"format": FORMAT if self._settings.needs_newer_format else 1, "kind": KIND}
        data |= {name: getattr(self, name) for name in (*_AS_THEY_ARE, *_ALSO)} | self._remarks_as_data()
        data |= {"baseline": self.baseline.to_dict(), "result": self.result.to_dict(), "methods": methods}
        for name in ("check", "bound", "without_headroom"):
            data[name] = (part := getattr(self, name)) and asdict(part)
        for name in ("verdict", "verdict_without_headroom", "backtest", "power", "distance"):
            data[name] = (part := getattr(self, name)) and part.to_dict()
        data["steps"] = [step.to_dict() for step in self.steps]
        return json_ready(data if self.path is None else data | {"path": self.path.tolist()})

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
        marks = ("" if self.converged else f"{NO_ANSWER}. ") + ("PARTIAL. " if self.partial else "")
        if self._settings.curve:
            return f"{marks}The trade-off: how far each loss goes. Choose one, and make a plan with it as the limit."
        if not self.off:
            return f"{marks}Switch off no unit."
        units = counted(len(self.off), "unit")
        if self.power is not None:
            return f"{marks}Switch off {units} to save {self.power.saving()}: {some(self.off)}."
        return f"{marks}Switch off {units}, {self.saved / (self.baseline.cost or 1):.1%} of the cost: {some(self.off)}."

    def _lead(self) -> list[str]:
        settings = self._settings
        if settings.curve:
            return []
        lines = (self.verdict_without_headroom or self.verdict).worst(settings) if self.converged else []
        if self.backtest is not None:
            lines.append(self.backtest.sentence(settings))
        elif self.recorded is not None:
            lines.append("The plan was not tested on later days. Do that with bpjax verify.")
        elif not settings.headroom:
            lines.append(for_caller(_INDEPENDENT))
        return [*lines, f"{limits_as_read(settings)}{self._kept()}"]

    def _kept(self) -> str:
        settings = self._settings
        if not (self.limits and self.converged):
            return ""
        text = " Kept" if self.verdict.holds else " NOT KEPT"
        if settings.headroom:
            text += f" with a headroom of {100 * settings.headroom:g}% more demand"
            text += "" if settings.max_loss is None else f", at which the loss is {self.verdict.loss:z.2%}"
        if self._unchecked and self.verdict.holds:
            return f"{text} on the mean day, and not checked on others."
        return f"{text}."

    @property
    def _unchecked(self) -> bool:
        """Whether the limits were measured on the mean day alone."""
        settings = self._settings
        return self.check is None and METHODS[settings.methods[0]].solves_mean_day and limits_service(settings)

    @property
    def _over_by_other_methods(self) -> dict[str, float]:
        """The loss under each method that was only compared, if it is larger than the limit."""
        limit = self._settings.max_loss
        others = {name: c for name, c in self.methods.items() if name not in self._settings.methods and c.converged}
        return {name: c.loss for name, c in others.items() if limit is not None and c.loss > limit + ROUNDING}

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
        rows = [["method", "satisfaction before", "after", "unserved before", "after", "loss"]]
        for name, c in self.methods.items():
            totals = (getattr(side, total) for total in ("satisfaction", "unserved") for side in (c.baseline, c.result))
            label = name if c.converged else f"{name} (not converged)"
            rows.append([label, *(f"{total:,.2f}" for total in totals), f"{c.loss:z.2%}"])
        if (check := self.check) is not None:
            loss = f"{check.loss:z.2%} ± {check.stderr:.2%}" if check.stderr > 0 else f"{check.loss:z.2%}"
            label = "check" if check.converged else "check (not converged)"
            rows.append([label, "", "", "", f"{check.unserved:,.2f}", loss])
        return rows

    def _stop_and_bound(self) -> list[str]:
        """What stopped the plan, and how far any plan could go."""
        notes = [f"Stopped by: {'; '.join(reasons(self._settings, self.stopped_by))}."] if self.stopped_by else []
        if self.bound is not None:
            share = self.bound.saved / (self.baseline.cost or 1)
            notes.append(
                f"Within the limits no plan can save more than {amount(self.bound.saved)} ({share:.1%} of the cost); "
                f"this one saves {amount(self.saved)}."
            )
        return notes

    def _areas_and_days(self) -> list[str]:
        notes, verdict = [], self.verdict
        if self.converged and self.off and (area := verdict.worst_area) is not None:
            notes.append(f"The area that loses most is {area['area']}, with {area['loss']:z.2%}.")
        if self.converged and verdict.unserved_on_days is not None:
            share = 100 * (self._settings.on_days or 0)
            notes.append(f"On {share:g}% of days at most {verdict.unserved_on_days:,.2f} users go unserved.")
        return notes

    def _step_rows(self) -> Rows:
        names = ["name"] if self.names else []
        return [("step", "off", *names, "cost saved", "satisfaction", "unserved", "loss")] + [
            (
                str(number),
                step.off,
                *(self.names.get(step.off, "") for _ in names),
                amount(self.baseline.cost - step.cost),
                f"{step.satisfaction:,.2f}",
                f"{step.unserved:,.2f}",
                f"{loss_between(self.baseline, step):z.2%}",
            )
            for number, step in enumerate(self.steps, 1)
        ]

    def _notes(self) -> list[str]:
        settings = self._settings
        weighted = f", weighted with beta {settings.beta:g}" if settings.beta else ""
        if settings.curve:
            return [f"Figures are by {self.result.method}{weighted}, and no step is checked as a plan is."]
        legend = [
            f"{name}: {METHODS[name].behaviour}{weighted if METHODS[name].averages_equilibria else ''}."
            for name in self.methods
        ]
        if self.check is not None:
            legend.append(f"check: mirror's average, taken day by day on {self.check.patterns}.")
        if len(self._method_rows()) > 2:
            legend.append(f"The verdict is by the row {self.verdict.method}.")
        notes = [" ".join(legend), *self._areas_and_days()]
        if self.recorded is not None:
            notes.append(f"Planned on {span_in_words(self.recorded)}.")
        if self.off:
            notes += [self.power.details()] if self.power else []
            notes += (self.verdict_without_headroom or self.verdict).lists()
            notes += [str(self.distance)] if self.distance else []
        return notes

    def _details(self) -> list[str]:
        return [*([] if self._settings.curve else self._stop_and_bound()), *self.notes]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `plan` holds what was found until then, marked as partial.

    From `schedule`, it is the schedule of the periods that were reached.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.plan = plan
