"""The payoff's slopes at fixed points that the host has found."""

import numpy as np
from jaxtyping import Float

from bpjax.fixed_points.choice import WarmStart
from bpjax.fixed_points.free_entropy import FreeEntropy, Parts
from bpjax.fixed_points.perturbation import derivatives
from bpjax.fixed_points.starts import warm
from bpjax.fixed_points.tiles import Solver

_TRACKING_SWEEPS = 3
"""The sweeps for each step of x. The messages go on from where they were."""
_TRACKING_STEP = 0.1
"""The largest field that the tracker puts on a link. Its solves are rough, so the field must stand out from that."""


def payoff_slopes(function: FreeEntropy, penalty: float, x: Float[np.ndarray, " units"], known: WarmStart) -> Parts:
    """The payoff's derivatives by every parameter, at the fixed point that is `known` for x. NaN if there are none."""
    direction = function.along_payoff(penalty)[None, None]
    return function.sizes.split(derivatives(function, function.parameters(x[None]), known.messages[None], direction)[0])


class Tracker:
    """Follows the fixed points of a batch of x that moves in small steps, with a few sweeps for each step.

    Each x has two lanes. One favours a high payoff slightly, and the other a low one. Their difference gives the
    slopes.
    """

    def __init__(self, solver: Solver, penalty: float, known: WarmStart) -> None:
        self._function, self._messages = FreeEntropy(solver), known.messages
        self._solver = solver.with_field(np.zeros_like(solver.field))
        self._solver.double = solver.double
        self._direction = self._function.along_payoff(penalty)
        self._step = _TRACKING_STEP / (float(solver.game.satisfaction.max(initial=0)) + penalty or 1)
        self._sweeps = 4 * _TRACKING_SWEEPS

    def __call__(self, x: Float[np.ndarray, "lanes units"]) -> tuple[Float[np.ndarray, " lanes"], np.ndarray]:
        """The payoff, and its slope by each x. Both are rough, and the slopes are finite."""
        function, count = self._function, len(x)
        offsets = np.tile([self._step, -self._step], count)[:, None] * self._direction
        parameters = function.parameters(np.repeat(x, 2, axis=0)) + offsets
        presence, chance, field = function.readable(parameters)
        problems = warm(presence, chance, self._messages)._replace(field=field, max_sweeps=self._sweeps)
        lanes = self._solver.run(problems, 2 * count)
        self._messages, self._sweeps = lanes.messages, _TRACKING_SWEEPS
        gradients = function.sizes.split(function.gradient(parameters, lanes).reshape(count, 2, -1))
        slopes = (gradients.x[:, 0] - gradients.x[:, 1]) / (2 * self._step)
        return gradients.totals.mean(1) @ self._direction[-3:], np.nan_to_num(slopes, posinf=0, neginf=0)
