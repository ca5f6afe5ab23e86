"""The second half of the unit update: combine a unit's groups, one load at a time.

The state is a polynomial in z for each phase. In phase 0 the slack is at least the current load, so
unused links are free; in phase 1 it has been fixed below it, so they are blocked. The exponent counts
the load taken plus the slack so far, and a path ends when it reaches the capacity.
"""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from bpjax.bp.polynomial import Polynomials, correlate, correlate_spaced, multiply_spaced, shift

Units = Float[Array, "units lanes"]
Stage = Float[Array, "loads phases terms units lanes"]


def combine_loads(room: Int[Array, "units totals"], stages: list[Stage], log_tilt: Units) -> tuple[Units, list[Array]]:
    """log Z, and its derivative by every coefficient of every group.

    The groups come with z scaled by the tilt. log Z is NaN where Z left the range of the float type.
    """
    # Units stand beside lanes in the last axis, so that each shift by a load moves long runs of numbers.
    units, lanes = log_tilt.shape
    stages = [stage.reshape(*stage.shape[:3], -1) for stage in stages]
    left, log_tilt = jnp.repeat(room.T, lanes, axis=1)[None], log_tilt.ravel()
    tilt = jnp.exp(log_tilt)

    def advance(state: Polynomials) -> Polynomials:
        """Either the slack grows by one, or it is fixed here."""
        growing, fixed = jnp.split(state, 2)
        return jnp.concatenate([shift(growing, 1) * tilt, growing + fixed])

    def retreat(back: Polynomials) -> Polynomials:
        growing, fixed = jnp.split(back, 2)
        return jnp.concatenate([shift(growing, -1) * tilt + fixed, fixed])

    def advance_apart(pair: Polynomials, by: int) -> Polynomials:
        """The whole step for load 1, where the state is still the constant 1; or its transpose."""
        growing, fixed = jnp.split(pair, 2)
        return jnp.concatenate([shift(growing, by) * tilt, fixed])

    def forward(state: Polynomials, step: tuple[Array, Array]) -> tuple[Polynomials, Polynomials]:
        load, group = step
        state = advance(state)
        return multiply_spaced(group, state, load), state

    def backward(back: Polynomials, step: tuple[Array, Array, Array]) -> tuple[Polynomials, Polynomials]:
        load, group, state = step
        back = retreat(back)
        return multiply_spaced(group, back, -load), correlate_spaced(state, back, group.shape[1], load)

    state = advance_apart(stages[0][0], 1)
    steps, first = [], 2
    for groups in stages[1:]:
        loads = jnp.arange(first, first + len(groups), dtype=jnp.int32)
        state, states = lax.scan(forward, state, (loads, groups))
        steps.append((loads, groups, states))
        first += len(groups)

    # One more `advance`, and then all the room that is left becomes slack.
    any_slack = jnp.where(left >= 0, jnp.exp(jnp.maximum(left, 0) * log_tilt), 0)
    end = jnp.concatenate([any_slack, jnp.where(left == 0, any_slack, 0)])
    z = jnp.add(*jnp.split(correlate(state, retreat(end), 1)[:, 0], 2))
    sound = (z > 1e8 * jnp.finfo(z.dtype).tiny) & jnp.isfinite(z)
    z = jnp.where(sound, z, 1)

    back, grads = end / z, []
    for step in reversed(steps):
        back, grad = lax.scan(backward, back, step, reverse=True)
        grads.append(grad)
    grads.append(advance_apart(retreat(back), -1))
    log_z = jnp.where(sound, jnp.log(z) - left[:, 0] * log_tilt, jnp.nan)
    return log_z.reshape(units, lanes), [grad.reshape(-1, lanes) for grad in reversed(grads)]
