"""Batches of polynomials, stored as [polynomial, coefficient, lane]."""

import functools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import ArrayLike, Float

Polynomials = Float[Array, "n terms lanes"]

# XLA on a CPU turns a written-out sum into one vectorised loop, and runs a `reduce` over the same
# products some twenty times slower. Longer sums go in blocks, to keep compilation short.
_WRITTEN_OUT = 25
_BLOCK = 16


def total(arrays: Sequence[Array]) -> Array:
    """A written-out sum."""
    return functools.reduce(jnp.add, arrays)


def take(array: Array, index: ArrayLike) -> Array:
    """Solutions of an array, for indices that are known to be in range."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _stored(function: Callable[[Array], Array], index: Array) -> Array:
    """`function` of indices that are not negative, in a branch that is always taken.

    XLA on a CPU ignores `optimization_barrier`, but does not fuse across a branch.
    """
    return lax.cond(index.ravel()[0] >= 0, function, lambda i: jnp.zeros_like(function(i)), index)


def take_stored(array: Array, index: Array) -> Array:
    """`take`, from an array that is computed in full first. XLA would recompute its elements at each read."""
    return _stored(lambda i: take(array, i), index)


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
        # Fused with the sum so far, the block would be written in place, and that is not vectorised.
        lambda i, so_far: so_far + _stored(lambda first: block(first, _BLOCK), head + i * _BLOCK),
        block(0, head),
    )


def multiply(a: Polynomials, b: Polynomials, length: int) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i - j]: the product, cut to `length` terms."""
    before = a.shape[1] - 1
    padded = _pad(b, before, length - b.shape[1])
    return _weighted_sum(a, lambda j: _window(padded, before - j, length))


def correlate(a: Polynomials, b: Polynomials, length: int) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i + j]: the transpose of `multiply`."""
    padded = _pad(b, 0, a.shape[1] - 1 + length - b.shape[1])
    return _weighted_sum(a, lambda j: _window(padded, j, length))


def _gathered(a: Polynomials, b: Polynomials, length: int, outer: int | Array, inner: int | Array) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i · outer + j · inner], where b is 0 beyond its ends. Fast for short ones only."""
    offsets = outer * jnp.arange(length, dtype=jnp.int32)

    def term(j: int | Array) -> Polynomials:
        index = offsets + j * inner
        return jnp.where(((index >= 0) & (index < b.shape[1]))[:, None], jnp.take(b, index, axis=1, mode="clip"), 0)

    return _weighted_sum(a, term)


def multiply_spaced(a: Polynomials, b: Polynomials, step: Array) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i - j · step]: a(z^step) · b(z). A negative step gives the transpose."""
    length = b.shape[1]
    if length <= _WRITTEN_OUT:
        return _gathered(a, b, length, 1, -step)
    padded = _pad(b, length, length)
    return _weighted_sum(a, lambda j: _window(padded, length - j * step, length), (length - 1) // jnp.abs(step) + 1)


def correlate_spaced(a: Polynomials, b: Polynomials, terms: int, step: Array) -> Polynomials:
    """out[i] = Σ_j a[j] · b[i · step + j]: the derivative of `multiply_spaced` by its first factor."""
    if (length := b.shape[1]) <= _WRITTEN_OUT:
        return _gathered(a, b, terms, step, 1)
    whole = (part := -(-length // _BLOCK)) * _BLOCK
    a, padded = _pad(a, 0, whole - length), _pad(b, 0, whole)

    def partial_sums(first: Array) -> Polynomials:
        return total([a[:, j : j + part] * _window(padded, first + j, part) for j in range(0, whole, part)])

    def coefficient(i: Array, out: Polynomials) -> Polynomials:
        return lax.dynamic_update_index_in_dim(out, _stored(partial_sums, i * step), i, 0)

    out = jnp.zeros((terms, len(a), part, a.shape[2]), a.dtype)
    out = lax.fori_loop(0, jnp.minimum(terms, (length - 1) // step + 1), coefficient, out)
    return jnp.moveaxis(total(list(jnp.moveaxis(out, 2, 0))), 0, 1)
