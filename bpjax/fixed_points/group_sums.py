"""Sums over groups and padded look-ups, for NumPy's arrays and for JAX's."""

from typing import Any

import numpy as np
from jaxtyping import Int


class GroupSum:
    """Sums values by group without a scatter, which would add in an order that changes from run to run on a GPU."""

    def __init__(self, group: Int[np.ndarray, " n"], position: Int[np.ndarray, " n"], groups: int) -> None:
        """The value at each `position` belongs to that `group`."""
        order = np.argsort(group, kind="stable")
        self._group, self._position, sizes = group[order], position[order], np.bincount(group, minlength=groups)
        self._first = np.where(sizes > 0, np.cumsum(sizes) - sizes, len(group))
        self._doublings = int(sizes.max(initial=1) - 1).bit_length()

    def __call__(self, values: Any) -> Any:
        xp = values.__array_namespace__()
        values = values[..., self._position]
        if xp is np:  # NumPy adds in order, and far faster than by doubling
            sums, filled = (
                np.zeros((*values.shape[:-1], len(self._first)), values.dtype),
                self._first < len(self._group),
            )
            sums[..., filled] = np.add.reduceat(values, self._first[filled], axis=-1) if self._doublings else values
            return sums
        for step in (2**doubling for doubling in range(self._doublings)):
            same = np.r_[self._group[step:] == self._group[:-step], np.zeros(step, bool)]
            values = values + xp.where(same, xp.roll(values, -step, axis=-1), 0)
        return with_zero(values)[..., self._first]


def with_zero(values: Any) -> Any:
    """With one more entry in the last axis, for padding to read."""
    xp = values.__array_namespace__()
    return xp.concatenate([values, xp.zeros((*values.shape[:-1], 1), values.dtype)], axis=-1)
