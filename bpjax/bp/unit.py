"""The unit update: a knapsack over each unit's links.

With q(blocked) = 1, the links of load w give two polynomials, one for each *phase*,

    A_w = Π (q(free) + q(used) z^w)        B_w = Π (1 + q(used) z^w)

and a unit of capacity C has Z = Σ_slack [z^(C - slack)] Π_{w ≤ slack} A_w · Π_{w > slack} B_w.
The message is m(y) ∝ ∂Z/∂q(y). This file builds A and B up the trees of the layout, and takes the
derivatives back down; `loads.py` does the sum over slacks. All terms are positive, so nothing cancels.
In the trees the two phases stand side by side in the last axis, which makes the vectors twice as wide.
"""

from functools import reduce
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from bpjax.bp import device
from bpjax.bp.layout import Block, Layout
from bpjax.bp.loads import Units, combine_loads, up_to_last_group
from bpjax.bp.polynomial import (
    Polynomials,
    correlate,
    flat,
    multiply,
    row,
    shift,
    stored,
    take,
    take_stored,
    total,
    with_row,
)
from bpjax.bp.shape import CHUNK
from bpjax.bp.user import Links, Messages

FLOOR = 1e-20
"""Added to every message, so that a unit that is off causes no division by 0."""

Chunks = Float[Array, " chunks*lanes"]
States = tuple[Array, Array, Array]
"""One array each for blocked, free and used."""


def _tilt(block: Block, used: Float[Array, "chunks lanes"]) -> tuple[Units, Chunks]:
    """log θ for each unit, and θ^load for each chunk.

    Writing θz for z changes no message. It brings the coefficients near z^C close to 1, which saves
    rescaling at every step: a group whose q(used) θ^w sum to C/(e·w) has about that coefficient.
    """
    (loads, units), totals = block.first_chunk.shape, block.room.shape[1]
    load = jnp.arange(1, loads + 1, dtype=used.dtype)[:, None, None]
    # A group's chunks lie side by side, so doubling brings their sum to the first. A scatter would add in an
    # order that changes from run to run on a GPU.
    for level in range(len(block.levels) - 1):
        same = block.chunk_group == shift(block.chunk_group[None, :, None], -(2**level))[0, :, 0]
        used = stored(used + jnp.where(same[:, None], shift(used[None], -(2**level))[0], 0))
    demand = stored(take(used, block.first_chunk))
    capacity = jnp.maximum(block.room[:, :1], 1).astype(used.dtype)
    spare = stored(jnp.log(flat(capacity / (load * demand + FLOOR), 3))).reshape(loads, -1)
    highest = stored((spare - 1) / load[..., 0])
    log_tilt = stored(reduce(jnp.minimum, highest, jnp.asarray(10 / totals, used.dtype)))
    tilts = stored(jnp.exp(load[..., 0] * log_tilt)).reshape(loads * units, -1)
    return log_tilt.reshape(units, -1), flat(take(tilts, block.chunk_group))


def _expand(keeps: list[Chunks], uses: list[Chunks]) -> list[Chunks]:
    """The coefficients of Π (keep + use · z)."""
    terms = [keeps[0], uses[0]]
    for keep, use in zip(keeps[1:], uses[1:], strict=True):
        terms = [
            terms[0] * keep,
            *(high * keep + low * use for low, high in pairwise(terms)),
            terms[-1] * use,
        ]
    return terms


def _link_derivatives(free: list[Chunks], used: list[Chunks], grad: Polynomials, tilt: Chunks) -> States:
    """From the derivatives by a chunk's coefficients to those by its links' messages."""
    grad_a, grad_b = flat(stored(grad).reshape(*grad.shape[:2], 2, -1).transpose(2, 1, 0, 3))

    def through(others: list[Chunks], grad: Array, uses: int) -> Chunks:
        return total([term * grad[j + uses] for j, term in enumerate(others)])

    links = []
    for i in range(CHUNK):
        keeps, uses = free[:i] + free[i + 1 :], used[:i] + used[i + 1 :]
        a, b = _expand(keeps, uses), _expand([jnp.ones_like(tilt)] * len(uses), uses)
        by_used = (through(a, grad_a, 1) + through(b, grad_b, 1)) * tilt
        links.append((through(b, grad_b, 0), through(a, grad_a, 0), by_used))
    by_blocked, by_free, by_used = (stored(jnp.stack(state)) for state in zip(*links, strict=True))
    return by_blocked, by_free, by_used


def _rows(arrays: list[Array]) -> Float[Array, "rows lanes"]:
    return stored(jnp.concatenate(stored([a.reshape(-1, a.shape[-1]) for a in arrays])))


