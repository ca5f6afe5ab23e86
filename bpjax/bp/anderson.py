"""Damped fixed-point iteration with Anderson acceleration, run independently in every lane."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from bpjax.bp import device
from bpjax.bp.polynomial import stored, total, unshared

MEMORY = 5
TRACE = 256
"""The sweeps whose residuals are kept."""
NEVER_ADAPT = -1.0
"""As `Pace.accelerate_below`, it gives plain iteration at exactly the given damping."""

_FOLD = 16
"""Rows of lanes that are taken as one."""
_RIDGE = 1e-4
_GROWTH = 4.0
"""The history is forgotten when the squared change grows by this factor: acceleration has gone wrong."""
_STALL, _REST, _REST_DAMPING = 8, 12, 0.6

_SWING = 0.9
"""A plain step overshot if the next change undoes this share of it."""
_SHORTER, _MOST_DAMPING, _EASING = 0.6, 0.9, 0.03

_LATE, _FAR, _STIFFEST = 40, 0.02, 0.96
"""A stiff problem that stalls after so many sweeps, at such a residual, quarters its steps, up to a damping."""

_put = lax.dynamic_update_index_in_dim

Lanes = Float[Array, " lanes"]
Vectors = Float[Array, "n lanes"]


class Pace(NamedTuple):
    """How each lane iterates. These are arrays, so changing them compiles nothing."""

    damping: Lanes
    accelerate_below: Lanes
    """Acceleration first waits for this residual, so that the start decides the fixed point. 0 means never."""
    tolerance: Lanes
    max_sweeps: Int[Array, " lanes"]


class Image(NamedTuple):
    """What one sweep makes of a point."""

    point: Vectors
    extra: Array
    stake: Vectors
    """How much a change in each entry counts in the residual."""


class Progress(NamedTuple):
    """What each lane has reached."""

    point: Vectors
    residual: Lanes
    """The largest change at the last sweep, before damping."""
    sweeps: Int[Array, " lanes"]
    trace: Float[Array, "trace lanes"]
    extra: Array
    """That of the last sweep's image."""


class _History(NamedTuple):
    targets: Float[Array, "memory n lanes"]
    changes: Float[Array, "memory n lanes"]
    gram: Float[Array, "memory memory lanes"]
    length: Int[Array, " lanes"]
    lowest: Lanes
    """The least squared change since the history began."""
    record: Lanes
    """The squared change when the lane last made headway, or began anew."""
    stalled: Int[Array, " lanes"]
    """Sweeps since then. It is negative during a rest."""
    damping: Lanes
    """It rises after a step that overshot, and eases back to the usual one."""
    usual: Lanes
    clock: Int[Array, ""]


_State = tuple[Progress, _History, Array]
"""The last is which lanes are still running."""


def over_rows(operation: Any, *factors: Array) -> Array:
    """Reduce a product over its second-to-last axis.

    Most of the reduction is written out, which XLA on a CPU runs far faster.
    """
    for _ in range(2):
        count = math.gcd(factors[0].shape[-2], 16)
        parts = zip(*(jnp.split(factor, count, axis=-2) for factor in factors), strict=True)
        factors = (stored(functools.reduce(operation, (functools.reduce(jnp.multiply, part) for part in parts))),)
    return operation.reduce(factors[0], axis=-2)


def _folded(vectors: Vectors) -> Vectors:
    """With several rows of lanes in each row, for a CPU's vectors to be full."""
    rows, lanes = vectors.shape
    return stored(stored(vectors).reshape(-1, math.gcd(rows, _FOLD) * lanes))


