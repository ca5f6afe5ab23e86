"""A game's links as the walk reads them: in rows of equal width, each user's from best to worst.

A user with more links than a row holds takes several rows, so it pads nobody else. A link is known by its
*cell*, row * width + column. Spare cells never fit.
"""

from contextlib import AbstractContextManager
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Int, Shaped

from bpjax.network.game import Game, usable

_WIDTHS = (5, 8, 16)
"""Few, so that networks share compiled code."""
_STEP_COST = 3
"""What a step costs beside its links, in links."""


class Table(NamedTuple):
    """What the walk needs of a game. Sizes are padded to numbers that similar games share."""

    capacity: Shaped[Array, " units"]
    unit: Int[Array, " cells"]
    weight: Shaped[Array, " cells"]
    worth: Shaped[Array, "cells 3"]
    """What one person adds to satisfaction, load and the unserved, over `Links.scale`."""
    worse: Int[Array, " cells"]
    """The first cell beyond this link's ties."""


class Ties(NamedTuple):
    """Runs of cells between which a user is indifferent."""

    place: Int[np.ndarray, " cells"]
    """The cell's position in its run."""
    size: Int[np.ndarray, " cells"]
    longest: int

    @classmethod
    def of(cls, *keys: np.ndarray) -> "Ties":
        """The runs along which no key changes."""
        first = np.any([np.r_[True, key[1:] != key[:-1]] for key in keys], axis=0)
        starts, run = np.flatnonzero(first), np.cumsum(first) - 1
        size = np.diff(starts, append=len(first))
        small = np.min_scalar_type(-1 - size.max())
        return cls((np.arange(len(first)) - starts[run]).astype(small), size.astype(small)[run], int(size.max()))


class Links:
    """With `parties`, room is counted in floats, since a CPU divides those in vectors. They hold whole numbers."""

    def __init__(self, game: Game, *, parties: bool) -> None:
        fitting, capacity = usable(game)
        ranked = fitting[np.lexsort((-game.satisfaction[fitting], game.user[fitting]))]
        user = game.user[ranked]
        degree = np.bincount(user, minlength=game.num_users)
        self.width = min(_WIDTHS, key=lambda width: (width + _STEP_COST) * (_rows(degree, width) @ game.expected))
        self.rows = _rows(degree, self.width)
        self.first_row = np.cumsum(self.rows) - self.rows
        self.spare_row = int(self.rows.sum())
        """It belongs to nobody, and fills up the queues."""
        cell = np.arange(len(user)) + (self.first_row * self.width - np.cumsum(degree) + degree)[user]
        cells = _coarse((self.spare_row + 1) * self.width, 8192)

        def by_cell(values: np.ndarray, spare: float, dtype: np.dtype | type) -> np.ndarray:
            spread = np.full((cells, *values.shape[1:]), spare, dtype)
            spread[cell] = values
            return spread

        self.link = by_cell(ranked, -1, np.int32)
        self.row_user = np.append(np.repeat(np.arange(game.num_users), self.rows), -1)
        whose = np.where(self.link < 0, -1 - np.arange(cells), by_cell(user, 0, np.int32))
        self.ties = Ties.of(whose, by_cell(game.satisfaction[ranked], 0, float))
        self.all_tied = Ties.of(whose)

        worth = np.stack([game.satisfaction[ranked], game.load[ranked], np.zeros(len(ranked))], axis=1)
        # A CPU chooses among bytes four times as fast as among floats.
        in_bytes = not parties and worth.max(initial=0) < 256 and not (worth % 1).any()
        self.scale = np.ones(3)
        if not in_bytes:
            # A power of two brings any value within float32's range and loses no digit.
            self.scale[:2] = np.ldexp(1.0, np.frexp(worth[:, :2].max(axis=0, initial=1e-300))[1] - 1)
        most = int(capacity.max(initial=0))
        if parties:
            self.dtype = np.dtype(np.float32 if most <= 2**20 and game.people.max() <= 2**23 else np.float64)
        else:
            self.dtype = np.min_scalar_type(most)
        self.units = _coarse(game.num_units + 1, 64)
        self.table = Table(
            np.pad(capacity, (0, self.units - game.num_units)).astype(self.dtype),  # type: ignore[arg-type]
            by_cell(game.unit[ranked], game.num_units, np.uint32),  # type: ignore[arg-type]
            by_cell(game.weight[ranked], 1, self.dtype),  # type: ignore[arg-type]
            by_cell(worth / self.scale, 0, np.uint8 if in_bytes else np.float32),  # type: ignore[arg-type]
            (np.arange(cells) - self.ties.place + self.ties.size).astype(np.uint32),
        )

    def precision(self) -> AbstractContextManager[None]:
        """The context to walk in: 64 bits only if the capacities need them, whatever the user's setting."""
        return jax.enable_x64(self.dtype.itemsize == 8)


def _rows(degree: np.ndarray, width: int) -> np.ndarray:
    """A user with no link has a row too, in which it goes unserved."""
    return np.maximum(1, -(-degree // width))


def _coarse(size: int, least: int) -> int:
    return max(least, 1 << (size - 1).bit_length())
