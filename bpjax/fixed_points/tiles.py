"""Runs any number of problems of one game through the kernel, a tile of lanes at a time."""

import copy
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax.sharding import PartitionSpec
from jaxtyping import Float

from bpjax.bp import device
from bpjax.bp.anderson import Pace
from bpjax.bp.layout import Layout, lay_out
from bpjax.bp.shape import MAX_SINGLE_CAPACITY, Packing, Shape, node_counts, pack, pack_into
from bpjax.bp.solve import Solution, solve
from bpjax.errors import InputError
from bpjax.fixed_points.problems import Problems, Solutions, joined
from bpjax.network.game import Game

MAX_CAPACITY = 1024
"""In grid steps. Beyond it the unit update leaves the range of float64."""
_MOST_SINGLE_CONTRAST = 5.0
"""Beyond it float32 cannot hold m(used) to the digits that a user's weights bring out."""


def solve_lanes(layout: Layout, problems: Problems, rivals: Any) -> Solution:
    """`solve`, with the lanes first in what goes in and what comes out."""
    presence, x, start, *pace, field = (jnp.moveaxis(array, 0, -1) for array in problems)
    solution = solve(layout, presence, x, field, start, Pace(*pace), rivals)
    return Solution(*(jnp.moveaxis(array, -1, 0) for array in solution))