def _along(values: Float[Array, "*batch lanes"], folded: Vectors) -> Array:
    return stored(jnp.tile(values, folded.shape[-1] // values.shape[-1]))


def _by_lane(operation: Any, lanes: int, *factors: Vectors) -> Float[Array, "*batch lanes"]:
    """`over_rows`, for folded factors."""
    row = stored(over_rows(operation, *factors))
    return operation.reduce(row.reshape(*row.shape[:-1], -1, lanes), axis=-2)


def _mixture(gram: Float[Array, "memory memory lanes"], known: Array) -> Float[Array, "memory lanes"]:
    """The weights, summing to 1 over the known entries, that give the shortest mix of changes."""
    eye = jnp.eye(MEMORY, dtype=gram.dtype)[..., None]
    scale = jnp.where(known, lax.rsqrt(total(list(gram * eye)) + jnp.finfo(gram.dtype).tiny), 0)
    matrix = jnp.where(known & known[:, None], gram * scale * scale[:, None] + _RIDGE * eye, eye)

    def eliminate(i: Array, system: Array) -> Array:
        pivot = system[i] / system[i, i]
        return _put(system - system[:, i][:, None] * pivot, pivot, i, 0)

    system = jnp.concatenate([matrix, (scale / scale.max(0))[:, None]], axis=1)
    weights = lax.fori_loop(0, MEMORY, eliminate, system)[:, -1] * scale
    return weights / total(list(weights))


def _step(
    past: _History, point: Vectors, change: Vectors, residual: Lanes, moves: Array, pace: Pace, stiff: bool
) -> tuple[Vectors, _History]:
    """The next point. A lane that makes no headway takes a rest of plain, well-damped steps.

    Acceleration is drawn to any small residual, even where there is no fixed point; damping leads away.
    """
    resting = past.stalled < 0
    damping = jnp.where(resting, jnp.maximum(past.damping, _REST_DAMPING), past.damping)
    # A lane stays by a step of length 0: choosing the old point afterwards would not be vectorised.
    target = point + _along(jnp.where(moves, 1 - damping, 0), point) * change
    patient = (past.clock < _STALL + _REST) | (pace.accelerate_below <= 0)
    allowed = ~resting & ((residual < pace.accelerate_below) | ~patient)
    slot = past.clock % MEMORY
    targets, changes = _put(past.targets, stored(target), slot, 0), _put(past.changes, change, slot, 0)
    products = _by_lane(jnp.add, len(moves), changes, change)
    gram = _put(_put(past.gram, products, slot, 0), products, slot, 1)
    size = products[slot]
    trusted = allowed & (size < _GROWTH * past.lowest)
    length = jnp.where(trusted, past.length + 1, 1)
    lowest = jnp.where(trusted, jnp.minimum(size, past.lowest), size)
    age = (slot - jnp.arange(MEMORY, dtype=jnp.int32)[:, None]) % MEMORY
    weights = jnp.where(moves, _mixture(gram, age < length), age == 0)
    point = total([weight * target for weight, target in zip(_along(weights, point), targets, strict=True)])
    headway = size < past.record / 2
    stalled = jnp.where(resting | ~headway, past.stalled + 1, 0)
    stalled = jnp.where((stalled >= _STALL) & (pace.accelerate_below > 0), -_REST, stalled)
    record = jnp.where(resting | headway, size, past.record)
    # Some fixed points repel at any usual damping, and the history is forgotten before it can help.
    before = (slot - 1) % MEMORY
    overshot = (pace.accelerate_below >= 0) & (past.length == 1) & (products[before] < -_SWING * gram[before, before])
    calmer = jnp.maximum(damping, jnp.minimum(1 - _SHORTER * (1 - damping), _MOST_DAMPING))
    usual = past.usual
    damping = jnp.where(overshot, calmer, past.damping + _EASING * (usual - past.damping))
    if stiff:
        swinging = (stalled == -_REST) & (past.clock > _LATE) & (residual > _FAR) & (usual < _STIFFEST)
        usual = jnp.where(swinging, jnp.minimum((3 + usual) / 4, _STIFFEST), usual)
        damping = jnp.maximum(damping, usual)
    return point, _History(targets, changes, gram, length, lowest, record, stalled, damping, usual, past.clock + 1)


def iterate(
    update: Callable[[Vectors], Image],
    start: Vectors,
    extra: Array,
    pace: Pace,
    project: Callable[[Vectors], Vectors] = lambda point: point,
    wanted: Callable[[Progress], Array | bool] = lambda progress: True,
    stiff: bool = False,
) -> Progress:
    """Seek point = update(point).point, for as long as a lane is `wanted` and has sweeps left.

    A lane stays at the point where its residual met the tolerance, so its result does not depend
    on the other lanes. A sweep with a NaN in its extra output cannot count as converged.
    `stiff` says that a stall far from the answer is a swing that only much shorter steps will end.
    """

    def running(now: Progress) -> Array:
        return ~(now.residual <= pace.tolerance) & (now.sweeps < pace.max_sweeps) & wanted(now)

    def sweep(state: _State) -> _State:
        now, past, active = state
        # Projecting here, and not at the end of the sweep, spares a second pass over the history.
        point = project(now.point)
        image, extra, stake = update(point)
        point, image = unshared(_folded(point)), unshared(_folded(image))
        change = stored(jnp.where(jnp.isfinite(image), image - point, 1))
        size = jnp.abs(change) * jnp.where(jnp.isfinite(image), _folded(stake), 1)
        residual = jnp.where(jnp.isnan(extra).any(0), jnp.inf, _by_lane(jnp.maximum, lanes, size))
        moves = active & ~(residual <= pace.tolerance)
        point, past = _step(past, point, change, residual, moves, pace, stiff)
        now = Progress(
            point=stored(point).reshape(start.shape),
            residual=jnp.where(active, residual, now.residual),
            sweeps=now.sweeps + active,
            trace=now.trace.at[past.clock - 1].set(residual, mode="drop"),
            extra=jnp.where(active, extra, now.extra),
        )
        return now, past, running(now)

    lanes = start.shape[-1]
    vectors = jnp.zeros((MEMORY, *_folded(start).shape), start.dtype)
    count, unknown = jnp.zeros(lanes, jnp.int32), jnp.full(lanes, jnp.inf, start.dtype)
    gram = jnp.zeros((MEMORY, MEMORY, lanes), start.dtype)
    damping = pace.damping
    past = _History(vectors, vectors, gram, count, unknown, unknown, count, damping, damping, jnp.int32(0))
    state = (
        Progress(start, unknown, count, jnp.zeros((TRACE, lanes), start.dtype), extra),
        past,
        pace.max_sweeps > 0,
    )

    def several(state: _State) -> _State:
        return lax.fori_loop(0, device.sweeps_between_tests(), lambda _, state: sweep(state), state)

    end = lax.while_loop(lambda state: state[2].any(), several, state)[0]
    return end._replace(point=project(end.point))
