"""The result of `schedule`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bpjax.api.display import Printable, Rows
from bpjax.api.plan_result import Plan
from bpjax.network.network import Network
from bpjax.remarks import some

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class Schedule(Printable):
    """A plan for each period of a day that repeats. Energy is cost times hours."""

    plans: Mapping[str, Plan]
    hours: Mapping[str, float]
    switch_cost: float
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    """The defaults that were taken, and what was given but not used."""
    partial: bool = False
    """The search was interrupted, and `plans` has only the periods that it had reached."""
    network: Network | None = None

    @property
    def energy(self) -> float:
        """What a day takes with all units on."""
        return sum(plan.baseline.cost * self.hours[period] for period, plan in self.plans.items())

    @property
    def energy_saved(self) -> float:
        """Over a day, before the cost of switching."""
        return sum(plan.saved * self.hours[period] for period, plan in self.plans.items())

    @property
    def switches(self) -> int:
        """Each time a unit goes on or off, also from the last period to the first."""
        return sum(self._switches())

    @property
    def converged(self) -> bool:
        return all(plan.converged for plan in self.plans.values())

    def _switches(self) -> list[int]:
        off = [set(plan.off) for plan in self.plans.values()]
        return [len(now ^ off[index - 1]) for index, now in enumerate(off)]

    def _periods(self) -> list[dict[str, Any]]:
        return [
            {"period": period, "hours": self.hours[period], "units_off": len(plan.off), "switches": switches}
            | {"energy_saved": plan.saved * self.hours[period], "loss": plan.loss}
            | {name: getattr(plan.result, name) for name in ("satisfaction", "unserved")}
            | {"converged": plan.converged}
            for (period, plan), switches in zip(self.plans.items(), self._switches(), strict=True)
        ]

    def to_frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(self._periods())

    def units(self) -> "DataFrame":
        """A row for each period and unit: period, hours, id, on, cost, and the network's other columns."""
        import pandas as pd

        assert self.network is not None
        network = self.network
        rows = pd.DataFrame({"id": network.unit_ids, "on": True, "cost": network.cost, **network.unit_columns})
        parts = [
            rows.assign(period=period, hours=self.hours[period], on=~rows["id"].isin(plan.off))
            for period, plan in self.plans.items()
        ]
        return (pd.concat(parts, ignore_index=True) if parts else rows[:0]).reindex(columns=["period", "hours", *rows])

    def to_dict(self) -> dict[str, Any]:
        names = ("energy", "energy_saved", "switches", "switch_cost", "converged", "partial")
        periods = [
            {"period": period, "hours": self.hours[period], "plan": plan.to_dict()}
            for period, plan in self.plans.items()
        ]
        totals = {name: getattr(self, name) for name in names}
        remarks = {"warnings": [*self.warnings], "assumptions": [*self.assumptions]}
        return {"format": FORMAT, "kind": "bpjax schedule", **totals, **remarks, "periods": periods}

    def _title(self) -> str:
        mark = "" if self.converged else "NOT CONVERGED, not an answer. "
        share = self.energy_saved / (self.energy or 1)
        if self.partial:
            done = f"{len(self.plans):,} of {len(self.hours):,} periods"
            return f"{mark}PARTIAL. Save {self.energy_saved:,.6g} cost-hours, {share:.1%}, in the first {done}."
        return f"{mark}Save {self.energy_saved:,.6g} cost-hours a day, {share:.1%}, with {self.switches:,} switches."

    def _rows(self) -> Rows:
        formats = {"hours": "g", "units_off": ",", "switches": ",", "energy_saved": ",.6g", "loss": "z.2%"}
        return [("period", *(name.replace("_", " ") for name in formats))] + [
            (row["period"], *(format(row[name], style) for name, style in formats.items())) for row in self._periods()
        ]

    def _notes(self) -> list[str]:
        off = [
            " ".join([f"Off in {period}: {some(plan.off) or 'none'}.", *plan._stop_and_bound()])
            for period, plan in self.plans.items()
        ]
        limits = [plan._settings.limits_as_read() for plan in self.plans.values()][:1]
        return [*off, *limits, *self.assumptions] + [f"Warning: {warning}" for warning in self.warnings]
