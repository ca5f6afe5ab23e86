"""The totals of one evaluation, as plain data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bpjax.remarks import Remark, Rows
from bpjax.results.display import WithRemarks

if TYPE_CHECKING:
    from pandas import DataFrame

NUMBERS = ("satisfaction", "load", "unserved", "payoff", "cost", "objective")


def json_ready(value: Any) -> Any:
    """A copy in which numbers that are not finite are None, as strict JSON needs."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, kw_only=True, repr=False)
class Figures(WithRemarks):
    """Expected totals under one method. They are an answer only if `converged`."""

    method: str
    satisfaction: float
    load: float
    unserved: float
    payoff: float
    """satisfaction - penalty * unserved"""
    cost: float
    """Of the units that are on."""
    objective: float
    """payoff - alpha * cost"""
    converged: bool
    remarks: tuple[Remark, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The method's own figures. They are also attributes, which are None where a method has none."""

    stderr = property(lambda self: self.details.get("stderr"))
    quantiles = property(lambda self: self.details.get("quantiles"))
    sweeps = property(lambda self: self.details.get("sweeps"))
    residual = property(lambda self: self.details.get("residual"))
    entropy = property(lambda self: self.details.get("entropy"))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        data = {name: getattr(self, name) for name in (*NUMBERS, "converged", "method")}
        return json_ready(data | self._remarks_as_data() | dict(self.details))

    def to_frame(self) -> "DataFrame":
        """One row, with nested keys joined by dots."""
        import pandas as pd

        return pd.json_normalize(self.to_dict()).drop(columns="remarks")

    def _title(self) -> str:
        return f"Method {self.method}: {'converged' if self.converged else 'NOT CONVERGED, not an answer'}"

    def _rows(self) -> Rows:
        stderr, quantiles = self.stderr or {}, self.quantiles or {}
        rows = [("", "expected", "standard error", "5% to 95%")]
        for name in NUMBERS:
            error, spread = stderr.get(name), quantiles.get(name, {})
            ends = [f"{spread[end]:,.2f}" for end in ("5%", "95%") if spread.get(end) is not None]
            rows.append(
                (
                    name,
                    f"{getattr(self, name):,.2f}",
                    "" if error is None else f"{error:,.2f}",
                    " to ".join(ends),
                )
            )
        return [row if stderr else row[:2] for row in rows]

    def _notes(self) -> list[str]:
        notes = []
        if "beta" in self.details:
            notes.append(f"Each equilibrium counts with the weight exp({self.details['beta']:g} x payoff).")
        if self.sweeps is not None and self.converged:
            notes.append(f"{self.sweeps} sweeps, residual {self.residual:.1e}, Bethe entropy {self.entropy:,.2f}.")
        if "samples" in self.details:
            replays = f", which replay {self.details['times']:,} recorded times" if "times" in self.details else ""
            notes.append(f"{self.details['samples']:,} samples{replays}.")
        if "demand" in self.details:
            notes.append(f"Demand is scaled to {100 * self.details['demand']:g}%.")
        if (rounding := self.details.get("rounding")) and rounding["converged"]:
            notes.append(
                f"Loads are rounded up and capacities down to steps of {rounding['resolution']:g}. Rounded the other "
                f"way, satisfaction is {rounding['satisfaction']:,.2f} and unserved {rounding['unserved']:,.2f}."
            )
        return notes


@dataclass(frozen=True, kw_only=True, repr=False)
class Step(Figures):
    """The totals after one more unit is switched off."""

    off: str

    def to_dict(self) -> dict[str, Any]:
        return {"off": self.off} | super().to_dict()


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
