"""Replays a rule of load thresholds over recorded times, as one scan that is batched over thresholds. Pure JAX.

The state at each time follows from the state and the counters of the time before, and from nothing later.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from bpjax.simulate.takeover import Choices, Takeover, any_in, going_to_sleep, loads_with_all_on, takeover

_LONG_AGO = 2**30


class Times(NamedTuple):
    """A row for each recorded time. The last three arrays are about the time that follows it."""

    counts: Float[Array, "times users"]
    judged: Bool[Array, " times"]
    may_sleep: Bool[Array, "times groups"]
    may_fall_asleep: Bool[Array, "times groups"]
    """Whether the window is open for at least the shortest sleep."""
    new_day: Bool[Array, " times"]


class Durations(NamedTuple):
    """The shortest sleep and waking time in steps, and the most sleeps that may begin on one day."""

    min_off: Int[ArrayLike, ""]
    min_on: Int[ArrayLike, ""]
    max_sleeps: Int[ArrayLike, ""]


class Replay(NamedTuple):
    on: Bool[Array, "rules times groups"]
    served: Float[Array, "rules units"]
    """The load that each unit serves, summed over the judged times."""
    pushed: Int[Array, "rules units"]
    """The number of judged times at which each unit is pushed over the ceiling."""


def _too_busy(
    choices: Choices,
    on: Array,
    now: Takeover,
    sleep_below: Float[Array, " groups"],
    wake_above: Float[Array, " groups"],
) -> Bool[Array, " groups"]:
    """For a running group, whether its sleep would load a neighbour too much. For a sleeper, whether it must wake.

    A group looks at the users that it serves, or would serve if it woke. A group with no such user is a spare, and
    looks at all the users in its reach instead.
    """
    group = choices.group[:, :-1]
    running, rank = on[group], jnp.arange(group.shape[1])
    level = (now.loads / choices.capacity)[now.unit, None]
    level_after = jnp.where(now.next_group == len(on) - 1, jnp.inf, now.after / choices.capacity[now.next_unit])
    own = rank <= now.rank[:, None]
    busy = jnp.where(
        running, jnp.where(own, level_after[:, None], level) >= sleep_below[group], level > wake_above[group]
    )
    # The higher bit lets a group's own users overrule the others.
    return jnp.zeros(len(on), jnp.int32).at[group].max(2 * own + busy) % 2 == 1


def replay(
    choices: Choices,
    times: Times,
    sleep_below: Float[Array, "rules groups"],
    wake_above: Float[Array, "rules groups"],
    durations: Durations,
    ceiling: Float[ArrayLike, ""],
    *,
    depth: int,
) -> Replay:
    """All units are on at the first time. `depth` is the length of the longest chain of groups in the order."""

    def one_rule(sleep_below: Array, wake_above: Array) -> Replay:
        def step(state: tuple[Array, ...], time: Times) -> tuple[tuple[Array, ...], Array]:
            on, age, sleeps, served, pushed = state
            now = takeover(choices, time.counts, on)
            busy = _too_busy(choices, on, now, sleep_below, wake_above)

            # A sleeper that must wait for its shortest sleep also holds those that would have to wake it.
            held = ~on & (age < durations.min_off)
            for _ in range(depth):
                held |= any_in(choices.earlier, held[choices.later], on)
            awake = on | (busy & ~held) | ~time.may_sleep
            for _ in range(depth):
                awake |= any_in(choices.later, awake[choices.earlier], on)

            sleeps = jnp.where(time.new_day, 0, sleeps)
            ready = on & ~busy & time.may_fall_asleep & (age >= durations.min_on) & (sleeps < durations.max_sleeps)
            falling = going_to_sleep(choices, awake, ready, now)
            after = awake & ~falling

            most = jnp.maximum(ceiling * choices.capacity, 1.000001 * loads_with_all_on(choices, time.counts))
            served += time.judged * jnp.minimum(now.loads, choices.capacity)
            pushed += time.judged & (now.loads > most)
            return (after, jnp.where(after == on, age + 1, 1), sleeps + falling, served, pushed), on

        groups, units = jnp.zeros(len(sleep_below), jnp.int32), jnp.zeros_like(choices.capacity)
        start: tuple[Array, ...] = groups == 0, groups + _LONG_AGO, groups, units, units.astype(jnp.int32)
        (*_, served, pushed), on = jax.lax.scan(step, start, times)
        return Replay(on, served, pushed)

    return jax.vmap(one_rule)(sleep_below, wake_above)
