import pickle
from contextlib import contextmanager
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax.bp import shape
from bpjax.fixed_points import perturbation
from bpjax.fixed_points.tiles import Solver


@contextmanager
def unpadded(*, double):
    """For code that only this file needs, which compiles sooner without the padding that lets networks share it."""
    with pytest.MonkeyPatch.context() as patch, jax.enable_x64(double):
        patch.setattr(shape, "round_up", lambda size, usual=(), fine=False: max(1, int(np.ceil(size))))
        yield


@pytest.fixture(scope="module")
def loopy():
    """With ties, a count, a unit that may fail, one that has room for all, and a link that never fits."""
    network = bpjax.generate("s1", 0, users=9, units=4, nearest=3, max_load=3)
    return network.replace(capacity=[4, 2, 4, 40], availability=[1, 1, 0.7, 1], count=[2] + [1] * 8)


def central(function, z, h=1e-5):
    return np.stack([(function(z + h * e) - function(z - h * e)) / (2 * h) for e in np.eye(len(z))], -1)


@unpadded(double=True)
def test_first_and_second_derivatives_by_every_argument_match_differences(loopy):
    f = bpjax.relaxed_totals(loopy, penalty=2)

    def totals(z):
        return jnp.stack(f(z[:4], z[4:-1], z[-1])[:4])

    for seed, beta in enumerate([0.0, 0.6, -0.3]):
        z = np.r_[np.random.default_rng(seed).uniform(0.1, 0.9, 13), beta]
        for first in (jax.jacfwd, jax.jacrev):
            np.testing.assert_allclose(first(totals)(z), central(totals, z), rtol=1e-5, atol=1e-6)
    second = central(jax.jacrev(totals), z)
    assert abs(second).max() > 1
    np.testing.assert_allclose(jax.hessian(totals)(z), second, rtol=1e-4, atol=1e-5)

    corner = np.r_[1, 0, 1, 0, 0, 1, z[6:]]
    inward = np.where(corner == 1, -1e-5, 1e-5) * np.eye(14)
    one_sided = [(4 * totals(corner + d) - totals(corner + 2 * d) - 3 * totals(corner)) / (2 * d.sum()) for d in inward]
    np.testing.assert_allclose(jax.jacrev(totals)(corner), np.transpose(one_sided), rtol=1e-4, atol=1e-4)


@unpadded(double=True)
def test_link_use_and_the_field_against_differences_and_evaluate(loopy):
    f, x = bpjax.relaxed_totals(loopy), np.array([0.9, 1, 0.5, 0.7])

    def outputs(field):
        found = f(x, field=field)
        return jnp.append(found.link_use, found.entropy)

    field = np.random.default_rng(0).normal(0, 0.5, loopy.num_links)
    for first in (jax.jacfwd, jax.jacrev):
        np.testing.assert_allclose(first(outputs)(field), central(outputs, field), rtol=1e-5, atol=1e-6)
    weighted = bpjax.evaluate(loopy.replace(availability=x * loopy.availability), beta=0.4)
    np.testing.assert_allclose(outputs(0.4 * loopy.satisfaction), [*weighted.link_use, weighted.entropy], atol=1e-3)
    assert not f(x, field=100 * field).converged


@unpadded(double=True)
def test_every_nesting_of_modes_gives_the_same_higher_derivatives(loopy):
    f, x = bpjax.relaxed_objective(loopy, penalty=2), np.array([0.9, 0.3, 0.5, 0.7])
    second = central(jax.grad(f), x)
    for outer, inner in product((jax.jacfwd, jax.jacrev), repeat=2):
        np.testing.assert_allclose(outer(inner(f))(x), second, atol=1e-4 * abs(second).max())
    third = central(jax.hessian(f), x, 1e-3)
    np.testing.assert_allclose(jax.jacfwd(jax.hessian(f))(x), third, atol=1e-2 * abs(third).max())


