"""The walk along the queues: one user a step, for many on/off vectors, the *lanes*, at once.

Each party fills the first of its links that has room, and the overflow goes on to the next. A step first *settles*
what the step before decided, and then decides. Were it to settle its own decision, XLA would fuse the deciding
into each update of the room, and copy the whole room for every link.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Shaped

from bpjax.bp import device
from bpjax.bp.polynomial import row, with_row
from bpjax.simulate.links import Table
from bpjax.simulate.queues import Queue

NO_LINK = np.uint32(2**32 - 1)


class Held(NamedTuple):
    """Where people are before a round of best response."""

    used: Shaped[Array, "*samples units lanes"]
    """The room that is taken."""
    cell: Int[Array, "*samples steps lanes"]
    """By the person's number, the link that it uses, or `NO_LINK`."""


class Walk(NamedTuple):
    totals: Float[Array, "*samples tallies 3 lanes"]
    """Satisfaction, load and the unserved, over `Links.scale`."""
    taken: Shaped[Array, "*samples steps width"]
    """In lane 0, how many people took each link of the queue."""
    held: Held | None


class _Person(NamedTuple):
    """The column that a person takes; the width if none is open, and more if it is served already."""

    choice: Int[Array, " lanes"]

    @classmethod
    def decide(cls, waiting: Array, left: Sequence[Array], weight: Sequence[Array]) -> "_Person":
        choice = jnp.full(waiting.shape, len(left), jnp.int8)
        for column in reversed(range(len(left))):
            choice = jnp.where(left[column] >= weight[column], np.int8(column), choice)
        return cls(jnp.where(waiting.astype(bool), choice, np.int8(len(left) + 1)))

    def people(self, column: int) -> Array:
        """Those who take a column. The one after the last has those who still wait."""
        return self.choice == column

    def gain(self, worth: Sequence[Array]) -> Shaped[Array, "3 lanes"]:
        """`worth` is for each column, and for those who still wait."""
        gain = jnp.zeros((), worth[0].dtype)
        for column, each in enumerate(worth):
            gain = jnp.where(self.people(column), each[:, None], gain)
        return gain


class _Party(NamedTuple):
    columns: tuple[Float[Array, " lanes"], ...]

    @classmethod
    def decide(cls, waiting: Array, left: Sequence[Array], weight: Sequence[Array]) -> "_Party":
        columns = []
        for room, each in zip(left, weight, strict=True):
            # XLA divides by a scalar through its reciprocal. The half absorbs that error in any room held in float32.
            fit = jnp.floor((room + 0.5) / each)
            if fit.dtype != jnp.float32:
                fit += (room - fit * each >= each).astype(fit.dtype) - (fit * each > room).astype(fit.dtype)
            columns.append(jnp.minimum(waiting, fit))
            waiting -= columns[-1]
        return cls((*columns, waiting))

    def people(self, column: int) -> Array:
        return self.columns[column]

    def gain(self, worth: Sequence[Array]) -> Shaped[Array, "3 lanes"]:
        gains = [_times(people, each[:, None]) for people, each in zip(self.columns, worth, strict=True)]
        return sum(gains[1:], gains[0])


def _times(people: Array, value: Array) -> Array:
    return jnp.where(people, value, 0) if people.dtype == bool else people.astype(value.dtype) * value


def _added(rows: Array, change: Array, index: Array) -> Array:
    """The row keeps its axis, or XLA would copy it out before it adds."""
    return with_row(rows, row(rows, index, keepdims=True) + change[None], index)


class _State(NamedTuple):
    step: Int[Array, ""]
    room: Shaped[Array, "units lanes"]
    totals: Float[Array, "tallies 3 lanes"]
    chosen: Int[Array, "steps lanes"] | None
    """`Held.cell`, for those who have had their turn."""
    decided: "_Person | _Party"
    """By the step before."""
    gain: Shaped[Array, "3 lanes"]
    """What that adds to the totals. Handed on like this, bytes are chosen as bytes, and only then made floats."""


