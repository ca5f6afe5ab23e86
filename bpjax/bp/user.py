"""The user update, with the mirror message that holds each user's presence."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from bpjax.bp.polynomial import flat, stored, total

Links = Float[Array, "ranks users lanes"]

Messages = Float[Array, "2 ranks users lanes"]
"""m(blocked) and m(blocked) + m(free), where the three states of m sum to 1."""


MOST_CONTRAST = 30.0
"""The largest log of the ratio of two weights. Beyond it, the floor under the messages would outweigh true terms."""


class UserUpdate(NamedTuple):
    free: Links
    """q(free) / q(blocked), at most 1."""
    used: Links
    """q(used) / q(blocked), at most 1 without weights."""
    link_use: Links
    unserved: Float[Array, "users lanes"]
    entropy: Float[Array, "users lanes"]
    """The user's term of the Bethe entropy, less those of its links."""
    log_present: Float[Array, "users lanes"]
    """log Z1 - log Z0. At a fixed point, it is the derivative of the entropy by the user's presence."""


def update_users(
    tied: Bool[Array, "ranks users"], presence: Float[Array, "users lanes"], m: Messages, weights: Links
) -> UserUpdate:
    """With b = m(blocked) and u = m(used), both relative to m(blocked) + m(free), so that Z0 = 1:

        T_s = g_s · u_s · Π_{better} b        Z1 = Π b + Σ_s T_s
        q_s(y) ∝ (1 - p) · [y ≠ used] + p · (∂Z1/∂m_s(y)) / Z1

    g is `weights`: the weight of using each link, relative to being unserved. One pass down the ranks and one pass up
    give every derivative in linear time. Nothing is divided by b, which is 0 where a unit is never blocked.
    """
    links = m.shape[1:]
    ties, presence, m = flat(jnp.broadcast_to(tied[..., None].astype(m.dtype), links)), flat(presence), flat(m)
    b, u = m[0] / m[1], (1 - m[1]) / m[1]
    one, zero = jnp.ones_like(b[0]), jnp.zeros_like(b[0])
    g = flat(weights)

    def down(carry: Any, link: tuple[Array, Array, Array]) -> tuple[Any, Any]:
        (earlier, better, chosen), (tie, b, u) = carry, link
        # A CPU vectorises this, and not a `where`.
        better = tie * better + (1 - tie) * earlier
        return (earlier * b, better, chosen + u * better), (earlier, better, chosen)

    def up(carry: Any, link: tuple[Array, Array, Array]) -> tuple[Any, Any]:
        (equal, worse), (tie, b, u) = carry, link
        return (tie * (equal + u), b * worse + (1 - tie) * (equal + u)), (equal, worse)

    # earlier, better: Π b over earlier links, and over strictly better ones. chosen: Σ T over earlier links.
    (none, _, served), (earlier, better, chosen) = lax.scan(down, (one, one, zero), (ties, b, g * u))
    # equal: Σ u over later ties. worse: the weight of ending up worse off, given blocks up to here.
    _, (equal, worse) = lax.scan(up, (zero, one), (ties, b, g * u), reverse=True)

    present = none + served
    mirror = presence / present
    free = 1 - presence + mirror * (chosen + better * equal)
    blocked = free + mirror * earlier * worse
    used = mirror * better * g
    # ⟨m, q⟩ = 1 before q is divided by q(blocked).
    log_present = jnp.log(present)
    entropy = presence * log_present + total(list(jnp.log(blocked)))
    fields = free / blocked, used / blocked, used * u, mirror * none, entropy, log_present
    return UserUpdate(*(stored(field).reshape(*field.shape[:-1], *links[1:]) for field in fields))
