"""The result of `plan`, as plain data that survives saving."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from bpjax.api.display import Printable, Rows, listed
from bpjax.api.figures import NUMBERS, Figures, Step, json_ready
from bpjax.api.options import limits_as_read
from bpjax.search.check import Check

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
KIND = "bpjax plan"


def loss_between(before: Figures, after: Figures) -> float:
    """The fall in payoff, as a share of the satisfaction before."""
    return (before.payoff - after.payoff) / (before.satisfaction or 1)


@dataclass(frozen=True)
class Comparison:
    """One method's figures with all units on, and under the plan."""

    baseline: Figures
    result: Figures

    @property
    def loss(self) -> float:
        """The fall in payoff, as a share of the satisfaction with all units on."""
        return loss_between(self.baseline, self.result)

    @property
    def converged(self) -> bool:
        return self.baseline.converged and self.result.converged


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
    check: Check | None = None
    """The plan's loss as the mean over patterns, which mirror only approximates. None if it was not run."""

    @property
    def _judged_by(self) -> list[Comparison]:
        method = self.settings["method"]
        return [self.methods[name] for name in (("mirror", "arrivals") if method == "both" else (method,))]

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
        )
        return json_ready(
            {"format": FORMAT, "kind": KIND}
            | {name: getattr(self, name) for name in plain}
            | {"baseline": self.baseline.to_dict(), "result": self.result.to_dict(), "methods": methods}
            | {"check": None if self.check is None else asdict(self.check)}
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
            | {"loss": loss_between(self.baseline, figures)}
            | {name: getattr(figures, name) for name in (*NUMBERS, "converged")}
            for count, unit, figures in stages
        )

    def _title(self) -> str:
        marks = "NOT CONVERGED, not an answer. " * (not self.converged) + "PARTIAL. " * self.partial
        if not self.off:
            return f"{marks}Switch off no unit."
        units = f"{len(self.off):,} unit{'s' * (len(self.off) > 1)}"
        return (
            f"{marks}Switch off {units}, {self.saved / (self.baseline.cost or 1):.1%} of the cost: {listed(self.off)}."
        )

    def _rows(self) -> Rows:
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

    def _notes(self) -> list[str]:
        meaning = "mirror: the average over all equilibria. arrivals: users come in random order."
        if self.check is not None:
            meaning += f" check: mirror's average, taken day by day on {self.check.patterns}."
        return [limits_as_read(self.settings), meaning, *(f"Warning: {warning}" for warning in self.warnings)]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `plan` holds what was found until then, marked as partial.

    From `schedule`, it is the schedule of the periods that were reached.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.plan = plan