class _Sample(NamedTuple):
    """The walk along one queue."""

    table: Table
    queue: Queue
    tally: Int[Array, " steps"]
    held: Held | None

    def links(self, step: Array) -> list[tuple[Array, Array, Array]]:
        """The cell, the unit and the weight of each column."""
        return [
            (cell, row(self.table.unit, cell), row(self.table.weight, cell)) for cell in row(self.queue.cells, step)
        ]

    def holding(self, step: Array) -> Array | None:
        return None if self.held is None else row(self.held.cell, row(self.queue.party, step))

    def settle(self, state: _State) -> _State:
        # Before step 0 the index wraps around, and is clamped to the last step, which is spare.
        step, room, chosen, decided = state.step - 1, state.room, state.chosen, state.decided
        links, holding = self.links(step), self.holding(step)
        for column, (cell, unit, weight) in enumerate(links):
            change = -_times(decided.people(column), weight)
            room = _added(room, change if holding is None else change + _times(holding == cell, weight), unit)
        tally = row(self.tally, step)
        totals = _added(state.totals, state.gain, tally)
        if chosen is not None:
            party = row(self.queue.party, step)
            mine = row(chosen, party)
            for column, (cell, _, _) in enumerate(links):
                mine = jnp.where(decided.people(column), cell, mine)
            chosen = with_row(chosen, mine, party)
        return state._replace(room=room, totals=totals, chosen=chosen)

    def decide(self, state: _State) -> _State:
        links, holding, left = self.links(state.step), self.holding(state.step), []
        for cell, unit, weight in links:
            room = row(state.room, unit)
            if holding is not None:
                # A person keeps its link, unless one that is strictly better has room.
                room = jnp.where(holding == cell, weight, _times(row(self.table.worse, cell) <= holding, room))
            left.append(room)
        size, waiting = row(self.queue.size, state.step), state.decided.people(len(links))
        waiting = jnp.where(size < 0, waiting, size.astype(waiting.dtype))
        decided = state.decided.decide(waiting, left, [weight for _, _, weight in links])
        worth, ends = [row(self.table.worth, cell) for cell, _, _ in links], row(self.queue.size, state.step + 1) >= 0
        gain = decided.gain([*worth, _times(ends, jnp.array([0, 0, 1], worth[0].dtype))])
        return state._replace(step=state.step + 1, decided=decided, gain=gain)

    def walk(self, empty: Shaped[Array, "units lanes"], tallies: int, to_the_end: bool) -> Walk:
        """Unless `to_the_end`, it stops after the last person, so a quiet day is quick whatever the queue's size."""

        def advance(state: _State, _: None) -> tuple[_State, Any]:
            state = self.decide(self.settle(state))
            return state, jax.tree.map(lambda lanes: lanes[0], state.decided)

        def recorded(_: Array, carried: tuple[_State, Any]) -> tuple[_State, Any]:
            state, now = advance(carried[0], None)
            return state, jax.tree.map(lambda past, one: with_row(past, one, carried[0].step), carried[1], now)

        (steps, width), held, nobody = self.queue.cells.shape, self.held, jnp.zeros_like(empty[0])
        kind = _Party if jnp.issubdtype(self.queue.size.dtype, jnp.floating) else _Person
        start = _State(
            jnp.uint32(0),
            empty if held is None else empty - held.used,
            jnp.zeros((tallies, 3, len(nobody)), jnp.float32),
            None if held is None else jnp.full_like(held.cell, NO_LINK),
            kind.decide(nobody, [nobody] * width, [nobody + 1] * width),
            jnp.zeros((3, len(nobody)), self.table.worth.dtype),
        )
        if to_the_end:
            end, first_lane = jax.lax.scan(advance, start, length=steps)
        else:
            idle = jax.tree.map(lambda lanes: jnp.full(steps, lanes[0]), start.decided)
            end, first_lane = jax.lax.fori_loop(
                0, (self.queue.size != 0).sum(dtype=jnp.int32) + 1, recorded, (start, idle)
            )
        taken = jnp.stack([first_lane.people(column) for column in range(width)], axis=1)
        return Walk(end.totals, taken, None if end.chosen is None else Held(empty - end.room, end.chosen))


def _sample(
    to_the_end: bool,
    table: Table,
    on: Array,
    tallies: Array,
    queue: Queue,
    tally: Array,
    working: Array,
    held: Held | None,
) -> Walk:
    empty = jnp.where(on & working[:, None], table.capacity[:, None], 0)
    return _Sample(table, queue, tally, held).walk(empty, len(tallies), to_the_end)


def side_by_side(table: Table, on: Array, tallies: Array, *samples: Any) -> Walk:
    """For a GPU: all samples in each step, in a loop of fixed length, which never waits for the host."""
    return jax.vmap(partial(_sample, True, table, on, tallies))(*samples)


def in_turn(table: Table, on: Array, tallies: Array, *samples: Any) -> Walk:
    """For a CPU: one sample after another, which keeps the room in the cache."""

    @jax.jit
    def loops(shared: Any, samples: Any) -> Walk:
        return jax.lax.map(lambda sample: _sample(False, *shared, *sample), samples)

    end = loops((table, on, tallies), samples)
    # XLA's own mark for small loops. It makes them one machine function, in place of some twenty calls a step.
    # XLA aborts if the marked call has an argument that it can do without, as `tally` is if there is only one.
    return end._replace(totals=set_xla_metadata(end.totals, xla_cpu_small_call="true", inlineable="false"))


def compiled() -> Any:
    return device.compiled(in_turn if device.on_cpu() else side_by_side, **device.WALK_OPTIONS)


def walk(
    table: Table,
    on: Bool[ArrayLike, "units lanes"],
    tallies: int,
    queue: Queue,
    tally: Int[ArrayLike, "samples steps"],
    working: Bool[ArrayLike, "samples units"],
    held: Held | None,
) -> Walk:
    """Each step adds to the totals of its `tally`. With `held`, people move from where they are."""
    return compiled()(table, on, np.zeros(max(2, tallies), bool), queue, tally, working, held)
