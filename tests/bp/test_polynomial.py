import jax
import numpy as np
import pytest

from bpjax.bp import device
from bpjax.bp.polynomial import correlate_spaced, multiply_spaced


@pytest.mark.parametrize(("length", "cpu"), [(9, True), (70, True), (70, False)])
def test_spaced_products_and_their_derivative_against_numpy(length, cpu, monkeypatch):
    monkeypatch.setattr(device, "on_cpu", lambda: cpu)
    rng = np.random.default_rng(length)
    a, b, back = rng.random((3, 1, length, 1), np.float32)

    @jax.jit
    def products(step, nonzero):
        transposed = multiply_spaced(a * (np.arange(length) < nonzero)[:, None], back, step, nonzero, transposed=True)
        product = multiply_spaced(a * (np.arange(length) < nonzero)[:, None], b, step, nonzero)
        return product, transposed, correlate_spaced(b, back, length, step, nonzero)

    for step, nonzero in ((1, length), (1, 23), (3, length), (8, length), (8, 2)):
        spaced = np.zeros(length * step)
        spaced[: nonzero * step : step] = a.ravel()[:nonzero]
        product, transposed, derivative = products(step, nonzero)
        np.testing.assert_allclose(product.ravel(), np.convolve(spaced, b.ravel())[:length], rtol=1e-5)
        # The product is linear in each factor, so both of its transposes must give the same number.
        expected = pytest.approx(np.vdot(product, back), rel=1e-5)
        assert np.vdot(transposed, b) == expected
        assert np.vdot(derivative, spaced[::step]) == expected
