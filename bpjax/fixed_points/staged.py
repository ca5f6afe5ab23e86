"""The best fixed point and its derivatives as JAX code, for use inside a caller's `jit`, where the host cannot act."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bpjax.bp import device
from bpjax.bp.shape import MAX_SINGLE_CAPACITY
from bpjax.bp.solve import TOLERANCE, Solution
from bpjax.fixed_points import starts
from bpjax.fixed_points.choice import genuine, standing
from bpjax.fixed_points.doubt import DAYS, Doubt
from bpjax.fixed_points.free_entropy import FreeEntropy
from bpjax.fixed_points.perturbation import Stencil, in_double
from bpjax.fixed_points.problems import Problems
from bpjax.fixed_points.tiles import solve_lanes

MAX_SWEEPS = 1000


class Best(NamedTuple):
    """The fixed point with the largest free entropy. The first three fields are NaN unless `converged`."""

    value: Any
    gradient: Any
    messages: Any
    converged: Any
    residual: Any
    sweeps: Any


def tolerance_for(dtype: Any) -> float:
    """Callers who work in float64 may take finite differences, which need more digits than an evaluation does."""
    return 1e-11 if dtype == np.float64 else TOLERANCE


def each_row(function: Callable[..., Any], *arrays: Array) -> Any:
    """A GPU needs `vmap` to be kept full. A CPU is faster in a loop."""
    return jax.lax.map(lambda row: function(*row), arrays) if device.on_cpu() else jax.vmap(function)(*arrays)


def _solve(function: FreeEntropy, problems: Problems, lanes: int, dtype: Any, rivals: bool) -> Solution:
    def written_out(values: Any, axes: int) -> Array:
        array = jnp.asarray(values, dtype)
        return jnp.broadcast_to(array, (lanes, *array.shape[array.ndim - axes :]))

    full = Problems._make(map(written_out, problems, Problems.axes()))
    layout = jax.tree.map(jnp.asarray, function.solver.layout)
    return solve_lanes(layout, full._replace(max_sweeps=full.max_sweeps.astype(jnp.int32)), rivals)


def best_of_starts(function: FreeEntropy, parameters: Array) -> Best:
    """For one vector of parameters. It needs 64-bit types to be enabled."""
    solver, given, tolerance = function.solver, parameters.dtype, tolerance_for(parameters.dtype)
    dtype = jnp.float64 if solver.shape.capacity > MAX_SINGLE_CAPACITY else given
    parameters = parameters.astype(jnp.float64)
    (presence, x, field), standard = function.inputs(parameters), starts.standard(solver.shape.units)

    def run(messages: Array, settings: tuple[Array, ...]) -> tuple[Array, Solution]:
        problems = Problems._make((presence, settings[0], messages, *settings[1:], field))
        found = _solve(function, problems, starts.STARTS, dtype, rivals=True)
        return found.messages, found

    # The starts, and then one undamped sweep. As two turns of a loop, they share one copy of the kernel.
    first = x, standard.damping, standard.accelerate_below, tolerance, MAX_SWEEPS
    second = function.readable(parameters).x, 0 * standard.damping, 0 * standard.accelerate_below, -1, 1
    settings = tuple(jnp.stack([jnp.asarray(each, dtype) for each in pair]) for pair in zip(first, second, strict=True))
    runs = jax.lax.scan(run, jnp.asarray(standard.messages, dtype)[..., solver.layout.link_unit], settings)[1]
    found, following = (Solution(*(array[turn] for array in runs)) for turn in range(2))

    least = found.messages[:, 1].min((1, 2))
    converged = (found.residual <= tolerance) & jnp.isfinite(found.entropy)
    converged &= genuine(least, found.entropy, following.entropy)
    lane = jnp.argmax(standing(converged, least, found.entropy))
    gradient = function.gradient(parameters[None], Solution(*(array[lane][None] for array in following)))[0]
    figures = function.value(parameters, found.entropy[lane]), gradient, found.messages[lane]
    value, gradient, messages = (jnp.where(converged[lane], each, jnp.nan).astype(given) for each in figures)
    return Best(value, gradient, messages, converged[lane], found.residual[lane].astype(given), found.sweeps[lane])


def doubtful(function: FreeEntropy, parameters: Array, gradient: Array) -> Array:
    """Whether the totals in `gradient` are likely to be more than 2% off."""
    solver, doubt = function.solver, Doubt(function.solver)
    dtype = jnp.float64 if solver.shape.capacity > MAX_SINGLE_CAPACITY else parameters.dtype
    presence, x, field = function.inputs(parameters)
    days = None
    if doubt.needs_other_days:
        days = _solve(
            function, doubt.other_days(presence, x)._replace(field=field), len(DAYS), dtype, rivals=False
        ).link_use
    return doubt.reasons(presence, x, function.link_use(gradient), days).any


def derivative(function: FreeEntropy, parameters: Array, messages: Array, *directions: Array) -> Array:
    """As `perturbation.derivatives`, for one row. It cannot make a second attempt, so it works in float64."""
    along = jnp.stack(directions).astype(jnp.float64)
    stencil = Stencil(function, parameters.astype(jnp.float64), along, in_double(len(directions)))
    problems = stencil.problems(messages)
    sound = jnp.isfinite(messages).all() & jnp.isfinite(along).all()
    problems = problems._replace(max_sweeps=jnp.where(sound, problems.max_sweeps, 0))
    lanes = _solve(function, problems, len(stencil.points), jnp.float64, rivals=False)
    return stencil.derivative(lanes).astype(parameters.dtype)
