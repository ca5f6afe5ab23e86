"""The second half of the unit update: combine a unit's groups, one load at a time.

The state is a polynomial in z for each phase. In phase 0 the slack is at least the current load, so
unused links are free; in phase 1 it has been fixed below it, so they are blocked. The exponent counts
the load taken plus the slack so far, and a path ends when it reaches the capacity.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from bpjax.bp import device
from bpjax.bp.polynomial import (
    Polynomials,
    correlate,
    correlate_spaced,
    flat,
    multiply_spaced,
    row,
    shift,
    stored,
    with_row,
)

Units = Float[Array, "units lanes"]
Stage = Float[Array, "loads phases terms units lanes"]


def up_to_last_group(most_terms: Int[Array, " places"]) -> Int[Array, ""]:
    """How many places there are, up to the last that has a group."""
    return jnp.where(most_terms > 1, jnp.arange(1, len(most_terms) + 1, dtype=jnp.int32), 0).max()


def combine_loads(
    room: Int[Array, "units totals"], most_terms: Int[Array, " loads"], stages: list[Stage], log_tilt: Units
) -> tuple[Units, list[Stage]]:
    """log Z, and its derivative by every coefficient of every group.

    The groups come with z scaled by the tilt. log Z is NaN where Z left the range of the float type.
    """
    # Units stand beside lanes in the last axis, so that each shift by a load moves long runs of numbers.
    units, lanes = log_tilt.shape
    stages = [stage.reshape(*stage.shape[:3], -1) for stage in stages]
    left, log_tilt = flat(jnp.repeat(room.T[None, ..., None], lanes, axis=-1)), flat(log_tilt)
    tilt = stored(jnp.exp(log_tilt))

    def advance(state: Polynomials) -> Polynomials:
        """Either the slack grows by one, or it is fixed here."""
        growing, fixed = jnp.split(state, 2)
        return jnp.concatenate([shift(growing, 1) * tilt, growing + fixed])

    def retreat(back: Polynomials) -> Polynomials:
        growing, fixed = jnp.split(back, 2)
        return jnp.concatenate([shift(growing, -1) * tilt + fixed, fixed])

    def advance_apart(pair: Polynomials, by: int) -> Polynomials:
        """The whole step for load 1, where the state is still the constant 1; or its transpose."""
        growing, fixed = jnp.split(stored(pair), 2)
        return jnp.concatenate([shift(growing, by) * tilt, fixed])

    def forward(first: int, groups: Stage, i: Array, carry: tuple[Polynomials, Array]) -> tuple[Polynomials, Array]:
        state, load = stored(advance(carry[0])), first + i
        return multiply_spaced(row(groups, i), state, load, row(most_terms, load - 1)), with_row(carry[1], state, i)

    def backward(first: int, groups: Stage, states: Array, i: Array, back: Polynomials, grads: Stage) -> tuple:
        back, load = stored(retreat(back)), first + i
        terms = row(most_terms, load - 1)
        grad = stored(correlate_spaced(row(states, i), back, groups.shape[2], load, terms))
        return multiply_spaced(row(groups, i), back, load, terms, transposed=True), with_row(grads, grad, i)

    # A CPU stops at the block's largest load. On a GPU, a loop whose length is data waits for the host at each turn.
    largest = up_to_last_group(most_terms)
    state = advance_apart(stages[0][0], 1)
    steps, first = [], 2
    for groups in stages[1:]:
        count = jnp.clip(largest - first + 1, 0, len(groups)) if device.on_cpu() else len(groups)
        states = jnp.zeros((len(groups), *state.shape), state.dtype)
        state, states = lax.fori_loop(0, count, partial(forward, first, groups), (state, states))
        steps.append((first, groups, states, count))
        first += len(groups)

    # One more `advance`, and then all the room that is left becomes slack.
    any_slack = stored(jnp.where(left >= 0, jnp.exp(jnp.maximum(left, 0) * log_tilt), 0))
    end = jnp.concatenate([any_slack, jnp.where(left == 0, any_slack, 0)])
    z = jnp.add(*jnp.split(correlate(state, retreat(end), 1)[:, 0], 2))
    sound = (z > 1e8 * jnp.finfo(z.dtype).tiny) & jnp.isfinite(z)
    z = jnp.where(sound, z, 1)

    back, grads = end / z, []
    for first, groups, states, count in reversed(steps):
        step = partial(backward, first, groups, states)
        back, grad = lax.fori_loop(
            0, count, lambda i, carry, step=step, last=count - 1: step(last - i, *carry), (back, jnp.zeros_like(groups))
        )
        grads.append(grad)
    grads.append(advance_apart(retreat(back), -1))
    log_z = jnp.where(sound, jnp.log(z) - left[:, 0] * log_tilt, jnp.nan)
    return log_z.reshape(units, lanes), [grad.reshape(-1, *grad.shape[-3:-1], units, lanes) for grad in reversed(grads)]
