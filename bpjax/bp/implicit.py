"""Gradients of the payoff at a fixed point, by the implicit function theorem.

With m = F(m, θ) and payoff J(m, θ), the adjoint solves λ = ∂J/∂m + λ · ∂F/∂m, and then
dJ/dθ = ∂J/∂θ + λ · ∂F/∂θ. No sweep of the forward solve is stored.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from bpjax.bp.anderson import Lanes, Pace, Vectors, iterate
from bpjax.bp.layout import Layout
from bpjax.bp.loads import Units
from bpjax.bp.solve import Users, update_messages
from bpjax.bp.user import Messages, update_users

MAX_SWEEPS = 1000


class Payoff(NamedTuple):
    satisfaction: Float[Array, "ranks users"]
    penalty: Float[Array, ""]

    def of(self, link_use: Float[Array, "ranks users lanes"], unserved: Users) -> Lanes:
        return ((link_use * self.satisfaction[..., None]).sum(0) - self.penalty * unserved).sum(0)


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
    """The gradient in each lane, where `messages` is that lane's fixed point."""
    lanes = x.shape[-1]

    def summed(presence: Users, messages: Messages) -> Array:
        users = update_users(layout.tied, presence, messages)
        return payoff.of(users.link_use, users.unserved).sum()

    direct, by_messages = jax.grad(summed, argnums=(0, 1))(presence, messages)
    _, pull_back = jax.vjp(lambda *inputs: update_messages(layout, *inputs)[0], presence, x, messages)

    # λ grows as 1 / m(idle). Scaled like this it is about 1, so that one tolerance suits all links.
    scale = messages[1] / jnp.maximum(payoff.satisfaction.max() + payoff.penalty, 1e-15)
    nothing = jnp.zeros((1, lanes), x.dtype)

    def update(point: Vectors) -> tuple[Vectors, Array]:
        image = by_messages + pull_back(point.reshape(messages.shape) / scale)[2]
        return (image * scale).reshape(-1, lanes), nothing

    tolerance = 1e-9 if x.dtype == jnp.float64 else 1e-4
    damping, always, limit = (jnp.full(lanes, value, x.dtype) for value in (0.4, jnp.inf, tolerance))
    pace = Pace(damping, always, limit, jnp.full(lanes, max_sweeps, jnp.int32))
    found = iterate(update, (adjoint * scale).reshape(-1, lanes), nothing, pace)
    adjoint = found.point.reshape(messages.shape) / scale
    by_presence, by_x, _ = pull_back(adjoint)
    return Gradients(direct + by_presence, by_x, adjoint, found.residual <= tolerance)
