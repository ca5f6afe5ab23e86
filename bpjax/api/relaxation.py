"""The differentiable relaxation: pure JAX functions that can be pickled."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bpjax.bp.user import MOST_CONTRAST
from bpjax.errors import InputError
from bpjax.fixed_points.free_entropy import FreeEntropy, Sizes
from bpjax.fixed_points.relaxed import best_fixed_points, doubtful
from bpjax.fixed_points.staged import Best
from bpjax.fixed_points.tiles import Solver
from bpjax.network.labels import by_label
from bpjax.network.network import Network
from bpjax.remarks import Remark, announce, quote
from bpjax.settings import Settings
from bpjax.tables import validation
from bpjax.task import WITHOUT_SLOPES, Task, as_network, on_the_mean


class RelaxedTotals(NamedTuple):
    """What the function from `relaxed_totals` gives. The totals, `entropy` and `link_use` are NaN unless `converged`.

    Attributes:
        satisfaction: The expected total.
        load: The expected total.
        unserved: The expected number of users who are present and have no unit.
        entropy: The Bethe entropy: the log of the number of equilibria that carry the weight.
        converged: Whether a fixed point was found, and all arguments were in their range.
        residual: The largest change of a message at the last sweep.
        sweeps: Those of the start that gave the answer.
        link_use: The expected number of users on each link, in the order of the network's links.
        doubtful: Whether the satisfaction is likely to be more than 2% off, by the test behind `evaluate`'s warning.
    """

    satisfaction: Array
    load: Array
    unserved: Array
    entropy: Array
    converged: Array
    residual: Array
    sweeps: Array
    link_use: Array
    doubtful: Array


class SolveInfo(NamedTuple):
    """How the solve behind a value of the relaxed objective went."""

    converged: Array
    residual: Array
    sweeps: Array
    entropy: Array


class _Constants(NamedTuple):
    satisfaction: np.ndarray
    penalty: float


@jax.jit
def _parameters(given: _Constants, x: Array, presence: Array, beta: Array, field: Array) -> tuple[Array, Array]:
    """One row for `best_fixed_points`, and whether all arguments are in range."""
    log_weights = beta * (given.satisfaction + given.penalty) + field
    contrast = jax.lax.stop_gradient(log_weights.max(initial=0) - log_weights.min(initial=0))
    inside = _are_chances(x) & _are_chances(presence) & (contrast <= MOST_CONTRAST)
    parameters = jnp.concatenate([x, presence, field, jnp.stack([beta, 0 * beta, -beta * given.penalty])])
    # Values out of range become 0. Their derivatives pass, so that they too end up as NaN.
    return jnp.where(inside, parameters, parameters - jax.lax.stop_gradient(parameters))[None], inside


@partial(jax.jit, static_argnums=0)
def _totals(sizes: Sizes, parameters: Array, inside: Array, found: Best, doubted: Array) -> RelaxedTotals:
    converged = found.converged[0] & inside
    unless_failed = jnp.where(converged, 1, jnp.nan)
    given, slopes = sizes.split(parameters[0]), sizes.split(found.gradient[0] * unless_failed)
    entropy = found.value[0] - (given.field * slopes.field).sum() - (given.totals * slopes.totals).sum()
    satisfaction, load, unserved = slopes.totals
    how = converged, found.residual[0], found.sweeps[0]
    return RelaxedTotals(satisfaction, load, unserved, entropy, *how, slopes.field, doubted[0] & converged)


@partial(jax.jit, static_argnums=0)
def _objective(
    sizes: Sizes, penalty: float, cost: np.ndarray, parameters: Array, inside: Array, found: Best
) -> tuple[Array, SolveInfo]:
    totals = _totals(sizes, parameters, inside, found, np.zeros(1, bool))
    value = totals.satisfaction - penalty * totals.unserved - (cost * sizes.split(parameters[0]).x).sum()
    info = SolveInfo(totals.converged, totals.residual, totals.sweeps, jax.lax.stop_gradient(totals.entropy))
    return value * jnp.where(totals.converged, 1, jnp.nan), info


class _Totals:
    def __init__(self, network: Network, penalty: float) -> None:
        task = Task.of(network, Settings(penalty=penalty))
        if (history := (network := task.network).history) is not None:
            mean = Remark.warning("mean_of_history", on_the_mean("The relaxation", len(history)))
            announce([*task.warning_remarks, mean])
        self._network, self._given = network, _Constants(network.satisfaction, penalty)
        solver = Solver(task.game("mirror", WITHOUT_SLOPES))
        self._function = FreeEntropy(solver, network.num_users, network.num_links)
        self.sizes = self._function.sizes

    def __reduce__(self) -> tuple[Any, ...]:
        # Made anew, since the layout depends on the hardware and on the version.
        return partial(relaxed_totals, penalty=self._given.penalty), (self._network,)

    def solved(self, x: Any, presence: Any, beta: Any, field: Any) -> tuple[Array, Array, Best]:
        """The parameters, whether they are in range, and their fixed point."""
        network = self._network
        x, beta = _vector(x, network.unit_ids, "x"), _shaped(beta, (), "beta")
        presence = _vector(network.presence if presence is None else presence, network.user_ids, "presence")
        field = _shaped(np.zeros(network.num_links) if field is None else field, (network.num_links,), "field")
        parameters, inside = _parameters(self._given, x, presence, beta, field)
        return parameters, inside, best_fixed_points(self._function, parameters)

    def __call__(
        self,
        x: ArrayLike,
        presence: ArrayLike | None = None,
        beta: ArrayLike = 0.0,
        field: ArrayLike | None = None,
        **others: Any,
    ) -> RelaxedTotals:
        for name in others:
            raise InputError(validation.not_differentiable(name))
        parameters, inside, found = self.solved(x, presence, beta, field)
        return _totals(self.sizes, parameters, inside, found, doubtful(self._function, parameters, found))


class _Objective:
    def __init__(self, network: Network, settings: Settings, has_aux: bool) -> None:
        Task.of(network, settings).game("mirror", WITHOUT_SLOPES)  # refuses too large a beta
        self._totals = _Totals(network, settings.penalty)
        self._network, self._settings, self._has_aux = network, settings, has_aux

    def __reduce__(self) -> tuple[Any, ...]:
        remake = partial(relaxed_objective, beta=self._settings.beta, has_aux=self._has_aux)
        return remake, (self._network, self._settings.alpha, self._settings.penalty)

    def __call__(self, x: ArrayLike) -> Any:
        settings, cost = self._settings, (self._settings.alpha or 0) * self._network.cost
        solved = self._totals.solved(x, None, settings.beta, None)
        value, info = _objective(self._totals.sizes, settings.penalty, cost, *solved)
        return (value, info) if self._has_aux else value


def _shaped(values: Any, shape: tuple[int, ...], name: str) -> Array:
    try:
        # Plain numbers stay with NumPy, because JAX would compile a program to convert them.
        traced = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))
        array: Any = jnp.asarray(values, float) if traced else np.asarray(values, float)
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
        A function `f(x, presence=None, beta=0.0, field=None)`, which gives `RelaxedTotals`. `x` is the probability that
        each unit is on. `presence` has a probability for each row of users, by default the network's. `field` has a
        number for each link. An equilibrium has the weight exp(`beta` x payoff + the sum of `field` over the links that
        it uses). If a solve fails or an argument is out of range, values and derivatives are NaN.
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
