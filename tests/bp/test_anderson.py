import jax.numpy as jnp
import numpy as np
import pytest

from bpjax.bp.anderson import Schedule, iterate


def test_steps_that_overshoot_are_damped_and_finished_lanes_stay_put():
    """At the schedule's damping, a slope below -1.86 repels. Acceleration is off."""
    slope = jnp.array([0.5, -3, -6, -3])
    schedule = Schedule(jnp.full(4, 0.3), jnp.zeros(4), jnp.full(4, 1e-5), jnp.array([400, 400, 400, 0]))
    end = iterate(
        lambda point: (0.5 + slope * (point - 0.5), point[:1]), jnp.full((8, 4), 0.4), jnp.zeros((1, 4)), schedule
    )
    assert np.asarray(end.point[0]) == pytest.approx([0.5, 0.5, 0.5, 0.4], abs=1e-4)
    assert (end.residual[:3] <= 1e-5).all() and end.sweeps[3] == 0
