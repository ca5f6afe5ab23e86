"""The fixed point of mirror belief propagation, for a batch of on/off vectors in the lanes."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from bpjax.bp.anderson import Image, Lanes, Pace, Progress, Vectors, iterate, over_rows
from bpjax.bp.layout import Layout
from bpjax.bp.loads import Units
from bpjax.bp.polynomial import flat, stored, take, total
from bpjax.bp.unit import FLOOR, update_units
from bpjax.bp.user import Links, Messages, UserUpdate, update_users

Users = Float[Array, "users lanes"]

TOLERANCE = 1e-5
"""The residual at which an answer counts as converged."""

_STIFF_BEYOND = 24
"""A unit that holds more steps than this flips from open to full on a slight change in its neighbours' messages."""

_USUAL_STAKE = 4
"""A link whose marginals move by up to so many times a change in its message counts as any other in the residual."""

_SAME_POINT = 0.1
_PATIENCE = 240
"""Long, because the fixed points in which a whole district is congested form slowly."""


class Solution(NamedTuple):
    """Where each lane stopped. It is an answer only where `residual` meets the tolerance."""

    messages: Messages
    replies: Float[Array, "2 ranks users lanes"]
    """The users' messages to the units: q(free) and q(used), both relative to q(blocked)."""
    link_use: Links
    unserved: Users
    log_present: Users
    """log Z1 - log Z0 of each user."""
    entropy: Lanes
    """With a field it is the free entropy: the entropy plus the sum of the field over the links in use."""
    user_entropy: Users
    unit_entropy: Float[Array, "places lanes"]
    """The terms that `entropy` sums. The units are in the order of the blocks."""
    residual: Lanes
    sweeps: Int[Array, " lanes"]
    trace: Float[Array, "trace lanes"]
    """The residual at each of the first sweeps."""


def _overlap(messages: Messages, users: UserUpdate) -> Links:
    """⟨m, q⟩"""
    return messages[0] + (messages[1] - messages[0]) * users.free + (1 - messages[1]) * users.used


def _stakes(ratio: Lanes, messages: Messages, users: UserUpdate) -> Messages:
    """A user's weights can make a slight change in a message decide its choice, by up to their largest `ratio`."""
    effect = jnp.abs(jnp.stack([1 - users.free, users.free - users.used])) / _overlap(messages, users)
    return jnp.clip(effect / _USUAL_STAKE, 1, ratio)


def _users_at(layout: Layout, presence: Users, x: Units, weights: Links, messages: Messages) -> UserUpdate:
    """The user update, with the entropy of the links that are in no unit's groups."""
    users = update_users(layout.tied, presence, messages, weights)
    held = layout.held[..., None]
    weight = jnp.where(held, 1, jnp.where(layout.roomy[..., None], take(x, layout.link_unit), 0))
    ungrouped = weight * jnp.log(jnp.where(held, _overlap(messages, users), users.free + users.used + FLOOR))
    return users._replace(entropy=users.entropy + total(list(ungrouped)))


def _valid(messages: Float[Array, "2 n"]) -> Float[Array, "2 n"]:
    """Move onto m(used) ≥ m(free) ≥ 0, as every unit's message is. That keeps Z1 away from 0."""
    blocked = jnp.clip(messages[0], FLOOR, 1)
    return jnp.stack([blocked, jnp.clip(messages[1], blocked, (1 + blocked) / 2)])


def _still_of_interest(now: Progress, tolerance: Lanes) -> Bool[Array, " lanes"]:
    """Among starts of one problem: the lanes that may yet reach a fixed point that no other has.

    The units' log Z tell fixed points apart. Once one lane has converged, the others get a limited time.
    """
    converged = now.residual <= tolerance
    first = jnp.argmin(jnp.where(converged, now.sweeps, jnp.iinfo(jnp.int32).max))
    joined = (jnp.abs(now.extra - now.extra[:, first, None]) < _SAME_POINT).all(0)
    return ~converged.any() | (~joined & (now.sweeps < 2 * now.sweeps[first] + _PATIENCE))


def solve(
    layout: Layout,
    presence: Users,
    x: Units,
    field: Links,
    start: Messages,
    pace: Pace,
    rivals: Bool[Array, ""] | bool,
) -> Solution:
    """Iterate each lane from its start until it converges or runs out of sweeps.

    An equilibrium has the weight exp(Σ field), summed over the links that it uses.
    `rivals` says that all lanes are starts of the same problem, so that some may be given up.
    """
    lanes = x.shape[-1]
    held = layout.held[..., None]
    off = (take(x, layout.link_unit) == 0) & ~held
    holding = flat(jnp.broadcast_to(held.astype(x.dtype), off.shape), 3)
    weights = stored(jnp.exp(field))
    ratio = stored(jnp.exp(jnp.maximum(field.max((0, 1)), 0) - jnp.minimum(field.min((0, 1)), 0)))

    def update(point: Vectors) -> Image:
        users = update_users(layout.tied, presence, before := point.reshape(start.shape), weights)
        messages, unit_entropy = update_units(layout, x, users.free, users.used)
        messages = stored(holding * flat(before, 3) + (1 - holding) * flat(messages, 3))
        return Image(messages.reshape(-1, lanes), unit_entropy, _stakes(ratio, before, users).reshape(-1, lanes))

    def project(point: Vectors) -> Vectors:
        return stored(_valid(stored(point.reshape(2, -1)))).reshape(-1, lanes)

    def wanted(now: Progress) -> Array:
        return jnp.where(rivals, _still_of_interest(now, pace.tolerance), True)

    # A unit that is off blocks its links from the first sweep, however heavy the damping.
    point = jnp.where(off, 1, start).reshape(-1, lanes)
    no_entropy = jnp.zeros((layout.blocks.units.size, lanes), x.dtype)
    stiff = layout.blocks.room.shape[-1] - 1 > _STIFF_BEYOND
    point, residual, sweeps, trace, unit_entropy = iterate(update, point, no_entropy, pace, project, wanted, stiff)

    # Rounding in the acceleration would leave a trace of load on units that are off.
    messages = jnp.where(off, 1, point.reshape(start.shape))
    users = _users_at(layout, presence, x, weights, messages)
    entropy = over_rows(jnp.add, users.entropy) + unit_entropy.sum(0)
    return Solution(
        messages=messages,
        replies=jnp.stack([users.free, users.used]),
        link_use=users.link_use,
        unserved=users.unserved,
        log_present=users.log_present,
        entropy=entropy,
        user_entropy=users.entropy,
        unit_entropy=unit_entropy,
        residual=residual,
        sweeps=sweeps,
        trace=trace,
    )
