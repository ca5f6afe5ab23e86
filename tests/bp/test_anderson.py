import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bpjax.bp import device
from bpjax.bp.anderson import Image, Pace, iterate


def test_steps_that_overshoot_are_damped_and_finished_lanes_stay_put():
    """At the pace's damping, a slope below -1.86 repels. Acceleration is off."""
    slope = jnp.array([0.5, -3, -6, -3])
    pace = Pace(jnp.full(4, 0.3), jnp.zeros(4), jnp.full(4, 1e-5), jnp.array([400, 400, 400, 0]))
    end = iterate(
        lambda point: Image(0.5 + slope * (point - 0.5), point[:1], jnp.ones_like(point)),
        jnp.full((8, 4), 0.4),
        jnp.zeros((1, 4)),
        pace,
    )
    assert np.asarray(end.point[0]) == pytest.approx([0.5, 0.5, 0.5, 0.4], abs=1e-4)
    assert (end.residual[:3] <= 1e-5).all() and end.sweeps[3] == 0


def test_a_stiff_problem_shortens_its_steps_until_it_settles():
    """Steep switches, each of which turns itself off."""
    rng = np.random.default_rng(0)
    middle, steepness = rng.uniform(0.2, 0.8, (32, 1)), rng.uniform(50, 250, (32, 4))
    pace = Pace(jnp.full(4, 0.3), jnp.full(4, 0.2), jnp.full(4, 1e-5), jnp.full(4, 400))

    def update(point):
        return Image(jax.nn.sigmoid(steepness * (middle - point)), point[:1], jnp.ones_like(point))

    @device.compiled  # as the kernel is: the plain run is chaotic, so where it ends depends on the rounding
    def both(start, pace):
        return [iterate(update, start, jnp.zeros((1, 4)), pace, stiff=stiff) for stiff in (False, True)]

    plain, stiff = both(jnp.zeros((32, 4)), pace)
    assert (plain.residual > 0.1).all() and (stiff.residual <= 1e-5).all()
    np.testing.assert_allclose(update(stiff.point)[0], stiff.point, atol=1e-4)
