"""The free entropy and its gradient as JAX primitives, with derivatives of every order in both modes.

Outside `jit` a primitive runs on the host, with the same compiled kernel and the same choice of the fixed point as
`evaluate`. Inside `jit` it becomes the code in `staged.py`. All operands have a first axis of rows, which `vmap`
extends.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Bool, Float

from bpjax.bp import device
from bpjax.fixed_points import districts, perturbation, staged, starts
from bpjax.fixed_points.doubt import Doubt
from bpjax.fixed_points.free_entropy import FreeEntropy
from bpjax.fixed_points.staged import Best


def _best_on_host(function: FreeEntropy, parameters: np.ndarray, tolerance: float) -> Best:
    presence, x, field = function.inputs(parameters)
    solver = function.solver.with_field(field)
    found = districts.find(solver, presence, x)
    lane, converged = found.solutions.pick([0]), False
    if found.converged:
        last = starts.warm(presence, function.readable(parameters).x, lane.messages)
        last = last._replace(tolerance=tolerance, max_sweeps=staged.MAX_SWEEPS)
        lane = (solver.in_double() if lane.messages.dtype == np.float64 else solver).run(last, 1).after(lane)
        converged = bool(lane.converged(tolerance)[0])
    figures = (
        function.value(parameters, lane.entropy[0]),
        function.gradient(parameters[None], lane)[0],
        lane.messages[0],
    )
    value, gradient, messages = (np.where(converged, each, np.nan) for each in figures)
    return Best(value, gradient, messages, converged, lane.residual[0], lane.sweeps[0])


def _best_directly(parameters: Array, *, function: FreeEntropy) -> list[Array]:
    if len(parameters) > 1 and not device.on_cpu() and not districts.applies(function.solver.game):
        return _compiled_best(parameters, function)  # a GPU solves all rows at once
    rows = [_best_on_host(function, row, staged.tolerance_for(parameters.dtype)) for row in np.array(parameters, float)]
    shapes = _best_shapes(parameters, function=function)
    arrays = (
        np.array([row[index] for row in rows], like.dtype).reshape(like.shape) for index, like in enumerate(shapes)
    )
    return list(map(jax.device_put, arrays))


def _best_shapes(parameters: Any, *, function: FreeEntropy) -> list[Any]:
    (rows, size), real = parameters.shape, parameters.dtype
    shapes = (), (size,), (2, *function.solver.layout.link_unit.shape), (), (), ()
    types = real, real, real, np.bool_, real, np.int32
    return [jax.core.ShapedArray((rows, *shape), dtype) for shape, dtype in zip(shapes, types, strict=True)]


def _derivative_directly(parameters: Array, messages: Array, *directions: Array, function: FreeEntropy) -> list[Array]:
    along = np.stack([np.asarray(direction, float) for direction in directions], axis=1)
    found = perturbation.derivatives(function, np.asarray(parameters, float), np.asarray(messages), along)
    return [jax.device_put(found.astype(parameters.dtype))]


def _derivative_shapes(parameters: Any, *others: Any, function: FreeEntropy) -> list[Any]:
    return [jax.core.ShapedArray(parameters.shape, parameters.dtype)]


def _doubtful_directly(parameters: Array, gradient: Array, *, function: FreeEntropy) -> list[Array]:
    flags = []
    for row, slopes in zip(np.asarray(parameters, float), np.asarray(gradient, float), strict=True):
        presence, x, field = function.inputs(row)
        doubt = Doubt(function.solver.with_field(field))
        flags.append(doubt.of_rows(presence, x[None], function.link_use(slopes)[None])[0].any)
    return [jax.device_put(np.array(flags, bool))]


def _doubtful_shapes(parameters: Any, gradient: Any, *, function: FreeEntropy) -> list[Any]:
    return [jax.core.ShapedArray(parameters.shape[:1], np.bool_)]


def _primitive(name: str, directly: Callable, shapes: Callable, one_row: Callable) -> Primitive:
    def all_rows(*arrays: Array, function: FreeEntropy) -> list[Array]:
        return jax.tree.leaves(staged.each_row(partial(one_row, function), *arrays))

    def lowered(context: Any, *operands: Any, function: FreeEntropy) -> Any:
        with jax.enable_x64(True):
            return mlir.lower_fun(all_rows)(context, *operands, function=function)

    def batched(arrays: Sequence[Array], axes: Sequence[int | None], *, function: FreeEntropy) -> tuple[list, list]:
        size = next(array.shape[axis] for array, axis in zip(arrays, axes, strict=True) if axis is not None)
        rows = (
            jnp.broadcast_to(array, (size, *array.shape)) if axis is None else jnp.moveaxis(array, axis, 0)
            for array, axis in zip(arrays, axes, strict=True)
        )
        first, *others = rows
        results = primitive.bind(*(jax.lax.collapse(each, 0, 2) for each in (first, *others)), function=function)
        return [each.reshape(*first.shape[:2], *each.shape[1:]) for each in results], [0] * len(results)

    primitive = Primitive(f"bpjax_{name}")
    primitive.multiple_results = True
    primitive.def_impl(directly)
    primitive.def_abstract_eval(shapes)
    mlir.register_lowering(primitive, lowered)
    batching.primitive_batchers[primitive] = batched
    return primitive


_best = _primitive("best_fixed_point", _best_directly, _best_shapes, staged.best_of_starts)
_derivative = _primitive("derivative", _derivative_directly, _derivative_shapes, staged.derivative)
"""Takes the parameters, the messages and some directions. It is a symmetric tensor, and linear in each direction."""
_doubtful = _primitive("doubtful", _doubtful_directly, _doubtful_shapes, staged.doubtful)


@partial(jax.jit, static_argnums=1)
def _compiled_best(parameters: Array, function: FreeEntropy) -> list[Array]:
    return _best.bind(parameters, function=function)


@jax.jit
def _along(gradient: Array, direction: Array) -> Array:
    return (gradient * direction).sum(-1)


def _best_jvp(primals: Sequence[Array], tangents: Sequence[Any], *, function: FreeEntropy) -> tuple[list, list]:
    (parameters,), direction = primals, ad.instantiate_zeros(tangents[0])
    found = Best(*_best.bind(parameters, function=function))
    (change,) = _derivative.bind(parameters, found.messages, direction, function=function)
    constant = (ad.Zero(jax.typeof(each).to_tangent_aval()) for each in found[2:])
    return list(found), [_along(found.gradient, direction), change, *constant]


def _derivative_jvp(primals: Sequence[Array], tangents: Sequence[Any], *, function: FreeEntropy) -> tuple[list, list]:
    """The messages only say which fixed point is meant, so their tangent plays no part."""
    (parameters, messages, *directions), (of_parameters, _, *of_directions) = primals, tangents

    def along(*directions: Array) -> Array:
        return _derivative.bind(parameters, messages, *directions, function=function)[0]

    terms = [] if type(of_parameters) is ad.Zero else [along(*directions, of_parameters)]
    for index, tangent in enumerate(of_directions):
        if type(tangent) is not ad.Zero:
            terms.append(along(*directions[:index], tangent, *directions[index + 1 :]))
    return [along(*directions)], [sum(terms[1:], terms[0])]


def _derivative_transpose(cotangents: Sequence[Any], *operands: Any, function: FreeEntropy) -> list[Array | None]:
    linear = [ad.is_undefined_primal(operand) for operand in operands]
    if type(cotangents[0]) is ad.Zero:
        return [None] * len(operands)
    filled = (cotangents[0] if unknown else operand for operand, unknown in zip(operands, linear, strict=True))
    (result,) = _derivative.bind(*filled, function=function)
    return [result if unknown else None for unknown in linear]


def _doubtful_jvp(primals: Sequence[Array], tangents: Sequence[Any], *, function: FreeEntropy) -> tuple[list, list]:
    (flags,) = _doubtful.bind(*primals, function=function)
    return [flags], [ad.Zero(jax.typeof(flags).to_tangent_aval())]


ad.primitive_jvps[_doubtful] = _doubtful_jvp
ad.primitive_jvps[_best] = _best_jvp
ad.primitive_jvps[_derivative] = _derivative_jvp
ad.primitive_transposes[_derivative] = _derivative_transpose


def best_fixed_points(function: FreeEntropy, parameters: Float[Array, "rows parameters"]) -> Best:
    """The best fixed point for each row. Its `value` and `gradient` can be differentiated by the parameters."""
    return Best(*_best.bind(parameters, function=function))


def doubtful(function: FreeEntropy, parameters: Float[Array, "rows parameters"], found: Best) -> Bool[Array, " rows"]:
    """Whether mirror is likely to be more than 2% off there. Under `jit` it costs nothing unless it is used."""
    return _doubtful.bind(parameters, found.gradient, function=function)[0]
