import numpy as np
import pytest

import bpjax
from bpjax.fixed_points import starts
from bpjax.fixed_points.tiles import Solver


@pytest.mark.parametrize("seed", range(3))
def test_leaving_out_the_units_that_are_off_changes_no_result(seed):
    """Beside a lane with all units on, none can be left out."""
    solver = Solver(bpjax.generate("s3", seed).game)
    x = solver.pad_units(np.stack([np.random.default_rng(seed).random(50) < 0.5, np.ones(50)]))
    start = solver.spread(starts.standard(solver.shape.units).messages[starts.OPEN])
    problems = starts.warm(solver.presence, x, start)._replace(max_sweeps=6)
    assert solver._layout_for(x[:1]) is not solver._layout_for(x)
    alone, beside = solver.run(problems.pick([0]), 1), solver.run(problems, 2).pick([0])
    for found, expected in zip(alone, beside, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)
