"""The limit that needs no estimate: every user keeps some units."""

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array


class Cover:
    """Each user keeps `least` of the units of these links on, or all that it has."""

    def __init__(self, user: Int[np.ndarray, " links"], unit: Int[np.ndarray, " links"], units: int, least: int):
        self.reach = csr_array((np.ones(len(user), np.int32), (unit, user)), (units, user.max(initial=0) + 1))
        """Units against users."""
        has = self.reach.sum(axis=0)
        self.needs = np.minimum(has, min(least, units))
        self._spare = has - self.needs

    def short(self, on: Bool[np.ndarray, " units"]) -> int:
        """The rows of users that keep too few."""
        return int((on.astype(np.int32) @ self.reach < self.needs).sum())

    def holds(self, on: Bool[np.ndarray, "batch units"]) -> Bool[np.ndarray, " batch"]:
        # The rows of a batch differ in a few units, so what they share is counted once.
        shared = ~on.any(axis=0)
        spare = self._spare - shared.astype(np.int32) @ self.reach
        lost = (csr_array(~on & ~shared, dtype=np.int32) @ self.reach).tocoo()
        short = np.bincount(lost.row, lost.data > spare[lost.col], len(on))
        return (short == 0) & (spare >= 0).all()
