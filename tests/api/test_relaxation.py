from itertools import product

import jax
import numpy as np
import pytest

import bpjax


def loopy(seed):
    return bpjax.generate("s1", seed, units=6, nearest=3, capacity=8)


def test_a_false_fixed_point_is_passed_over():
    network = bpjax.generate("s1", 52)
    value = bpjax.relaxed_objective(network, alpha=0)(np.ones(network.num_units))
    assert value == pytest.approx(60.167, abs=0.01)


def test_corners_equal_evaluate_and_their_gradients_are_finite():
    network = loopy(0)
    network = network.replace(presence=np.r_[0, 1, 1, 1, network.presence[4:]], availability=[1, 1, 1, 1, 0.5, 1])
    corners = np.array(list(product([0.0, 1.0], repeat=6)))
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(bpjax.relaxed_objective(network, 2, 5))))(corners)
    expected = [bpjax.evaluate(network, np.flatnonzero(x == 0), alpha=2, penalty=5).objective for x in corners]
    np.testing.assert_allclose(values, expected, atol=2e-3)
    assert np.isfinite(gradients).all()


@pytest.mark.parametrize("seed", range(4))
def test_gradients_match_differences_in_float64(seed):
    with jax.enable_x64(True):
        f = bpjax.relaxed_objective(loopy(seed), alpha=2, penalty=5)
        x, h = np.random.default_rng(seed).uniform(0.1, 0.9, 6), 1e-5
        central = [(f(x + h * e) - f(x - h * e)) / (2 * h) for e in np.eye(6)]
        np.testing.assert_allclose(jax.grad(f)(x), central, rtol=1e-5)

        corner = x.round()
        inward = (1 - 2 * corner)[:, None] * np.eye(6) * h
        one_sided = [(4 * f(corner + d) - f(corner + 2 * d) - 3 * f(corner)) / (2 * d.sum()) for d in inward]
        np.testing.assert_allclose(jax.grad(f)(corner), one_sided, rtol=1e-4, atol=1e-4)


def test_the_gradient_at_a_large_capacity_matches_a_difference():
    """Beyond 24 steps the polynomial products are loops, and no longer written out."""
    with jax.enable_x64(True):
        f = bpjax.relaxed_objective(bpjax.generate("s3", users=30, units=3, nearest=2, capacity=32, max_load=10))
        (x, direction), h = np.random.default_rng(0).uniform(0.3, 0.9, (2, 3)), 1e-5
        central = (f(x + h * direction) - f(x - h * direction)) / (2 * h)
        np.testing.assert_allclose(jax.grad(f)(x) @ direction, central, rtol=1e-5)


def test_a_failure_can_be_detected():
    f = bpjax.relaxed_objective(loopy(0), has_aux=True)
    assert f(np.full(6, 0.5))[1].converged
    value, info = f(np.full(6, 1.5))
    assert np.isnan(value) and not info.converged
    with pytest.raises(bpjax.InputError, match="vmap"):
        f(np.ones((2, 6)))


def test_reference_value(shared):
    x = np.ones(50)
    x[[25, 9, 22, 20, 7]] = 0.5
    assert bpjax.relaxed_objective(bpjax.load(shared / "networks/s3"))(x) == pytest.approx(5738.37, abs=0.05)


def test_sensitivities_match_differences_of_evaluate():
    network, h = loopy(1).replace(availability=0.8, count=[2] + [1] * 11), 0.01
    network = network.replace(presence=network.presence.clip(0.1, 0.9))
    found = bpjax.sensitivities(network, off=["2"], penalty=5, alpha=2)

    def slope(name, direction):
        ends = (network.replace(**{name: getattr(network, name) + step * direction}) for step in (h, -h))
        high, low = (bpjax.evaluate(end, off=["2"], penalty=5).payoff for end in ends)
        return (high - low) / (2 * h)

    assert found.converged
    np.testing.assert_allclose(found.by_user, [slope("presence", e) for e in np.eye(12)], atol=0.05)
    by_x = [0.8 * slope("availability", e) - 2 for e in np.eye(6)]
    np.testing.assert_allclose(np.delete(found.by_unit, 2), np.delete(by_x, 2), atol=0.05)
