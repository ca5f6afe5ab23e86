"""Derivatives of the unit update, of any order and in both modes, from forward mode alone.

The update is the gradient of Σ log Z by q. So its k-th derivative is a symmetric tensor, and is its own transpose in
each direction. Reverse mode through the kernel would need slow scatters, and loops of a fixed length.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.interpreters import ad
from jaxtyping import Float

from bpjax.bp.lanewise import Lanewise
from bpjax.bp.layout import Layout
from bpjax.bp.unit import when_on

ByState = Float[Array, "3 ranks users lanes"]
"""Blocked, free and used."""


def forward_derivative(layout: Layout, q: ByState, *directions: ByState) -> ByState:
    """∂log Z/∂q, differentiated along each of `directions`."""
    if not directions:
        return jnp.stack(when_on(layout, q[1] / q[0], q[2] / q[0])[0]) / q[0]
    return jax.jvp(lambda q: forward_derivative(layout, q, *directions[1:]), (q,), directions[:1])[1]


derivative = Lanewise(forward_derivative, like=lambda layout, q, *directions: q, width=4)
"""`forward_derivative`, for JAX to differentiate and transpose."""


def _push_forward(primals: Any, tangents: Any, *, tree: Any) -> tuple[list[Array], list[Array]]:
    layout, (q, *directions) = tree.unflatten(primals)
    of_q, *of_directions = tangents[-1 - len(directions) :]
    at_q = partial(derivative, layout, q)
    terms = [] if type(of_q) is ad.Zero else [at_q(*directions, of_q)]
    for index, tangent in enumerate(of_directions):
        if type(tangent) is not ad.Zero:
            terms.append(at_q(*directions[:index], tangent, *directions[index + 1 :]))
    return [at_q(*directions)], [sum(terms[1:], terms[0])]


def _transpose(cotangents: Any, *operands: Any, tree: Any) -> list[Array | None]:
    linear = [ad.is_undefined_primal(operand) for operand in operands]
    cotangent = ad.instantiate_zeros(cotangents[0])
    filled = (cotangent if unknown else operand for operand, unknown in zip(operands, linear, strict=True))
    (result,) = derivative.primitive.bind(*filled, tree=tree)
    return [result if unknown else None for unknown in linear]


ad.primitive_jvps[derivative.primitive] = _push_forward
ad.primitive_transposes[derivative.primitive] = _transpose
