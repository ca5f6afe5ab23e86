"""The payoff as a smooth function of x, the probability that each unit is on."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from bpjax.bp import device, implicit
from bpjax.bp.anderson import Pace
from bpjax.bp.implicit import Gradients, Payoff, payoff_gradients
from bpjax.bp.layout import Layout
from bpjax.bp.solve import TOLERANCE, Solution, solve
from bpjax.bp.user import Messages
from bpjax.fixed_points.choice import Known, genuine, standing
from bpjax.fixed_points.starts import STARTS, standard, warm
from bpjax.fixed_points.tiles import Solver

_MAX_SWEEPS = 1000
_TRACKING_SWEEPS = 3
"""For the messages and for the adjoint. Both go on from where they were."""


class SolveInfo(NamedTuple):
    """How the solve behind a value of the relaxed objective went."""

    converged: Bool[Array, ""]
    residual: Float[Array, ""]
    sweeps: Array
    entropy: Float[Array, ""]


def _payoff(solver: Solver, penalty: float) -> Payoff:
    arrays = solver.by_link(solver.game.satisfaction), penalty
    return Payoff(*(np.asarray(array, solver.dtype) for array in arrays))  # type: ignore[arg-type]


@device.compiled_anywhere
def _best_fixed_point(layout: Layout, payoff: Payoff, presence: Array, x: Array) -> tuple[Array, SolveInfo, Messages]:
    messages, damping, accelerate_below = (jnp.asarray(field, x.dtype) for field in standard(len(x)))
    # Finite differences in float64 need more digits than an evaluation does.
    tolerance = 1e-11 if x.dtype == jnp.float64 else TOLERANCE
    pace = Pace(damping, accelerate_below, jnp.full(STARTS, tolerance, x.dtype), jnp.full(STARTS, _MAX_SWEEPS))
    start = jnp.moveaxis(messages, 0, -1)[:, layout.link_unit]
    presence, x = (jnp.tile(array[:, None], STARTS) for array in (presence, x))
    one_plain_sweep = Pace(*(jnp.full_like(*pair) for pair in zip(pace, (0, 0, -1, 1), strict=True)))

    def go_on(start: Messages, pace: Pace) -> tuple[Messages, Solution]:
        solution = solve(layout, presence, x, start, pace, rivals=True)
        return solution.messages, solution

    # In a scan the solve is compiled once for both.
    _, both = jax.lax.scan(go_on, start, jax.tree.map(lambda *pair: jnp.stack(pair), pace, one_plain_sweep))
    found = Solution(*(field[0] for field in both))
    converged = (found.residual <= tolerance) & jnp.isfinite(found.entropy)
    least = found.messages[1].min((0, 1))
    converged &= genuine(least, *both.entropy)
    best = jnp.argmax(standing(converged, least, found.entropy))
    info = SolveInfo(converged[best], found.residual[best], found.sweeps[best], found.entropy[best])
    value = payoff.of(found.link_use[..., best, None], found.unserved[:, best, None])[0]
    return jnp.where(info.converged, value, jnp.nan), info, found.messages[..., best, None]


@device.compiled_anywhere
def _gradient(layout: Layout, payoff: Payoff, presence: Array, x: Array, messages: Messages) -> Array:
    found = payoff_gradients(layout, payoff, presence[:, None], x[:, None], messages, jnp.zeros_like(messages))
    return jnp.where(found.converged, found.by_x, jnp.nan)[:, 0]


def relaxed_payoff(solver: Solver, penalty: float) -> Callable[[Array], tuple[Array, SolveInfo]]:
    """A pure function of the padded x. Its value and gradient are NaN if a solve failed."""
    fixed = solver.layout, _payoff(solver, penalty), solver.presence

    def forward(x: Array) -> tuple[tuple[Array, SolveInfo], tuple[Array, Messages, Array]]:
        value, info, messages = _best_fixed_point(*fixed, x)
        return (value, info), (x, messages, info.converged)

    def backward(saved: tuple[Array, Messages, Array], cotangents: tuple[Array, SolveInfo]) -> tuple[Array]:
        x, messages, converged = saved
        return (jnp.where(converged, cotangents[0] * _gradient(*fixed, x, messages), jnp.nan),)

    function = jax.custom_vjp(lambda x: forward(x)[0])
    function.defvjp(forward, backward)
    return function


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
    lanes = min(len(x), solver.tiling.widths[-1])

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

    def __init__(self, solver: Solver, penalty: float, known: Known) -> None:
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
