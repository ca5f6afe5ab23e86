"""The differentiable relaxation: pure JAX functions that can be pickled."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, Int

from bpjax.bp.implicit import Inputs, Point
from bpjax.bp.layout import Layout
from bpjax.bp.shape import MAX_SINGLE_CAPACITY
from bpjax.bp.user import MOST_CONTRAST, Weights
from bpjax.errors import InputError
from bpjax.fixed_points.relaxed import Outcome, best_fixed_point, by_districts, totals_at
from bpjax.fixed_points.tiles import Solver, x64_enabled
from bpjax.network.labels import by_label
from bpjax.network.network import Network
from bpjax.remarks import WARNING, announce, quote
from bpjax.settings import Settings
from bpjax.tables import validation
from bpjax.task import WITHOUT_SLOPES, Task, as_network, on_the_mean


class RelaxedTotals(NamedTuple):
    """What the function from `relaxed_totals` gives. The first four are NaN unless `converged`.

    Attributes:
        satisfaction: The expected total.
        load: The expected total.
        unserved: The expected number of users who are present and have no unit.
        entropy: The Bethe entropy: the log of the number of equilibria that carry the weight.
        converged: Whether a fixed point was found, and all arguments were in their range.
        residual: The largest change of a message at the last sweep.
        sweeps: Those of the start that gave the answer.
    """

    satisfaction: Array
    load: Array
    unserved: Array
    entropy: Array
    converged: Array
    residual: Array
    sweeps: Array


class SolveInfo(NamedTuple):
    """How the solve behind a value of the relaxed objective went."""

    converged: Array
    residual: Array
    sweeps: Array
    entropy: Array


class _Constants(NamedTuple):
    layout: Layout
    worths: Any
    """Each link's satisfaction and load."""
    satisfaction: Float[np.ndarray, "ranks users"]
    row: Int[np.ndarray, " users"]
    """Of the network's users, or the one after them for padding."""
    availability: Float[np.ndarray, " padded"]
    penalty: float
    stakes: float


@jax.jit
def _inputs(given: _Constants, x: Array, presence: Array, beta: Array | None) -> tuple[Inputs, Array]:
    """Also gives whether all arguments are in range."""
    inside = _are_chances(x) & _are_chances(presence) & (beta is None or jnp.abs(beta) * given.stakes <= MOST_CONTRAST)
    # Values out of range become 0. Their derivatives pass, so that they too end up as NaN.
    x, presence, beta = jax.tree.map(
        lambda values: jnp.where(inside, values, values - jax.lax.stop_gradient(values)), (x, presence, beta)
    )
    weights = (
        None if beta is None else Weights(*(jnp.exp(beta * each) for each in (given.satisfaction, -given.penalty)))
    )
    on = jnp.pad(x, (0, len(given.availability) - len(x))) * given.availability
    inputs = Inputs(jnp.append(presence, 0)[given.row], on, weights)
    return jax.tree.map(lambda array: array[..., None], inputs), inside


@jax.jit
def _results(
    given: _Constants, inputs: Inputs, inside: Array, beta: Array, point: Point, how: Outcome
) -> RelaxedTotals:
    converged = how.converged[0] & inside
    totals = totals_at(given.layout, given.worths, inputs, point)[:, 0] * jnp.where(converged, 1, jnp.nan)
    satisfaction, load, unserved, free_entropy = totals
    entropy = free_entropy - beta * (satisfaction - given.penalty * unserved)
    return RelaxedTotals(satisfaction, load, unserved, entropy, converged, how.residual[0], how.sweeps[0])


