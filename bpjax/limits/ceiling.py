"""The ceiling on utilisation.

A plan *pushes* a unit when the unit's load is above the ceiling and higher than it would be with all units on. So a
unit that is over the ceiling anyway breaks no limit, but nothing more may be moved onto it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy
from jaxtyping import Float, Int

from bpjax.limits.limit import Limit, Place, Reading, Record
from bpjax.limits.measurement import Change, Evidence

if TYPE_CHECKING:
    from bpjax.network.network import Network
    from bpjax.settings import Settings

NOISE = 1e-6
"""Loads are kept in single precision, so two that differ by less than this share count as equal."""


def as_utilisation(
    loads: Float[np.ndarray, "... units"], capacity: Float[np.ndarray, " units"]
) -> Float[np.ndarray, "... units"]:
    return loads * np.divide(1, capacity, np.zeros(len(capacity)), where=capacity > 0).astype(np.float32)


def raised_utilisation(change: Change, capacity: Float[np.ndarray, " units"]) -> Float[np.ndarray, "samples units"]:
    """Each unit's utilisation where the plan raises its load, and 0 elsewhere."""
    before, after = change.before.unit_loads, change.after.unit_loads
    assert before is not None and after is not None
    return np.where(after > before * (1 + NOISE), as_utilisation(after, capacity) * (1 - NOISE), 0)


def pushes_allowed(share: float, times: int | np.ndarray) -> Int[np.ndarray, "..."]:
    """At how many of so many times a unit may be pushed."""
    return np.asarray(share * times + 1e-9).astype(np.int32)


class MaxUtilisation(Limit):
    name = "max_utilisation"
    local = needs_unit_loads = needs_full_estimate = True

    def __init__(self, value: float, share: float, capacity: np.ndarray, ids: Sequence[str]) -> None:
        self.value, self._capacity, self._ids = value, capacity, ids
        self.share = share
        """The share of the times at which a unit may be pushed."""

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        assert settings.max_utilisation is not None
        return cls(settings.max_utilisation, settings.pushed_share, network.capacity, network.unit_ids)

    def _levels(self, changes: Sequence[Change]) -> Float[np.ndarray, " units"]:
        """For each unit, the lowest ceiling that it is pushed over at no more than the allowed share of times."""
        parts = [raised_utilisation(change, self._capacity) for change in changes]
        sizes = np.array([len(part) for part in parts])
        weights = np.repeat([change.weight for change in changes] / sizes, sizes)
        units = np.flatnonzero(np.any([part.any(axis=0) for part in parts], axis=0))
        raised, levels = np.concatenate([part[:, units] for part in parts]).T, np.zeros(len(self._capacity))
        if np.allclose(weights, weights[0]):
            rank = len(weights) - 1 - int(pushes_allowed(self.share, len(weights)))
            levels[units] = np.partition(raised, rank, axis=1)[:, rank]
        else:
            order = np.argsort(-raised, axis=1)
            allowed = (np.cumsum(weights[order], axis=1) <= (self.share + 1e-9) * weights.sum()).sum(axis=1)
            rows = np.arange(len(units))
            levels[units] = raised[rows, order[rows, allowed]]
        return levels

    def search_figures(self, change: Change) -> Float[np.ndarray, " units"]:
        return np.zeros(len(self._capacity)) if change.after.unit_loads is None else self._levels([change])

    def users_behind(self, change: Change) -> "scipy.sparse.csr_array":
        game, gained = change.game, np.maximum(change.after.link_use - change.before.link_use, 0)
        return scipy.sparse.csr_array((gained, (game.unit, game.user)), (game.num_units, game.num_users))

    def read(self, evidence: Evidence) -> list[Reading]:
        """A reading for the worst unit, and for each other unit that breaks the limit."""
        if not evidence.changes or any(change.after.unit_loads is None for change in evidence.changes):
            return []
        levels = self._levels(evidence.changes)
        return [
            Reading(self.name, self.value, float(levels[unit]), place=Place("unit", self._ids[unit], unit))
            for unit in dict.fromkeys([int(levels.argmax()), *np.flatnonzero(levels > self.value).tolist()])
        ]

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        ceiling, share = 100 * (settings.max_utilisation or 0), 100 * settings.pushed_share
        return f"no unit pushed over {ceiling:g}% utilisation at more than {share:g}% of times"

    @classmethod
    def show(cls, record: Record) -> str:
        return f"{record['value']:.1%} at {record['unit']}" if record["value"] else "no load raised that often"
