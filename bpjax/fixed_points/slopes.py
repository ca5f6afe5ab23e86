"""The payoff's gradients at fixed points that the host has found, for many x at once."""

import numpy as np
from jaxtyping import Float

from bpjax.bp import device, implicit
from bpjax.bp.implicit import Gradients, Payoff, payoff_gradients
from bpjax.fixed_points.choice import WarmStart
from bpjax.fixed_points.starts import warm
from bpjax.fixed_points.tiles import Solver

_TRACKING_SWEEPS = 3
"""For the messages and for the adjoint. Both go on from where they were."""


def _payoff(solver: Solver, penalty: float) -> Payoff:
    arrays = solver.by_link(solver.game.satisfaction), penalty
    return Payoff(*(np.asarray(array, solver.dtype) for array in arrays))  # type: ignore[arg-type]


def gradients_at(
    solver: Solver,
    penalty: float,
    x: Float[np.ndarray, "lanes units"],
    messages: Float[np.ndarray, "lanes 2 ranks users"],
    adjoint: np.ndarray | None = None,
    max_sweeps: int = implicit.MAX_SWEEPS,
) -> Gradients:
    """The payoff's gradients at fixed points that are already known, in NumPy, with the lanes first."""
    kernel, payoff = device.compiled(payoff_gradients), _payoff(solver, penalty)
    presence = np.broadcast_to(solver.presence, (len(x), solver.shape.users))
    inputs = presence, x, messages, np.zeros_like(messages) if adjoint is None else adjoint
    lanes = solver.tiling.lanes(len(x))

    def run_tile(first: int) -> list[np.ndarray]:
        # The last tile wraps around, so that all have one shape.
        index = np.arange(first, first + lanes) % len(x)
        tile = (np.moveaxis(array[index].astype(solver.dtype), 0, -1) for array in inputs)
        with solver.precision():
            found = kernel(solver.layout, payoff, *tile, np.int32(max_sweeps))
            return [np.moveaxis(np.asarray(field), -1, 0)[: len(x) - first] for field in found]

    tiles = solver.in_threads(run_tile, range(0, len(x), lanes))
    return Gradients._make(map(np.concatenate, zip(*tiles, strict=True)))


class Tracker:
    """Follows the fixed points of a batch of x that moves in small steps, with a few sweeps for each step."""

    def __init__(self, solver: Solver, penalty: float, known: WarmStart) -> None:
        self._solver, self._penalty, self._messages = solver, penalty, known.messages
        self._adjoint: np.ndarray | None = None

    def __call__(self, x: Float[np.ndarray, "lanes units"]) -> tuple[Float[np.ndarray, " lanes"], np.ndarray]:
        """The payoff, and its slope by each x. Both are rough, and the slopes are finite."""
        solver, availability = self._solver, self._solver.game.availability
        chance = solver.pad_units(x * availability)
        sweeps = 4 * _TRACKING_SWEEPS if self._adjoint is None else _TRACKING_SWEEPS
        lanes = solver.run(warm(solver.presence, chance, self._messages)._replace(max_sweeps=sweeps), len(x))
        found = gradients_at(solver, self._penalty, chance, lanes.messages, self._adjoint, sweeps)
        self._messages, self._adjoint = lanes.messages, np.nan_to_num(found.adjoint, posinf=0, neginf=0)
        satisfaction, _, unserved = solver.totals(lanes)
        slopes = np.nan_to_num(found.by_x[:, : len(availability)] * availability, posinf=0, neginf=0)
        return satisfaction - self._penalty * unserved, slopes
