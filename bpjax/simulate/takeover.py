"""The kernel for traffic that is handed over: what would each unit's sleep do to its neighbours? Pure JAX.

Units that switch together form a *group*, and every other unit is a group by itself. Each user's traffic is on its
best running unit. If that unit's group sleeps, the traffic moves to the user's next running unit. So one pass over
the users scores the sleep of every group at once, each on its own neighbourhood. Many groups then go to sleep in one
round, as long as no two of them touch the same neighbour.

The arrays have one more unit and one more group than the network. It is always on, and stands for "no unit".
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from bpjax.bp import device

_NOISE = 5e-7
"""A load counts as raised if it grows by more than this share."""


class Choices(NamedTuple):
    """Each user's units, the best first, and the rules. The last rank is always "no unit"."""

    unit: Int[Array, "users ranks"]
    group: Int[Array, "users ranks"]
    load: Float[Array, "users ranks"]
    move: Int[Array, "users ranks ranks"]
    """A number for each distinct move, from the group of one rank to the unit of another."""
    no_moves: Int[Array, " moves"]
    """Zeros, one for each such move."""
    capacity: Float[Array, " units"]
    priority: Int[Array, " groups"]
    """Distinct and above 0. Of two groups that touch the same neighbour, the higher one sleeps first."""
    earlier: Int[Array, " pairs"]
    later: Int[Array, " pairs"]
    """The later group of a pair may sleep only while the earlier one does."""
    cover_user: Int[Array, " entries"]
    cover_group: Int[Array, " entries"]
    cover_links: Int[Array, " entries"]
    """For a cover of two or more: how many of a user's links go to a group."""
    cover_needs: Int[Array, " covered"]


class Takeover(NamedTuple):
    """Where each user's traffic is, and where it would go if its group slept."""

    rank: Int[Array, " users"]
    unit: Int[Array, " users"]
    group: Int[Array, " users"]
    next_unit: Int[Array, " users"]
    next_group: Int[Array, " users"]
    loads: Float[Array, "units ..."]
    after: Float[Array, "users ..."]
    """The load of the next unit, with all the traffic that the user's group would hand to it."""


def _scaled(counts: Float[Array, "users ..."], load: Float[Array, " users"]) -> Float[Array, "users ..."]:
    return (counts.T * load).T


def loads_with_all_on(choices: Choices, counts: Float[Array, "users ..."]) -> Float[Array, "units ..."]:
    return jax.ops.segment_sum(_scaled(counts, choices.load[:, 0]), choices.unit[:, 0], len(choices.capacity))


def takeover(choices: Choices, counts: Float[Array, "users ..."], on: Bool[Array, " groups"]) -> Takeover:
    users, ranks = choices.unit.shape
    running, user, place = on[choices.group], jnp.arange(users), jnp.arange(ranks)
    rank = jnp.where(running, place, ranks - 1).min(axis=1)
    group, unit = choices.group[user, rank], choices.unit[user, rank]
    after = jnp.where(running & (choices.group != group[:, None]), place, ranks - 1).min(axis=1)
    loads = jax.ops.segment_sum(_scaled(counts, choices.load[user, rank]), unit, len(choices.capacity))
    # Users that make the same move add up under one of them, so that the sums need no row for every possible move.
    move = choices.move[user, rank, after]
    leader = choices.no_moves.at[move].max(user)[move]
    moved = jax.ops.segment_sum(_scaled(counts, choices.load[user, after]), leader, users)[leader]
    next_unit = choices.unit[user, after]
    return Takeover(rank, unit, group, next_unit, choices.group[user, after], loads, loads[next_unit] + moved)


def any_in(groups: Int[Array, " n"], flags: Bool[Array, " n"], like: Array) -> Bool[Array, " groups"]:
    """For each group, whether one of its entries is flagged."""
    return jnp.zeros(len(like), jnp.int32).at[groups].max(flags.astype(jnp.int32)) > 0


def going_to_sleep(
    choices: Choices, on: Bool[Array, " groups"], wishing: Bool[Array, " groups"], now: Takeover
) -> Bool[Array, " groups"]:
    """Of the groups that wish to sleep, those that the rules allow and that yield to no neighbour."""
    wishing &= on & ~any_in(choices.later, on[choices.earlier], on)
    user, group, links, needs = choices.cover_user, choices.cover_group, choices.cover_links, choices.cover_needs
    spare = (jax.ops.segment_sum(links * on[group], user, len(needs)) - needs)[user]
    wishing &= ~any_in(group, links > spare, on)

    priority = jnp.where(wishing, choices.priority, 0)
    highest = priority.at[now.next_group].max(priority[now.group])
    yields = (highest > priority) | any_in(now.group, highest[now.next_group] > priority[now.group], on)
    # Where a user cannot spare all the groups that wish to sleep, only the highest of them does.
    at_risk = jax.ops.segment_sum(links * wishing[group], user, len(needs))[user] > spare
    outranked = jax.ops.segment_max(priority[group], user, len(needs))[user] > priority[group]
    return wishing & ~yields & ~any_in(group, at_risk & outranked, on)


def round_of_sleeps(
    choices: Choices,
    counts: Float[Array, "periods users times"],
    on: Bool[Array, "periods groups"],
    may_sleep: Bool[Array, " groups"],
    ceiling: Float[ArrayLike, ""],
    pushes_allowed: Int[Array, " periods"],
) -> Bool[Array, "periods groups"]:
    """In every period at once, the groups that can go to sleep in one round.

    A group can if each of its users has a next unit, and none of those would be pushed over the ceiling too often.
    """

    def one_period(counts: Array, on: Array, allowed: Array) -> Array:
        now = takeover(choices, counts, on)
        most = jnp.maximum(ceiling * choices.capacity[:, None], (1 + _NOISE) * loads_with_all_on(choices, counts))
        too_often = (now.after > most[now.next_unit]).sum(axis=1) > allowed
        stranded = now.next_group == len(on) - 1
        return going_to_sleep(choices, on, may_sleep & ~any_in(now.group, too_often | stranded, on), now)

    return jax.vmap(one_period)(counts, on, pushes_allowed)


def compiled_round() -> Callable[..., Array]:
    return device.compiled(round_of_sleeps)