@functools.cache
def _sharded(devices: int) -> Any:
    """`solve_lanes` with the lanes shared out. Each device loops on its own, with no communication."""
    if devices == 1:
        return solve_lanes
    mesh = jax.sharding.Mesh(np.array(jax.local_devices()[:devices]), ("lanes",))
    lanes, whole = PartitionSpec("lanes"), PartitionSpec()
    return jax.shard_map(solve_lanes, mesh=mesh, in_specs=(whole, lanes, whole), out_specs=lanes, check_vma=False)


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """Kept, since starting threads takes as long as a sweep or two."""
    return ThreadPoolExecutor(threads)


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
    capacity or the weights need it.
    """

    def __init__(
        self, game: Game, packing: Packing | None = None, shape: Shape | None = None, *, double: bool = False
    ) -> None:
        self.game = game
        self.packing = packing or checked_packing(game)
        self.shape = shape or self.packing.shape
        self.layout, self.position = lay_out(game, self.packing, self.shape)
        beta, penalty = game.weighting
        self.field = self.by_link(beta * (game.satisfaction + penalty))
        """The log of the weight of using each link, relative to being unserved."""
        self.double = double or self._needs_double()
        self.presence = self.pad_users(game.presence)
        self._thinned: dict[bytes, tuple[Layout, Any]] = {}

    def _needs_double(self) -> bool:
        contrast = self.field.max(initial=0) - self.field.min(initial=0)
        return bool(x64_enabled() or self.shape.capacity > MAX_SINGLE_CAPACITY or contrast > _MOST_SINGLE_CONTRAST)

    def with_field(self, field: Float[np.ndarray, "ranks users"]) -> "Solver":
        """A solver of the same game under another field, in the precision that this field needs."""
        twin = copy.copy(self)
        twin.field = field
        twin.double = twin._needs_double()
        return twin

    def in_double(self) -> "Solver":
        twin = copy.copy(self)
        twin.double = True
        return twin

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.double else np.float32)

    @property
    def tiling(self) -> device.Tiling:
        return device.tiling(self.shape, self.dtype.itemsize)

    def tile(self, count: int) -> int:
        """The lanes that one call of the kernel solves, when there are `count` in all."""
        return self.tiling.lanes(count) * self.tiling.devices

    def room(self, count: int) -> int:
        """The lanes that take no longer than `count` do, since they keep every core and device busy."""
        together = self.tile(count) * self.tiling.threads
        return -(-count // together) * together

    @property
    def width(self) -> int:
        """The most lanes that are solved at once."""
        return self.tiling.widths[-1] * self.tiling.devices * self.tiling.threads

    @property
    def lanes_in_memory(self) -> int:
        """The lanes whose messages and results may be held at once."""
        return device.memory_budget() // (32 * self.shape.ranks * self.shape.users * self.dtype.itemsize)

    def parts(self, count: int) -> list[slice]:
        """`count` lanes, in runs that fit in memory and fill their tiles."""
        most = self.width * max(1, self.lanes_in_memory // self.width)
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

    def by_link(self, values: Float[np.ndarray, " links"]) -> Float[np.ndarray, "ranks users"]:
        padded = np.zeros(self.shape.ranks * self.shape.users)
        padded[self.position] = values
        return padded.reshape(self.shape.ranks, self.shape.users)

    def spread(self, messages: Float[np.ndarray, "lanes 2 units"]) -> Float[np.ndarray, "lanes 2 ranks users"]:
        """Send each unit's message down all its links."""
        return np.take(messages.astype(self.dtype), self.layout.link_unit, axis=-1)

    @functools.cached_property
    def unit_mean(self) -> "scipy.sparse.csr_array":
        """Takes values by position to their mean over each unit's links."""
        unit, size = self.game.unit, (self.layout.link_unit.size, self.game.num_units)
        return scipy.sparse.csr_array(
            ((1 / np.bincount(unit)[unit]).astype(self.dtype), (self.position, unit)), shape=size
        )

    @functools.cached_property
    def possible(self) -> np.ndarray:
        """The links that can ever be used. On the others, a solve leaves a use as small as its tolerance."""
        game = self.game
        return (game.weight <= game.capacity[game.unit]) & (game.availability[game.unit] > 0)

    @functools.cached_property
    def worths(self) -> Float[np.ndarray, "2 ranks users"]:
        """Each link's satisfaction and load."""
        return np.stack([self.by_link(worth * self.possible) for worth in (self.game.satisfaction, self.game.load)])

    def user_totals(self, lanes: Solutions) -> Float[np.ndarray, "3 lanes users"]:
        """Each user's satisfaction, load and chance of being unserved, in float64."""
        return np.concatenate([np.einsum("wku,rku->wru", self.worths, lanes.link_use), lanes.unserved[None]])

    def totals(self, lanes: Solutions) -> Float[np.ndarray, "3 lanes"]:
        return self.user_totals(lanes).sum(-1)

    def fill(self, problems: Problems, lanes: range, size: int) -> Problems:
        """Some lanes as the kernel takes them, with this solver's field added to theirs."""
        part = problems.pick(slice(lanes.start, lanes.stop))
        return part._replace(field=self.field + part.field).filled(len(lanes), size, self.dtype)

    def _placed(self, layout: Layout) -> Layout:
        with self.precision():
            return jax.device_put(layout) if self.tiling.devices == 1 else layout

    @functools.cached_property
    def _whole(self) -> tuple[Layout, Any]:
        return self._placed(self.layout), slice(None)

    @functools.cached_property
    def _filling(self) -> tuple[int, Float[np.ndarray, " units"]]:
        """The last block that has a group, and the chunks of each unit."""
        packing = self.packing
        chunks = np.bincount(packing.unit, node_counts(packing.size)[0], self.game.num_units)
        return int(packing.block[packing.unit].max(initial=0)), chunks

    def _layout_for(self, x: Float[np.ndarray, "*lanes units"]) -> tuple[Layout, Any]:
        """A CPU skips an empty block, so the units that are off in every lane are left out where that makes one.

        Also gives, for each place of the usual layout, where its unit is in this one.
        """
        game, shape = self.game, self.shape
        on = np.asarray((np.atleast_2d(x)[:, : game.num_units] > 0).any(0))
        one_fewer, chunks = self._filling
        if on.all() or on.sum() > one_fewer * shape.block_units or chunks @ on >= one_fewer * shape.block_chunks:
            return self._whole
        if (known := self._thinned.get(key := on.tobytes())) is None:
            known, rest = self._whole, replace(game, capacity=game.capacity * on)
            if (thinner := pack_into(rest, shape)) is not None:
                new = lay_out(rest, thinner, shape)[0]._replace(held=self.layout.held)
                usual, places = (np.argsort(each.blocks.units.ravel()) for each in (self.layout, new))
                known = self._placed(new), places[np.argsort(usual)]
            self._thinned = {key: known}
        return known

    def run(self, problems: Problems, count: int, *, rivals: bool = False) -> Solutions:
        """Solve `count` lanes. With `rivals` they are starts of one problem, and some may be given up."""
        kernel, tile = device.compiled(_sharded(self.tiling.devices)), self.tile(count)
        layout, places = self._layout_for(problems.x)

        def run_tile(first: int) -> list[np.ndarray]:
            lanes = range(first, min(first + tile, count))
            with self.precision():
                solution = kernel(layout, self.fill(problems, lanes, tile), np.bool_(rivals))
                return [np.asarray(field)[: len(lanes)] for field in solution]

        lanes = joined(self.in_threads(run_tile, range(0, count, tile)))
        return lanes._replace(unit_entropy=lanes.unit_entropy[:, places])

    def in_threads(self, run_tile: Callable[[int], list[np.ndarray]], firsts: range) -> list[list[np.ndarray]]:
        """Run the tiles that begin at `firsts`, one on each core."""
        if len(firsts) == 1 or self.tiling.threads == 1:
            return list(map(run_tile, firsts))
        return list(_pool(self.tiling.threads).map(device.on_this_device(run_tile), firsts))