class _Totals:
    def __init__(self, network: Network, penalty: float) -> None:
        task = Task.of(network, Settings(penalty=penalty))
        if (history := (network := task.network).history) is not None:
            announce(WARNING + line for line in (*task.warnings, on_the_mean("The relaxation", len(history))))
        solver = Solver(game := task.game("mirror", WITHOUT_SLOPES))
        self._network, self._solver, self._capacity = network, solver, solver.packing.capacity.max()
        padding = solver.shape.users - game.num_users, solver.shape.units - game.num_units
        self._given = _Constants(
            solver.layout,
            solver.worths,
            solver.by_link(game.satisfaction),
            np.pad(game.user_row, (0, padding[0]), constant_values=network.num_users),
            np.pad(game.availability, (0, padding[1])),
            penalty,
            game.stakes,
        )
        self._check_precision()

    def __reduce__(self) -> tuple[Any, ...]:
        # Made anew, since the layout depends on the hardware and on the version.
        return partial(relaxed_totals, penalty=self._given.penalty), (self._network,)

    def _check_precision(self) -> None:
        if self._capacity > MAX_SINGLE_CAPACITY and not x64_enabled():
            raise InputError(
                f"A capacity of {self._capacity:,} steps needs float64. First call "
                'jax.config.update("jax_enable_x64", True), or choose a coarser resolution.'
            )

    def __call__(
        self, x: ArrayLike, presence: ArrayLike | None = None, beta: ArrayLike = 0.0, **others: Any
    ) -> RelaxedTotals:
        for name in others:
            raise InputError(validation.not_differentiable(name))
        self._check_precision()
        network, given = self._network, self._given
        uniform = isinstance(beta, int | float | np.number) and beta == 0
        x, beta = _vector(x, network.unit_ids, "x"), _shaped(beta, (), "beta")
        presence = _vector(network.presence if presence is None else presence, network.user_ids, "presence")
        inputs, inside = _inputs(given, x, presence, None if uniform else beta)
        found = best_fixed_point(given.layout, inputs, by_districts(self._solver, inputs))
        return _results(given, inputs, inside, beta, *found)


class _Objective:
    def __init__(self, network: Network, settings: Settings, has_aux: bool) -> None:
        Task.of(network, settings).game("mirror", WITHOUT_SLOPES)  # refuses too large a beta
        self._totals = _Totals(network, settings.penalty)
        self._network, self._settings, self._has_aux = network, settings, has_aux

    def __reduce__(self) -> tuple[Any, ...]:
        remake = partial(relaxed_objective, beta=self._settings.beta, has_aux=self._has_aux)
        return remake, (self._network, self._settings.alpha, self._settings.penalty)

    def __call__(self, x: ArrayLike) -> Any:
        network, settings = self._network, self._settings
        found = self._totals(x := _vector(x, network.unit_ids, "x"), beta=settings.beta)
        value = (
            found.satisfaction - settings.penalty * found.unserved - ((settings.alpha or 0) * network.cost * x).sum()
        )
        value = value * jnp.where(found.converged, 1, jnp.nan)
        info = SolveInfo(found.converged, found.residual, found.sweeps, jax.lax.stop_gradient(found.entropy))
        return (value, info) if self._has_aux else value


def _shaped(values: Any, shape: tuple[int, ...], name: str) -> Array:
    try:
        array = jnp.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {quote(values)}.") from None
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}. Give {shape or 'one number'}, and use jax.vmap for a batch.")
    return array


def _vector(values: Any, ids: tuple[str, ...], name: str) -> Array:
    return _shaped(by_label(values, ids, name), (len(ids),), name)


def _are_chances(values: Array) -> Array:
    return ((values >= 0) & (values <= 1)).all()


def relaxed_totals(network: Network, *, penalty: float = 0.0) -> Callable[..., RelaxedTotals]:
    """The expected totals under mirror BP as one pure function, from which to write your own objective.

    `jit`, `vmap`, `grad`, `jvp` and `hessian` all apply to it, by any of its arguments, and it can be pickled.

    Args:
        network: The network.
        penalty: The satisfaction that an unserved user costs. It matters only in the weights of a beta.

    Returns:
        A function `f(x, presence=None, beta=0.0)`, which gives `RelaxedTotals`. `x` is the probability that each unit
        is on. `presence` has one for each row of users, by default the network's. An equilibrium has the weight
        exp(`beta` x payoff). If a solve fails or an argument is out of range, values and derivatives are NaN.
    """
    return _Totals(as_network(network), Settings.checked(penalty=penalty).penalty)


def relaxed_objective(
    network: Network, alpha: float = 0.0, penalty: float = 0.0, *, beta: float = 0.0, has_aux: bool = False
) -> Callable[[ArrayLike], Any]:
    """The objective as a pure function of x, the probability that each unit is on.

    `jit`, `vmap`, `grad`, `jvp` and `hessian` all apply to it, and it can be pickled.

    Args:
        network: The network.
        alpha: The satisfaction that one unit of cost is worth.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff).
        has_aux: Whether the function gives `(value, info)`, where `info` has `converged`, `residual`, `sweeps` and
            `entropy`.

    Returns:
        A function of x. Where the solve fails, or x is outside [0, 1], its value and derivatives are NaN.
    """
    return _Objective(as_network(network), Settings.checked(penalty=penalty, alpha=alpha, beta=beta), has_aux)
