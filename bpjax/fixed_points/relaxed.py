"""The totals as a smooth function of x, presence and beta. The choice of the fixed point runs under `jit`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from bpjax.bp.anderson import Pace
from bpjax.bp.implicit import Inputs, Point, differentiable, point_at, point_like
from bpjax.bp.lanewise import Lanewise
from bpjax.bp.layout import Layout
from bpjax.bp.polynomial import take
from bpjax.bp.solve import TOLERANCE, solve, users_at
from bpjax.bp.unit import mixed
from bpjax.bp.user import Messages, UserUpdate
from bpjax.fixed_points import districts
from bpjax.fixed_points.choice import genuine, standing
from bpjax.fixed_points.starts import STARTS, standard
from bpjax.fixed_points.tiles import Solver

_MAX_SWEEPS = 1000


class Outcome(NamedTuple):
    """How a solve went."""

    converged: Bool[Array, " lanes"]
    residual: Float[Array, " lanes"]
    sweeps: Array


def _users(layout: Layout, inputs: Inputs, messages: Messages, log_z: Array) -> tuple[UserUpdate, Array]:
    """Also gives the free entropy."""
    users = users_at(layout._replace(weights=inputs.weights), inputs.presence, inputs.x, messages)
    on = take(inputs.x, layout.blocks.units.ravel())
    return users, users.entropy.sum(0) + (on * jnp.where(jnp.isnan(log_z) & (on == 0), 0, log_z)).sum(0)


def _best_of_starts(layout: Layout, one: Inputs, known: Array | None) -> tuple[Point, Outcome]:
    """For one problem, which has no axis of lanes. `known` messages take the place of the standard starts."""
    count, dtype = STARTS if known is None else 1, one.x.dtype
    inputs = jax.tree.map(lambda array: jnp.repeat(array[..., None], count, -1), one)
    messages, damping, accelerate_below = (jnp.asarray(field[:count], dtype) for field in standard(len(one.x)))
    # Finite differences in float64 need more digits than an evaluation does.
    tolerance = 1e-11 if dtype == jnp.float64 else TOLERANCE
    pace = Pace(damping, accelerate_below, jnp.full(count, tolerance, dtype), jnp.full(count, _MAX_SWEEPS))
    start = jnp.moveaxis(messages, 0, -1)[:, layout.link_unit] if known is None else known[..., None]
    found = solve(layout._replace(weights=inputs.weights), inputs.presence, inputs.x, start, pace, rivals=True)

    point = point_at(layout, inputs, found.messages)
    following = mixed(layout, inputs.x, (point.w[0], point.w[1], point.w[2]))
    least = found.messages[1].min((0, 1))
    converged = (found.residual <= tolerance) & jnp.isfinite(found.entropy)
    converged &= genuine(least, found.entropy, _users(layout, inputs, following, point.log_z)[1])
    best = jnp.argmax(standing(converged, least, found.entropy))
    return jax.tree.map(lambda array: array[..., best], (point, Outcome(converged, found.residual, found.sweeps)))


def _best(layout: Layout, inputs: Inputs, known: Messages | None = None) -> tuple[Point, Outcome]:
    if inputs.x.shape[-1] > 1:
        return jax.vmap(_best_of_starts, (None, -1, -1), -1)(layout, inputs, known)
    found = _best_of_starts(layout, *jax.tree.map(lambda array: array[..., 0], (inputs, known)))
    return jax.tree.map(lambda array: array[..., None], found)


def _like_best(layout: Layout, inputs: Inputs, known: Messages | None) -> tuple[Point, Outcome]:
    lanes = inputs.x[0]
    return point_like(layout, inputs), Outcome(lanes > 0, lanes, lanes.astype(jnp.int32))


best_fixed_point = differentiable(Lanewise(_best, _like_best, width=1))


def by_districts(solver: Solver, inputs: Inputs) -> Messages | None:
    """The fixed point of a large game as `evaluate` finds it. That needs the values, which `jit` and `vmap` hide."""
    if not districts.applies(solver.game) or inputs.weights is not None:
        return None
    presence, x = (each.to_concrete_value() if isinstance(each, jax.core.Tracer) else each for each in inputs[:2])
    if presence is None or x is None:
        return None
    # As if no transformation were under way, so that the host gets numbers back.
    with jax.core.eval_context():
        found = districts.find(solver, np.asarray(presence)[:, 0], np.asarray(x)[:, 0])
    return jnp.asarray(found.solutions.messages[0][..., None], x.dtype)


def totals_at(layout: Layout, worths: Float[Array, "2 ranks users"], inputs: Inputs, point: Point) -> Array:
    """Satisfaction, load, unserved users and free entropy, each with the lanes."""
    users, entropy = _users(layout, inputs, point.messages, point.log_z)
    return jnp.stack([*(worths[..., None] * users.link_use).sum((1, 2)), users.unserved.sum(0), entropy])
