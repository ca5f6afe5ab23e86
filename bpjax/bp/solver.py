"""Runs any number of problems of one game through the kernel, a tile of lanes at a time."""

import copy
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec
from jaxtyping import Bool, Float, Int

from bpjax.bp import device
from bpjax.bp.anderson import Schedule
from bpjax.bp.layout import Layout, lay_out
from bpjax.bp.shape import MAX_SINGLE_CAPACITY, Packing, Shape, pack
from bpjax.bp.solve import TOLERANCE, Solution, solve
from bpjax.errors import InputError
from bpjax.network.game import Game

MAX_CAPACITY = 1024
"""In grid steps. Beyond it the unit update leaves the range of float64."""


class Problems(NamedTuple):
    """A row for each problem, in padded sizes. A field may also hold one value for all rows."""

    presence: Float[np.ndarray, "*rows users"]
    x: Float[np.ndarray, "*rows units"]
    start: Float[np.ndarray, "*rows 2 ranks users"]
    damping: Any
    accelerate_below: Any
    tolerance: Any
    max_sweeps: Any

    def pick(self, index: Any) -> "Problems":
        fields = zip(map(np.asarray, self), _RANKS, strict=True)
        return Problems(*(field[index] if field.ndim > rank else field for field, rank in fields))


_RANKS = (1, 1, 3, 0, 0, 0, 0)
"""The axes of one row of each field of `Problems`."""


class Rows(NamedTuple):
    """A `Solution` in NumPy, with a row for each problem."""

    messages: Float[np.ndarray, "rows 2 ranks users"]
    link_use: Float[np.ndarray, "rows ranks users"]
    unserved: Float[np.ndarray, "rows users"]
    entropy: Float[np.ndarray, " rows"]
    residual: Float[np.ndarray, " rows"]
    sweeps: Int[np.ndarray, " rows"]
    trace: Float[np.ndarray, "rows trace"]

    def pick(self, index: Any) -> "Rows":
        return Rows(*(field[index] for field in self))

    def put(self, index: Any, rows: "Rows") -> None:
        for field, values in zip(self, rows, strict=True):
            field[index] = values

    def after(self, earlier: "Rows") -> "Rows":
        """These rows, with the sweeps and residuals of the run that they went on from put first."""
        sweep = np.arange(self.trace.shape[1]) - earlier.sweeps[:, None]
        trace = np.where(sweep < 0, earlier.trace, np.take_along_axis(self.trace, np.maximum(sweep, 0), 1))
        return self._replace(sweeps=earlier.sweeps + self.sweeps, trace=trace)

    def converged(self, tolerance: float = TOLERANCE) -> Bool[np.ndarray, " rows"]:
        return (self.residual <= tolerance) & np.isfinite(self.entropy)


def joined(parts: Sequence[Sequence[np.ndarray]]) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def solve_rows(layout: Layout, problems: Problems, rivals: Any) -> Solution:
    """`solve`, with the lanes first in what goes in and what comes out."""
    presence, x, start, *schedule = (jnp.moveaxis(field, 0, -1) for field in problems)
    solution = solve(layout, presence, x, start, Schedule(*schedule), rivals)
    return Solution(*(jnp.moveaxis(field, -1, 0) for field in solution))


@functools.cache
def _sharded(devices: int) -> Any:
    """`solve_rows` with the rows shared out. Each device loops on its own, with no communication."""
    if devices == 1:
        return solve_rows
    mesh = jax.sharding.Mesh(np.array(jax.local_devices()[:devices]), ("rows",))
    rows, whole = PartitionSpec("rows"), PartitionSpec()
    return jax.shard_map(solve_rows, mesh=mesh, in_specs=(whole, rows, whole), out_specs=rows, check_vma=False)


def x64_enabled() -> bool:
    return jax.dtypes.canonicalize_dtype(float) == np.float64


def checked_packing(game: Game) -> Packing:
    """The game's packing, unless the kernel cannot take it."""
    packing = pack(game, device.block_chunks())
    if packing.shape.capacity > MAX_CAPACITY:
        raise InputError(
            f"A unit that can fill up holds {packing.capacity.max():,} steps of load, and belief propagation "
            f"takes up to {MAX_CAPACITY:,}. Choose a coarser --resolution, or --method arrivals."
        )
    if (needed := device.lane_bytes(packing.shape, 4)) > 4 * device.memory_budget():
        raise InputError(
            f"Belief propagation needs about {needed / 1e9:.3g} GB for this network. Link each user to fewer "
            "units (--nearest), choose a coarser --resolution, or raise BPJAX_MEMORY_GB."
        )
    return packing