def _knapsack(block: Block, link_free: Links, link_used: Links) -> tuple[States, Units]:
    lanes = link_free.shape[-1]
    free, used = (list(flat(take(q.reshape(-1, lanes), block.chunk_links))) for q in (link_free, link_used))
    log_tilt, tilt = _tilt(block, stored(total(used)).reshape(-1, lanes))
    used = [u * tilt for u in used]

    phases = stored([_expand(keeps, used) for keeps in (free, [jnp.ones_like(tilt)] * CHUNK)])
    leaves = stored(jnp.stack([term.reshape(-1, lanes) for both in zip(*phases, strict=True) for term in both], 1))
    products = [stored(leaves.reshape(-1, CHUNK + 1, 2 * lanes))]
    for level in block.levels[1:]:
        left, right = (take(products[-1], child) for child in level.children)
        products.append(stored(multiply(left, right, level.seat.shape[1])))

    rows = _rows(products)
    stages = [take_stored(rows, stage).reshape(*stage.shape, 2, lanes) for stage in block.stages]
    stages = stored([jnp.moveaxis(stage, 3, 1) for stage in stored(stages)])
    log_z, grads = combine_loads(block.room, block.most_terms, stages, log_tilt)

    grads = [stored(jnp.moveaxis(grad, 1, 3)).reshape(-1, 2 * lanes) for grad in stored(grads)]
    rows = _rows([*grads, jnp.zeros_like(rows[:1])])
    grad = take(rows, block.levels[-1].seat)
    for level, product in zip(block.levels[-2::-1], products[-2::-1], strict=True):
        from_above = correlate(take(product, level.sibling), take_stored(grad, level.parent), product.shape[1])
        grad = from_above + take(rows, level.seat)
    return _link_derivatives(free, used, grad, tilt), log_z


def _by_block(blocks: Block, free: Links, used: Links) -> tuple[States, Float[Array, "blocks units lanes"]]:
    """A CPU stops after the last block that has a group."""
    (size, places), lanes = blocks.units.shape, free.shape[-1]
    count = up_to_last_group(blocks.most_terms.max(1)) if device.on_cpu() and size > 1 else size

    def step(index: Array, results: Any) -> Any:
        found = _knapsack(jax.tree.map(lambda array: row(array, index), blocks), free, used)
        return jax.tree.map(lambda whole, part: with_row(whole, part, index), results, found)

    slots = jnp.zeros((size, CHUNK, blocks.chunk_group.shape[1] * lanes), free.dtype)
    nothing = (slots,) * 3, jnp.zeros((size, places, lanes), free.dtype)
    return lax.fori_loop(0, count, step, nothing)


def when_on(layout: Layout, free: Links, used: Links) -> tuple[States, Float[Array, "blocks units lanes"]]:
    """∂log Z/∂q on every link, and log Z of the grouped links."""
    slots, log_z = _by_block(layout.blocks, free, used)
    # The links that are in no group read one more row, and get the rest by arithmetic, which a CPU vectorises.
    lanes, slot = free.shape[-1], jnp.where(layout.link_slot >= 0, layout.link_slot, layout.blocks.chunk_links.size)
    grouped = (
        flat(take(_rows([state.reshape(-1, lanes), jnp.full((1, lanes), alone, free.dtype)]), slot))
        for state, alone in zip(slots, (1, 0, 0), strict=True)
    )
    roomy = flat(jnp.broadcast_to(layout.roomy[..., None].astype(free.dtype), free.shape))
    never_blocked = roomy / (flat(free) + flat(used) + (FLOOR + (1 - roomy)))
    by_blocked, by_free, by_used = (
        stored(state + alone).reshape(free.shape)
        for state, alone in zip(grouped, (-roomy, never_blocked, never_blocked), strict=True)
    )
    return (by_blocked, by_free, by_used), log_z


def mixed(layout: Layout, x: Units, states: States) -> Messages:
    """m(y) ∝ x · ∂log Z/∂q(y) + (1 - x) · [y = blocked]."""
    by_blocked, by_free, by_used, on = map(flat, (*states, take(x, layout.link_unit)))
    blocked = on * by_blocked + (1 - on) + FLOOR
    idle = blocked + on * by_free + FLOOR
    return stored(jnp.stack([blocked, idle]) / (idle + on * by_used + FLOOR)).reshape(2, *states[0].shape)


def update_units(layout: Layout, x: Units, free: Links, used: Links) -> tuple[Messages, Units]:
    """The units' messages, and x · log Z in the order of the blocks."""
    states, log_z = when_on(layout, free, used)
    unit_on = take(x, layout.blocks.units)
    return mixed(layout, x, states), jnp.where(unit_on > 0, unit_on * log_z, 0).reshape(-1, x.shape[-1])
