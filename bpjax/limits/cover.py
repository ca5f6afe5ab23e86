"""The rule of cover: every user keeps some running units in reach."""

from typing import TYPE_CHECKING, Self

import numpy as np
import scipy
from jaxtyping import Bool, Int

from bpjax.limits.limit import Record, Rule
from bpjax.remarks import counted

if TYPE_CHECKING:
    from bpjax.network.network import Network
    from bpjax.settings import Settings


def in_reach(network: "Network") -> Bool[np.ndarray, " links"]:
    """The links that count for cover: their load fits the unit, and the unit sometimes works.

    With a history every place counts, whatever its counts were, because people may come where none were recorded.
    Without one, a user counts if it is present in some period.
    """
    links = (network.load <= network.capacity[network.link_unit] * (1 + 1e-12)) & (
        network.availability[network.link_unit] > 0
    )
    if network.history is not None:
        return links
    comes = (network.count > 0) & ((network.presence > 0) | (network.period_presence > 0).any(axis=0))
    return links & comes[network.link_user]


class Cover(Rule):
    """Each user keeps `least` of the units of these links on, or all of them if it has fewer."""

    name = "cover"

    def __init__(self, user: Int[np.ndarray, " links"], unit: Int[np.ndarray, " links"], units: int, least: int):
        self.reach = scipy.sparse.csr_array(
            (np.ones(len(user), np.int32), (unit, user)), (units, user.max(initial=0) + 1)
        )
        """Units against users."""
        has = self.reach.sum(axis=0)
        self.least, self.needs = least, np.minimum(has, min(least, units))
        self._spare = has - self.needs

    @classmethod
    def is_given(cls, settings: "Settings") -> bool:
        return bool(settings.cover)

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        return cls.at_least(settings.cover or 0, network)

    @classmethod
    def at_least(cls, least: int, network: "Network") -> Self:
        links = in_reach(network)
        return cls(network.link_user[links], network.link_unit[links], network.num_units, least)

    def constraints(self) -> "tuple[scipy.sparse.csr_array, np.ndarray]":
        return self.reach.T.tocsr(), self.needs

    def holds(self, on: Bool[np.ndarray, "batch units"]) -> Bool[np.ndarray, " batch"]:
        # The rows of a batch differ in a few units, so what they share is counted once.
        shared = ~on.any(axis=0)
        spare = self._spare - shared.astype(np.int32) @ self.reach
        lost = (scipy.sparse.csr_array(~on & ~shared, dtype=np.int32) @ self.reach).tocoo()
        short = np.bincount(lost.row, lost.data > spare[lost.col], len(on))
        return (short == 0) & (spare >= 0).all()

    def offenders(self, states: Bool[np.ndarray, "states units"]) -> Int[np.ndarray, " users"]:
        return np.flatnonzero((states.astype(np.int32) @ self.reach < self.needs).any(axis=0))

    def woken(self, on: Bool[np.ndarray, " units"]) -> Bool[np.ndarray, " units"]:
        """The unit that helps the most users wakes first."""
        on = on.copy()
        while (short := on.astype(np.int32) @ self.reach < self.needs).any():
            on[np.argmax(~on * (self.reach @ short.astype(np.int32)))] = True
        return on

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        return "every user keeps " + ("a running unit" if settings.cover == 1 else f"{settings.cover:,} running units")

    @classmethod
    def show(cls, record: Record) -> str:
        return f"{counted(int(record['value']), 'user')} with too few" if record["value"] else "all are covered"
