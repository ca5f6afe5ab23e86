"""The totals of one evaluation, as plain data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

from bpjax.remarks import Rows
from bpjax.results.display import Printable

if TYPE_CHECKING:
    from pandas import DataFrame

NUMBERS = ("satisfaction", "load", "unserved", "payoff", "cost", "objective")


def json_ready(value: Any) -> Any:
    """A copy in which numbers that are not finite are None, as strict JSON needs."""
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, kw_only=True, repr=False)
class Figures(Printable):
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
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The method's own figures. They are also attributes, which are None where a method has none."""

    stderr = property(lambda self: self.details.get("stderr"))
    quantiles = property(lambda self: self.details.get("quantiles"))
    sweeps = property(lambda self: self.details.get("sweeps"))
    residual = property(lambda self: self.details.get("residual"))
    entropy = property(lambda self: self.details.get("entropy"))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = (*NUMBERS, "converged", "method", "warnings")
        return json_ready({name: getattr(self, name) for name in names} | dict(self.details))

    @classmethod
    def _from_dict(cls, data: Mapping[str, Any]) -> Self:
        names = {item.name for item in fields(cls)} - {"details"}
        values = {name: data[name] for name in names}
        values |= {name: math.nan if data[name] is None else float(data[name]) for name in NUMBERS}
        values["warnings"] = tuple(data["warnings"])
        return cls(**values, details={key: value for key, value in data.items() if key not in names})

    def to_frame(self) -> "DataFrame":
        """One row, with nested keys joined by dots."""
        import pandas as pd

        return pd.json_normalize(self.to_dict())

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
        return notes + [f"Warning: {warning}" for warning in self.warnings]


@dataclass(frozen=True, kw_only=True, repr=False)
class Step(Figures):
    """The totals after one more unit is switched off."""

    off: str

    def to_dict(self) -> dict[str, Any]:
        return {"off": self.off} | super().to_dict()