class Solver:
    """A game, laid out for the kernel.

    It works in float32, unless the user has enabled float64, `double` asks for it, or the
    capacity needs its range.
    """

    def __init__(
        self, game: Game, packing: Packing | None = None, shape: Shape | None = None, *, double: bool = False
    ) -> None:
        self.game = game
        self.packing = packing or checked_packing(game)
        self.shape = shape or self.packing.shape
        self.double = double or x64_enabled() or self.shape.capacity > MAX_SINGLE_CAPACITY
        self.dtype = np.dtype(np.float64 if self.double else np.float32)
        self.layout, self.edge = lay_out(game, self.packing, self.shape)
        self.presence = self.pad_users(game.presence)

    def in_double(self) -> "Solver":
        twin = copy.copy(self)
        twin.double, twin.dtype = True, np.dtype(np.float64)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), functools.cached_property):
                delattr(twin, name)
        return twin

    @functools.cached_property
    def tiling(self) -> device.Tiling:
        return device.tiling(self.shape, self.dtype.itemsize)

    @property
    def tile(self) -> int:
        """The rows that one call of the kernel solves."""
        return self.tiling.lanes * self.tiling.devices

    @property
    def width(self) -> int:
        """The rows that keep every core and device busy."""
        return self.tile * self.tiling.threads

    def parts(self, count: int) -> list[slice]:
        """`count` rows, in runs whose messages and results may be held at once."""
        row = 8 * self.shape.ranks * self.shape.users * self.dtype.itemsize
        most = self.width * max(1, device.memory_budget() // (4 * row * self.width))
        return [slice(first, min(first + most, count)) for first in range(0, count, most)]

    def precision(self) -> AbstractContextManager[Any]:
        """The context that the kernel runs in. It holds for this thread alone."""
        return jax.enable_x64(self.double)

    def pad_users(self, values: np.ndarray) -> np.ndarray:
        return self._pad(values, self.shape.users)

    def pad_units(self, values: np.ndarray) -> np.ndarray:
        return self._pad(values, self.shape.units)

    def _pad(self, values: np.ndarray, size: int) -> np.ndarray:
        padded = np.zeros((*values.shape[:-1], size), self.dtype)
        padded[..., : values.shape[-1]] = values
        return padded

    def by_edge(self, values: Float[np.ndarray, " links"]) -> Float[np.ndarray, "ranks users"]:
        edges = np.zeros(self.shape.ranks * self.shape.users)
        edges[self.edge] = values
        return edges.reshape(self.shape.ranks, self.shape.users)

    def spread(self, messages: Float[np.ndarray, "rows 2 units"]) -> Float[np.ndarray, "rows 2 ranks users"]:
        """Send each unit's message down all its edges."""
        return np.take(messages.astype(self.dtype), self.layout.edge_unit, axis=-1)

    @functools.cached_property
    def _worths(self) -> np.ndarray:
        return np.stack([self.by_edge(self.game.satisfaction), self.by_edge(self.game.load)])

    def user_totals(self, rows: Rows) -> Float[np.ndarray, "3 rows users"]:
        """Each user's satisfaction, load and chance of being unserved, in float64."""
        return np.concatenate([np.einsum("wku,rku->wru", self._worths, rows.link_use), rows.unserved[None]])

    def totals(self, rows: Rows) -> Float[np.ndarray, "3 rows"]:
        return self.user_totals(rows).sum(-1)

    def fill(self, problems: Problems, rows: range, size: int) -> Problems:
        """Some rows in full, padded to `size` with rows that get no sweep."""
        fields = []
        for value, rank in zip(problems.pick(slice(rows.start, rows.stop)), _RANKS, strict=True):
            field = np.empty((size, *value.shape[value.ndim - rank :]), self.dtype)
            field[: len(rows)] = value
            field[len(rows) :] = field[0]
            fields.append(field)
        fields[-1] = np.where(np.arange(size) < len(rows), fields[-1], 0).astype(np.int32)
        return Problems(*fields)

    @functools.cached_property
    def _placed_layout(self) -> Layout:
        return jax.device_put(self.layout) if self.tiling.devices == 1 else self.layout

    def run(self, problems: Problems, count: int, *, rivals: bool = False) -> Rows:
        """Solve `count` rows. With `rivals` they are starts of one problem, and some may be given up."""
        kernel, layout = device.compiled(_sharded(self.tiling.devices)), self._placed_layout

        def run_tile(first: int) -> list[np.ndarray]:
            rows = range(first, min(first + self.tile, count))
            with self.precision():
                solution = kernel(layout, self.fill(problems, rows, self.tile), np.bool_(rivals))
                return [np.asarray(field)[: len(rows)] for field in solution]

        return joined(self.in_threads(run_tile, range(0, count, self.tile)))

    def in_threads(self, run_tile: Callable[[int], list[np.ndarray]], firsts: range) -> list[list[np.ndarray]]:
        """Run the tiles that begin at `firsts`, one on each core."""
        if len(firsts) == 1 or self.tiling.threads == 1:
            return list(map(run_tile, firsts))
        with ThreadPoolExecutor(self.tiling.threads) as pool:
            return list(pool.map(run_tile, firsts))