def slopes_of(network, x):
    f = bpjax.relaxed_totals(network)
    arguments = x, network.presence, np.zeros(network.num_links)
    return jax.grad(lambda x, presence, field: f(x, presence, field=field).satisfaction, (0, 1, 2))(*arguments)


@pytest.mark.parametrize("x", [np.full(12, 0.9), np.arange(12) % 5 > 0], ids=["inside", "corner"])
def test_float32_gradients_need_only_the_float32_kernel_and_match_float64(small, x, monkeypatch):
    with jax.enable_x64(True):
        expected = list(map(np.asarray, slopes_of(small, x * 1.0)))
    monkeypatch.setattr(perturbation, "in_double", lambda order: None)  # a second attempt would fail
    for found, true in zip(slopes_of(small, x * 1.0), expected, strict=True):
        assert found.dtype == np.float32
        np.testing.assert_allclose(found, true, atol=1e-3 * abs(true).max())


def test_a_step_that_is_too_long_is_noticed_and_replaced_by_a_short_one_in_float64(small, monkeypatch):
    expected = slopes_of(small, x := np.full(12, 0.9))
    monkeypatch.setattr(perturbation, "SINGLE", perturbation.SINGLE._replace(step=2.0))
    for found, true in zip(slopes_of(small, x), expected, strict=True):
        np.testing.assert_allclose(found, true, atol=1e-3 * abs(true).max())
    monkeypatch.setattr(perturbation, "in_double", lambda order: perturbation.SINGLE)
    assert np.isnan(slopes_of(small, x)[0]).all()


def test_a_float32_hessian_is_accurate_with_and_without_jit(loopy):
    x = np.array([1, 0.3, 0, 0.7])
    with unpadded(double=True):
        expected = np.asarray(jax.hessian(bpjax.relaxed_objective(loopy))(x))
    with unpadded(double=False):
        second = jax.hessian(bpjax.relaxed_objective(loopy))
        for found in (second(x), jax.jit(second)(x)):
            np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max())


def test_weighted_totals_equal_evaluate_and_survive_pickling(loopy):
    presence = np.linspace(0.2, 1, 9)
    expected = bpjax.evaluate(loopy.replace(presence=presence), ["1"], penalty=2, beta=0.5)
    with unpadded(double=True):
        f = bpjax.relaxed_totals(loopy, penalty=2)
        found = pickle.loads(pickle.dumps(f))([1, 0, 1, 1], pd.Series(presence, loopy.user_ids)[::-1], 0.5)
        for name in ("satisfaction", "load", "unserved", "entropy", "converged"):
            assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=2e-3)
        objective = pickle.loads(pickle.dumps(bpjax.relaxed_objective(expected.network, 3, 2, beta=0.5)))
        assert objective([1, 0, 1, 1]) == pytest.approx(expected.payoff - 9, abs=2e-3)
        assert np.isnan(f(np.ones(4), beta=100.0).satisfaction) and not f(np.ones(4), presence + 0.1, 0.5).converged


def test_under_jit_and_vmap_corners_equal_evaluate_and_failures_are_marked(loopy, request):
    network = loopy.replace(presence=np.r_[0, 1, 1, 1, loopy.presence[4:]])
    corners = np.array([*product([0.0, 1.0], repeat=4), [1.5, 1, 1, 1]])
    with unpadded(double=False):
        objective = bpjax.relaxed_objective(network, 2, 5, has_aux=True)
        (values, info), gradients = jax.jit(jax.vmap(jax.value_and_grad(objective, has_aux=True)))(corners)
    request.getfixturevalue("padded_like_small")
    expected = [bpjax.sensitivities(network, x == 0, alpha=2, penalty=5) for x in corners[:-1]]
    np.testing.assert_allclose(values[:-1], [each.evaluation.objective for each in expected], atol=2e-3)
    np.testing.assert_allclose(gradients[:-1], [each.by_unit for each in expected], rtol=2e-3, atol=5e-3)
    assert info.converged.tolist() == [True] * 16 + [False] and np.isnan([values[-1], *gradients[-1]]).all()


