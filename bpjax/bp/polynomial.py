"""Batches of polynomials, stored as [polynomial, coefficient, lane]."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import ArrayLike, Float

from bpjax.bp import device

Polynomials = Float[Array, "n terms lanes"]
_T = TypeVar("_T")

# XLA on a CPU turns a written-out sum into one vectorised loop, and runs a `reduce` over the same
# products some twenty times slower. Longer sums go in blocks, to keep compilation short. On a GPU a long sum
# is one `reduce`: a loop would launch a kernel for each block, and wait for the host if its length were data.
_WRITTEN_OUT = 25
_BLOCK = 16


def total(arrays: Sequence[Array]) -> Array:
    """A written-out sum."""
    return functools.reduce(jnp.add, arrays)


def take(array: Array, index: ArrayLike) -> Array:
    """Rows of an array, for indices that are known to be in range."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


row = functools.partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
with_row = functools.partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)


def stored(arrays: _T) -> _T:
    """Computed in full before anything reads them, where XLA would fuse the two into slower code.

    That is a CPU's trouble, and this cures it only under the options of `device.compiled`.
    """
    return lax.optimization_barrier(arrays) if device.on_cpu() else arrays


def flat(array: Array, axes: int = 2) -> Array:
    """`stored`, with its last axes made one. XLA on a CPU vectorises only the last, and lanes alone are few."""
    return stored(stored(array).reshape(*array.shape[:-axes], -1))


def unshared(array: Array) -> Array:
    """`stored`, and in another shape, so that no result is written over it. A CPU does not vectorise such a loop."""
    return flat(array, array.ndim).reshape(array.shape)


def _apart(function: Callable[[Array], Array], index: Array) -> Array:
    """`function` of indices that are not negative, fused with nothing even under a user's own `jit`.

    A CPU gets a branch that is always taken.
    """
    if not device.on_cpu():
        return lax.optimization_barrier(function(index))
    return lax.cond(index.ravel()[0] >= 0, function, lambda i: jnp.zeros_like(function(i)), index)


def take_stored(array: Array, index: Array) -> Array:
    """`take`, from an array that is computed in full first. XLA would recompute its elements at each read."""
    return _apart(lambda i: take(stored(array), i), index)


def _pad(p: Polynomials, before: int, after: int) -> Polynomials:
    return lax.pad(p, jnp.zeros((), p.dtype), [(0, 0, 0), (before, after, 0), (0, 0, 0)])


def shift(p: Polynomials, by: int) -> Polynomials:
    """Multiply by z^by, and keep the length."""
    return _pad(p, by, -by)


def _window(p: Polynomials, start: int | Array, length: int) -> Polynomials:
    return lax.dynamic_slice_in_dim(p, start, length, axis=1, allow_negative_indices=False)


def _weighted_sum(
    a: Polynomials, term: Callable[[int | Array], Polynomials], nonzero: Array | None = None
) -> Polynomials:
    """Σ_j a[j] · term(j), where the terms from `nonzero` on may be left out."""
    count = a.shape[1]

    def block(first: int | Array, size: int) -> Polynomials:
        return total([_window(a, first + j, 1) * term(first + j) for j in range(size)])

    if count <= _WRITTEN_OUT:
        return block(0, count)
    head = (count - 1) % _BLOCK + 1
    last = count if nonzero is None else jnp.minimum(count, nonzero)
    return lax.fori_loop(
        0,
        (last - head + _BLOCK - 1) // _BLOCK,
        lambda i, so_far: _apart(lambda first: unshared(so_far) + block(first, _BLOCK), head + i * _BLOCK),
        block(0, head),
    )


def _reduces(terms: int) -> bool:
    return terms > _WRITTEN_OUT and not device.on_cpu()


def multiply(a: Polynomials, b: Polynomials, length: int) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i - j]: the product, cut to `length` terms."""
    if _reduces(a.shape[1]):
        return _gathered(a, b, length, 1, -1)
    before = a.shape[1] - 1
    padded = stored(_pad(b, before, length - b.shape[1]))
    return _weighted_sum(a, lambda j: _window(padded, before - j, length))


def correlate(a: Polynomials, b: Polynomials, length: int) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i + j]: the transpose of `multiply`."""
    if _reduces(a.shape[1]):
        return _gathered(a, b, length, 1, 1)
    padded = _pad(b, 0, a.shape[1] - 1 + length - b.shape[1])
    return _weighted_sum(a, lambda j: _window(padded, j, length))


def _gathered(a: Polynomials, b: Polynomials, length: int, outer: int | Array, inner: int | Array) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i · outer + j · inner], where b is 0 beyond its ends. A CPU is slow at long ones."""
    offsets = outer * jnp.arange(length, dtype=jnp.int32)

    def term(j: int | Array) -> Polynomials:
        index = offsets + j * inner
        return jnp.where(((index >= 0) & (index < b.shape[1]))[..., None], jnp.take(b, index, axis=1, mode="clip"), 0)

    if _reduces(a.shape[1]):
        return (a[:, :, None] * term(jnp.arange(a.shape[1], dtype=jnp.int32)[:, None])).sum(1)
    return _weighted_sum(a, term)


def multiply_spaced(
    a: Polynomials, b: Polynomials, step: Array, nonzero: Array, *, transposed: bool = False
) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i - j · step]: a(z^step) · b(z). The terms of a from `nonzero` on must be 0."""
    length, stride = b.shape[1], step if transposed else -step
    if length <= _WRITTEN_OUT or not device.on_cpu():
        return _gathered(a, b, length, 1, stride)
    # A window that would leave the padding is clamped into it.
    start, padded = (0, _pad(b, 0, _whole(length))) if transposed else (length, _pad(b, length, 0))
    reach = jnp.minimum(nonzero, (length - 1) // step + 1)
    return _weighted_sum(a, lambda j: _window(padded, start + j * stride, length), reach)


def _whole(length: int) -> int:
    return -(-length // _BLOCK) * _BLOCK


def correlate_spaced(a: Polynomials, b: Polynomials, terms: int, step: Array, needed: Array) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i · step + j]: the derivative of `multiply_spaced` by its first factor.

    The terms from `needed` on may be given as 0.
    """
    if (length := b.shape[1]) <= _WRITTEN_OUT or not device.on_cpu():
        return _gathered(a, b, terms, step, 1)
    part = (whole := _whole(length)) // _BLOCK
    a, padded = _pad(a, 0, whole - length), _pad(b, 0, whole)

    def partial_sums(first: Array) -> Polynomials:
        return total([a[:, j : j + part] * _window(padded, first + j, part) for j in range(0, whole, part)])

    def coefficient(i: Array, out: Polynomials) -> Polynomials:
        parts = _apart(partial_sums, i * step)
        return lax.dynamic_update_index_in_dim(out, stored(total(list(jnp.moveaxis(parts, 1, 0)))), i, 1)

    count = jnp.minimum(jnp.minimum(terms, needed), (length - 1) // step + 1)
    return lax.fori_loop(0, count, coefficient, jnp.zeros((len(a), terms, a.shape[2]), a.dtype))
