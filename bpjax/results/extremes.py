"""The result of `extremes`: how bad and how good the equilibria of one pattern can be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Int

from bpjax.remarks import Remark, Rows, texts
from bpjax.results.display import Printable
from bpjax.results.figures import json_ready

if TYPE_CHECKING:
    from pandas import DataFrame

NAMES = {"worst": "worst equilibrium", "best": "best equilibrium", "optimum": "social optimum"}


def _ratio(optimum: float, equilibrium: float) -> float:
    if equilibrium:
        return optimum / equilibrium
    return math.inf if optimum else 1.0


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Extremes(Printable):
    """Total satisfactions for one pattern. Each is that of a real assignment, and is the true extreme if
    `converged`."""

    worst: float
    """Of the worst equilibrium."""
    best: float
    """Of the best equilibrium."""
    optimum: float
    """Of the best assignment that fits the capacities, whether or not users would stay in it."""
    bounds: Mapping[str, float]
    """For each of the three names: the true value lies between the one given and this bound."""
    assignments: Mapping[str, Int[np.ndarray, " users"]]
    """For each of the three names: the index of each user's unit, or -1 if the user is absent or unserved."""
    remarks: tuple[Remark, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether all three are proven."""
        return all(getattr(self, name) == self.bounds[name] for name in NAMES)

    @property
    def warnings(self) -> tuple[str, ...]:
        return texts(self.remarks, "warning")

    @property
    def price_of_anarchy(self) -> float:
        """optimum / worst. Unless `converged`, the true price may be higher."""
        return _ratio(self.optimum, self.worst)

    @property
    def price_of_stability(self) -> float:
        """optimum / best."""
        return _ratio(self.optimum, self.best)

    def to_dict(self) -> dict[str, Any]:
        names = (*NAMES, "price_of_anarchy", "price_of_stability", "bounds", "converged", "warnings")
        remarks = [remark.to_dict() for remark in self.remarks]
        return json_ready({name: getattr(self, name) for name in names} | {"remarks": remarks})

    def to_frame(self) -> "DataFrame":
        """A row for each of the three: satisfaction, bound and proven."""
        import pandas as pd

        table = pd.DataFrame({"satisfaction": {name: getattr(self, name) for name in NAMES}, "bound": self.bounds})
        return table.assign(proven=table.satisfaction == table.bound)

    def _title(self) -> str:
        if self.converged:
            return f"The price of anarchy is {self.price_of_anarchy:.3f}"
        return f"NOT PROVEN. The price of anarchy is at least {self.price_of_anarchy:.3f}"

    def _rows(self) -> Rows:
        rows = [("", "satisfaction", "true value")]
        for name, words in NAMES.items():
            low, high = sorted((getattr(self, name), self.bounds[name]))
            rows.append(
                (words, f"{getattr(self, name):,.2f}", "proven" if low == high else f"{low:,.2f} to {high:,.2f}")
            )
        return rows

    def _notes(self) -> list[str]:
        return list(map(str, self.remarks))