def test_sensitivities_match_differences_of_evaluate(loopy, padded_like_small):
    cost = np.array([1, 3, 2, 0.5])
    network, h = loopy.replace(cost=cost, availability=0.8, presence=loopy.presence.clip(0.1, 0.9)), 0.01
    found = bpjax.sensitivities(network, off=["2"], penalty=5, alpha=2)

    def slopes(name):
        def payoff(values):
            return bpjax.evaluate(network.replace(**{name: values}), off=["2"], penalty=5).payoff

        return central(payoff, getattr(network, name), h)

    assert found.converged
    np.testing.assert_allclose(found.by_user, slopes("presence"), atol=0.05)
    by_unit = 0.8 * slopes("availability") - 2 * cost
    np.testing.assert_allclose(np.delete(found.by_unit, 2), np.delete(by_unit, 2), atol=0.05)


def test_a_false_fixed_point_is_passed_over(padded_like_small):
    network = bpjax.generate("s1", 52)
    assert bpjax.relaxed_objective(network)(np.ones(network.num_units)) == pytest.approx(60.167, abs=0.01)


@unpadded(double=True)
def test_the_gradient_at_capacity_32_matches_a_difference():
    """Beyond 24 steps the polynomial products are loops, and no longer written out."""
    network = bpjax.generate("s3", users=30, units=3, nearest=2, capacity=32, max_load=10)
    assert Solver(network.game).shape.capacity == 32
    f = jax.value_and_grad(bpjax.relaxed_objective(network))
    (x, direction), h = np.random.default_rng(0).uniform(0.3, 0.9, (2, 3)), 1e-5
    difference = (f(x + h * direction)[0] - f(x - h * direction)[0]) / (2 * h)
    assert float(f(x)[1] @ direction) == pytest.approx(float(difference), rel=1e-5)


def test_with_padding_values_and_gradients_match_evaluate(small):
    """An x between 0 and 1 is a unit's chance to work."""
    x, alpha, penalty = np.linspace(0.6, 0.9, 12), 20, 5

    def payoff(availability):
        return bpjax.evaluate(small.replace(availability=availability), penalty=penalty).payoff

    value, slope = jax.value_and_grad(bpjax.relaxed_objective(small, alpha, penalty))(x)
    assert value == pytest.approx(payoff(x) - alpha * x.sum(), rel=1e-4)
    np.testing.assert_allclose(slope + alpha, central(payoff, x, 0.02), rtol=2e-3, atol=0.05)


def test_what_has_no_slope_is_refused_in_plain_words(loopy):
    f, x = bpjax.relaxed_totals(loopy), np.ones(4)
    for function, words in (
        (lambda value: f(x, capacity=value).load, "capacity.*in jumps"),
        (lambda value: bpjax.relaxed_objective(loopy.replace(capacity=value))(x), "capacity.*in jumps"),
        (lambda value: bpjax.relaxed_objective(loopy, alpha=value)(x), "alpha.*relaxed_totals"),
        (lambda value: bpjax.evaluate(loopy, beta=value).load, "beta.*relaxed_totals"),
    ):
        for transformation in (jax.grad, jax.jit):
            with pytest.raises(bpjax.InputError, match=words):
                transformation(function)(5.0)
    for arguments in ([np.ones((2, 4))], [x, np.ones(4)], [x, None, np.ones(2)]):
        with pytest.raises(bpjax.InputError, match="vmap"):
            f(*arguments)


@pytest.mark.slow
def test_reference_value(shared):
    x = np.ones(50)
    x[[25, 9, 22, 20, 7]] = 0.5
    assert bpjax.relaxed_objective(bpjax.load(shared / "networks/s3"))(x) == pytest.approx(5738.37, abs=0.05)
