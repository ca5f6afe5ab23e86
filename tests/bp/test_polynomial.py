import jax
import numpy as np
import pytest

from bpjax.bp.polynomial import correlate_spaced, multiply_spaced


@pytest.mark.parametrize("length", [9, 70])
def test_spaced_products_and_their_derivative_against_numpy(length):
    rng = np.random.default_rng(length)
    a, b, back = rng.random((3, 1, length, 1), np.float32)
    multiply, correlate = jax.jit(multiply_spaced), jax.jit(correlate_spaced, static_argnums=2)
    for step in (1, 3, 8):
        spaced = np.zeros(length * step)
        spaced[::step] = a.ravel()
        product = multiply(a, b, step)
        np.testing.assert_allclose(product.ravel(), np.convolve(spaced, b.ravel())[:length], rtol=1e-5)
        # The product is linear in each factor, so both of its transposes must give the same number.
        expected = pytest.approx(np.vdot(product, back), rel=1e-5)
        assert np.vdot(multiply(a, back, -step), b) == expected
        assert np.vdot(correlate(b, back, length, step), a) == expected
