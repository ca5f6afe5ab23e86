"""The payoff as a smooth function of x, the probability that each unit is on."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from bpjax.bp import device, implicit
from bpjax.bp.anderson import Schedule
from bpjax.bp.implicit import Gradients, Payoff, payoff_gradients
from bpjax.bp.layout import Layout
from bpjax.bp.solve import TOLERANCE, Solution, solve
from bpjax.bp.solver import Solver
from bpjax.bp.soundness import DEGENERATE, FAINT, steady
from bpjax.bp.starts import STARTS, starts
from bpjax.bp.user import Messages

_MAX_SWEEPS = 1000


class SolveInfo(NamedTuple):
    """How the solve behind a value of the relaxed objective went."""

    converged: Bool[Array, ""]
    residual: Float[Array, ""]
    sweeps: Array
    entropy: Float[Array, ""]


def _payoff(solver: Solver, penalty: float) -> Payoff:
    arrays = solver.by_edge(solver.game.satisfaction), penalty
    return Payoff(*(np.asarray(array, solver.dtype) for array in arrays))  # type: ignore[arg-type]


@jax.jit
def _best_fixed_point(layout: Layout, payoff: Payoff, presence: Array, x: Array) -> tuple[Array, SolveInfo, Messages]:
    messages, damping, accelerate_below = (jnp.asarray(field, x.dtype) for field in starts(len(x)))
    # Finite differences in float64 need more digits than an evaluation does.
    tolerance = 1e-11 if x.dtype == jnp.float64 else TOLERANCE
    schedule = Schedule(damping, accelerate_below, jnp.full(STARTS, tolerance, x.dtype), jnp.full(STARTS, _MAX_SWEEPS))
    start = jnp.moveaxis(messages, 0, -1)[:, layout.edge_unit]
    presence, x = (jnp.tile(array[:, None], STARTS) for array in (presence, x))
    one_plain_sweep = Schedule(*(jnp.full_like(*pair) for pair in zip(schedule, (0, 0, -1, 1), strict=True)))

    def go_on(start: Messages, schedule: Schedule) -> tuple[Messages, Solution]:
        solution = solve(layout, presence, x, start, schedule, rivals=True)
        return solution.messages, solution

    # In a scan the solve is compiled once for both.
    _, both = jax.lax.scan(go_on, start, jax.tree.map(lambda *pair: jnp.stack(pair), schedule, one_plain_sweep))
    found = Solution(*(field[0] for field in both))
    converged = (found.residual <= tolerance) & jnp.isfinite(found.entropy)
    least = found.messages[1].min((0, 1))
    converged &= (least >= FAINT) | steady(*both.entropy)
    sound = converged & (least > DEGENERATE)
    best = jnp.argmax(jnp.where(jnp.where(sound.any(), sound, converged), found.entropy, -jnp.inf))
    info = SolveInfo(converged[best], found.residual[best], found.sweeps[best], found.entropy[best])
    value = payoff.of(found.link_use[..., best, None], found.unserved[:, best, None])[0]
    return jnp.where(info.converged, value, jnp.nan), info, found.messages[..., best, None]


@jax.jit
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
    x: Float[np.ndarray, "rows units"],
    messages: Float[np.ndarray, "rows 2 ranks users"],
    adjoint: np.ndarray | None = None,
    max_sweeps: int = implicit.MAX_SWEEPS,
) -> Gradients:
    """The payoff's gradients at fixed points that are already known, in NumPy, with the rows first."""
    kernel, payoff = device.compiled(payoff_gradients), _payoff(solver, penalty)
    presence = np.broadcast_to(solver.presence, (len(x), solver.shape.users))
    rows = presence, x, messages, np.zeros_like(messages) if adjoint is None else adjoint
    lanes = min(len(x), solver.tiling.lanes)

    def run_tile(first: int) -> list[np.ndarray]:
        # The last tile wraps around, so that all have one shape.
        index = np.arange(first, first + lanes) % len(x)
        tile = (np.moveaxis(array[index].astype(solver.dtype), 0, -1) for array in rows)
        with solver.precision():
            found = kernel(solver.layout, payoff, *tile, np.int32(max_sweeps))
            return [np.moveaxis(np.asarray(field), -1, 0)[: len(x) - first] for field in found]

    tiles = solver.in_threads(run_tile, range(0, len(x), lanes))
    return Gradients._make(map(np.concatenate, zip(*tiles, strict=True)))
