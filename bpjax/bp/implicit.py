"""Derivatives of a fixed point, by the implicit function theorem. No sweep of the forward solve is stored.

A sweep is m → q = U(m, θ) → w = G(q) → m = N(w, x), where only G, the knapsack, is dear. With H = ∂G/∂q,
a change of θ and x moves the fixed point by the solution of

    dq = U_m N_w dw + b_q        dw = H dq + b_w

H is symmetric, so the transposed system has the same form, with N_wᵀ U_mᵀ in place of U_m N_w.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from bpjax.bp.anderson import Image, Lanes, Pace, Vectors, iterate
from bpjax.bp.curvature import ByState, derivative, forward_derivative
from bpjax.bp.lanewise import Lanewise
from bpjax.bp.layout import Layout
from bpjax.bp.loads import Units
from bpjax.bp.solve import Users
from bpjax.bp.unit import mixed, when_on
from bpjax.bp.user import Messages, Weights, update_users

MAX_SWEEPS = 1000

Pair = Float[Array, "2 3 ranks users lanes"]
"""For q, and for w."""


class Inputs(NamedTuple):
    """What a fixed point can be differentiated by."""

    presence: Users
    x: Units
    weights: Weights | None


class Point(NamedTuple):
    """A fixed point, at each stage of a sweep."""

    messages: Messages
    q: ByState
    w: ByState
    log_z: Float[Array, "places lanes"]
    """Of each unit when it is on, in the order of the blocks."""


def _from_users(layout: Layout, inputs: Inputs, messages: Messages) -> ByState:
    users = update_users(layout.tied, inputs.presence, messages, inputs.weights)
    return jnp.stack([jnp.ones_like(users.free), users.free, users.used])


def _from_units(layout: Layout, inputs: Inputs, w: ByState) -> Messages:
    return mixed(layout, inputs.x, (w[0], w[1], w[2]))


def point_at(layout: Layout, inputs: Inputs, messages: Messages) -> Point:
    q = _from_users(layout, inputs, messages)
    states, log_z = when_on(layout, q[1], q[2])
    return Point(messages, q, jnp.stack(states), log_z.reshape(-1, q.shape[-1]))


class _Response(NamedTuple):
    inner: ByState
    outer: ByState
    change: Messages
    """In the messages, or their cotangent. It is a good start for a nearby problem."""
    converged: Bool[Array, " lanes"]


def _respond(
    layout: Layout,
    inputs: Inputs,
    point: Point,
    pushes: tuple[ByState, ByState],
    transposed: bool,
    start: Messages | float = 0.0,
    max_sweeps: Array | int = MAX_SWEEPS,
) -> _Response:
    """Solve inner = first(change) + pushes[0], outer = H inner + pushes[1], change = second(outer)."""
    by_users, by_units = partial(_from_users, layout, inputs), partial(_from_units, layout, inputs)
    first: Callable[[Array], Array]
    second: Callable[[Array], Array]
    if transposed:
        pull_units, pull_users = jax.vjp(by_units, point.w)[1], jax.vjp(by_users, point.messages)[1]
        first, second = lambda change: pull_units(change)[0], lambda outer: pull_users(outer)[0]
    else:
        first, second = jax.linearize(by_users, point.messages)[1], jax.linearize(by_units, point.w)[1]

    shape, lanes, dtype = point.messages.shape, point.q.shape[-1], point.q.dtype
    # Users read m as a share of m(idle). Scaled like this, and by the push, one tolerance suits all links and lanes.
    size = jnp.maximum(*(jnp.abs(push).max((0, 1, 2)) for push in pushes))
    scale = (point.messages[1] if transposed else 1 / point.messages[1]) / jnp.where(size > 0, size, 1)

    def update(scaled: Vectors) -> Image:
        inner = first(scaled.reshape(shape) / scale) + pushes[0]
        outer = forward_derivative(layout, point.q, inner) + pushes[1]
        image = (second(outer) * scale).reshape(-1, lanes)
        stake = jnp.broadcast_to(1 / (jnp.abs(image).max(0) + 1e-15), image.shape)
        return Image(image, jnp.stack([inner, outer]).reshape(-1, lanes), stake)

    tolerance = 1e-10 if dtype == jnp.float64 else 5e-5
    damping, always, limit = (jnp.full(lanes, value, dtype) for value in (0.4, jnp.inf, tolerance))
    pace = Pace(damping, always, limit, jnp.full(lanes, max_sweeps, jnp.int32))
    nothing = jnp.zeros((2 * point.q[..., 0].size, lanes), dtype)
    found = iterate(update, jnp.broadcast_to(start * scale, shape).reshape(-1, lanes), nothing, pace)
    inner, outer = found.extra.reshape(2, *point.q.shape)
    return _Response(inner, outer, found.point.reshape(shape) / scale, found.residual <= tolerance)


def _tangents(layout: Layout, inputs: Inputs, point: Point, pushes: Pair) -> Pair:
    found = _respond(layout, inputs, point, (pushes[0], pushes[1]), False)
    return jnp.where(found.converged, jnp.stack([found.inner, found.outer]), jnp.nan)


def _cotangents(layout: Layout, inputs: Inputs, point: Point, pushes: Pair) -> Pair:
    found = _respond(layout, inputs, point, (pushes[1], pushes[0]), True)
    return jnp.where(found.converged, jnp.stack([found.outer, found.inner]), jnp.nan)


_solve, _solve_transposed = (
    Lanewise(function, like=lambda *arguments: arguments[-1], width=4) for function in (_tangents, _cotangents)
)


def point_like(layout: Layout, inputs: Inputs) -> Point:
    """Zeros, in the shapes of a fixed point."""
    links, lanes = layout.link_unit.shape, inputs.x.shape[-1]
    shapes = (2, *links), (3, *links), (3, *links), (layout.blocks.units.size,)
    return Point(*(jnp.zeros((*shape, lanes), inputs.x.dtype) for shape in shapes))


def _prepare_gradient(layout: Layout, inputs: Inputs) -> None:
    """Outside `jit`, the backward solve compiles while the forward one does."""
    if not isinstance(inputs.x, jax.core.Tracer):
        point = jax.eval_shape(point_like, layout, inputs)
        _solve_transposed.prepare(layout, inputs, point, jax.ShapeDtypeStruct((2, *point.q.shape), point.q.dtype))


# Outside `jit` each operation would be compiled and called by itself. So the cheap steps are jitted in a few pieces.
@jax.jit
def _pushes(layout: Layout, inputs: Inputs, point: Point, of_inputs: Inputs) -> Pair:
    of_messages = jax.jvp(lambda inputs: _from_units(layout, inputs, point.w), (inputs,), (of_inputs,))[1]
    of_q = jax.jvp(partial(_from_users, layout), (inputs, point.messages), (of_inputs, of_messages))[1]
    return jnp.stack([of_q, jnp.zeros_like(of_q)])


@jax.jit
def _imbalance(layout: Layout, inputs: Inputs, point: Point, changes: Pair, through_units: ByState) -> Pair:
    of_messages = jax.jvp(partial(_from_units, layout, inputs), (point.w,), (changes[1],))[1]
    through_users = jax.jvp(partial(_from_users, layout, inputs), (point.messages,), (of_messages,))[1]
    return changes - jnp.stack([through_users, through_units])


@jax.jit
def _change_of(layout: Layout, inputs: Inputs, point: Point, of_inputs: Inputs, changes: Pair) -> Point:
    of_q, of_w = changes
    of_messages = jax.jvp(partial(_from_units, layout), (inputs, point.w), (of_inputs, of_w))[1]
    by_link = jnp.where((layout.link_slot >= 0)[..., None], (point.w * of_q).sum(0), 0)
    by_unit = jnp.zeros_like(inputs.x).at[layout.link_unit].add(by_link)
    return Point(of_messages, of_q, of_w, by_unit[layout.blocks.units.ravel()])


def differentiable(find: Callable[..., tuple[Point, Any]]) -> Callable[..., tuple[Point, Any]]:
    """`find(layout, inputs, start)`, with derivatives of every order by the inputs. Its second result has none.

    They are NaN if their solve fails.
    """
    function = jax.custom_jvp(lambda layout, inputs, start: find(layout, inputs, start))

    @function.defjvp
    def _(primals: tuple[Layout, Inputs, Any], tangents: tuple[Any, Inputs, Any]) -> tuple[Any, Any]:
        (layout, inputs, start), of_inputs = primals, tangents[1]
        _prepare_gradient(layout, inputs)
        point, info = function(layout, inputs, start)
        changes = lax.custom_linear_solve(
            lambda changes: _imbalance(layout, inputs, point, changes, derivative(layout, point.q, changes[0])),
            _pushes(layout, inputs, point, of_inputs),
            lambda _, pushes: _solve(layout, inputs, point, pushes),
            lambda _, pushes: _solve_transposed(layout, inputs, point, pushes),
        )
        of_point = _change_of(layout, inputs, point, of_inputs, changes)
        return (point, info), (of_point, jax.tree.map(jax.custom_derivatives.zero_from_primal, info))

    return function


class Payoff(NamedTuple):
    satisfaction: Float[Array, "ranks users"]
    penalty: Float[Array, ""]

    def of(self, layout: Layout, inputs: Inputs, messages: Messages) -> Lanes:
        users = update_users(layout.tied, inputs.presence, messages, inputs.weights)
        return ((users.link_use * self.satisfaction[..., None]).sum(0) - self.penalty * users.unserved).sum(0)


class Gradients(NamedTuple):
    by_presence: Users
    by_x: Units
    adjoint: Messages
    """A good start for a nearby problem."""
    converged: Array


def payoff_gradients(
    layout: Layout,
    payoff: Payoff,
    presence: Users,
    x: Units,
    messages: Messages,
    adjoint: Messages,
    max_sweeps: Array | int = MAX_SWEEPS,
) -> Gradients:
    """The gradient in each lane, where `messages` is that lane's fixed point. It may be cut short, and resumed."""
    inputs = Inputs(presence, x, layout.weights)
    point = point_at(layout, inputs, messages)
    direct, of_messages = jax.grad(lambda *at: payoff.of(layout, *at).sum(), argnums=(0, 1))(inputs, messages)
    pull_units = jax.vjp(partial(_from_units, layout), inputs, point.w)[1]
    found = _respond(
        layout, inputs, point, (pull_units(of_messages)[1], jnp.zeros_like(point.q)), True, adjoint, max_sweeps
    )
    through_users, change = jax.vjp(partial(_from_users, layout), inputs, messages)[1](found.outer)
    by_x = pull_units(of_messages + change)[0].x
    return Gradients(direct.presence + through_users.presence, by_x, found.change, found.converged)
