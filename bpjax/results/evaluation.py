"""The result of `evaluate`: the totals, and the figures of every user, unit and link."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from bpjax.errors import InputError
from bpjax.network.areas import NO_AREAS, Areas
from bpjax.network.network import Network
from bpjax.remarks import some
from bpjax.results import changes
from bpjax.results.figures import Figures

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Evaluation(Figures):
    """What `evaluate` returns. Where a user has a `count`, its figures are summed over its individuals."""

    network: Network
    off: tuple[str, ...]
    link_use: Float[np.ndarray, " links"]
    """The expected number of users on each link."""
    user_unserved: Float[np.ndarray, " users"]
    residuals: tuple[float, ...]
    """For `mirror`, the residual after each sweep."""
    penalty: float = 0.0
    days: Float[np.ndarray, "3 samples"] | None = None
    """For a simulation, each sample's satisfaction, load and unserved users."""

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"off": list(self.off)}

    def _summed(self, index: np.ndarray, size: int) -> dict[str, np.ndarray]:
        worths = {"served": 1, "satisfaction": self.network.satisfaction, "load": self.network.load}
        return {name: np.bincount(index, self.link_use * worth, size).astype(float) for name, worth in worths.items()}

    def users(self) -> "DataFrame":
        """id, presence, served, satisfaction, load, unserved, and the network's other columns.

        The presence is the one that was used. It is scaled by any demand or headroom, and can then exceed 1.
        """
        network = self.network
        presence = network.presence * self.details.get("demand", 1)
        sums = self._summed(network.link_user, network.num_users)
        own = {"id": network.user_ids, "presence": presence, **sums, "unserved": self.user_unserved}
        return _frame(**own, **network.user_columns)

    def units(self) -> "DataFrame":
        """id, on, capacity, cost, served, satisfaction, load, utilisation, and the network's other columns."""
        network = self.network
        sums = self._summed(network.link_unit, network.num_units)
        share = np.divide(sums["load"], network.capacity, np.zeros(network.num_units), where=network.capacity > 0)
        on = ~np.isin(np.arange(network.num_units), network.unit_indices(self.off))
        return _frame(
            id=network.unit_ids,
            on=on,
            capacity=network.capacity,
            cost=network.cost,
            **sums,
            utilisation=share,
            **network.unit_columns,
        )

    def links(self) -> "DataFrame":
        """user, unit, load, satisfaction, use."""
        network = self.network
        return _frame(
            user=np.array(network.user_ids, object)[network.link_user],
            unit=np.array(network.unit_ids, object)[network.link_unit],
            load=network.load,
            satisfaction=network.satisfaction,
            use=self.link_use,
        )

    def handovers(self, baseline: "Evaluation") -> "DataFrame":
        """The mean number of `users` who move `from` a unit `to` another. No id means unserved.

        For every unit, what comes in less what goes out is the change in the users that it serves.

        Args:
            baseline: The evaluation before the change.
        """
        self._check_baseline(baseline)
        return changes.handovers(baseline, self, baseline.units(), self.units())

    def areas(self, baseline: "Evaluation") -> "DataFrame":
        """Each area's loss, the worst first.

        Args:
            baseline: The evaluation before the change.
        """
        self._check_baseline(baseline)
        if (areas := Areas.of(self.network.user_columns.get("area"))) is None:
            raise InputError(NO_AREAS)
        return changes.by_area(baseline, self, areas, self.penalty)

    def _check_baseline(self, before: "Evaluation") -> None:
        alike = isinstance(before, Evaluation) and before.network.fingerprint == self.network.fingerprint
        if alike and before.converged and self.converged:
            alike = np.allclose(changes.present(before), changes.present(self), rtol=1e-3, atol=1e-4)
        if not alike or before.method != self.method:
            raise InputError(
                "Give as the baseline an evaluation of the same network, by the same method, samples and seed."
            )

    def _notes(self) -> list[str]:
        return [f"Off: {some(self.off)}." if self.off else "All units are on.", *super()._notes()]


def _frame(**columns: Any) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)
