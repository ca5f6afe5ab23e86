"""Turns a function of lanes into a JAX primitive, which users' transformations do not look into.

That has three uses. `vmap` adds lanes, and leaves the kernel's gathers as they are. Outside `jit` the function is
compiled once, with the options of `device.compiled`. And it can be given derivatives of our own.
"""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from threading import Thread
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from bpjax.bp import device
from bpjax.bp.layout import Layout


@partial(jax.jit, static_argnums=1)
def _as_tiles(arrays: Any, width: int) -> Any:
    """The last tile wraps around."""

    def cut(array: Array) -> Array:
        lanes = array.shape[-1]
        return jnp.moveaxis(array[..., np.arange(-(-lanes // width) * width).reshape(-1, width) % lanes], -2, 0)

    return jax.tree.map(cut, arrays)


@partial(jax.jit, static_argnums=1)
def _as_lanes(tiles: list[Array], lanes: int) -> list[Array]:
    return [jnp.moveaxis(each, 0, -2).reshape(*each.shape[1:-1], -1)[..., :lanes] for each in tiles]


@partial(jax.jit, static_argnums=(1, 2))
def _widened(arrays: Sequence[Array], axes: tuple[int | None, ...], size: int) -> list[Array]:
    """With the axes that `vmap` maps over folded into the lanes."""
    wide = (
        jnp.repeat(array[..., None], size, -1) if axis is None else jnp.moveaxis(array, axis, -1)
        for array, axis in zip(arrays, axes, strict=True)
    )
    return [array.reshape(*array.shape[:-2], -1) for array in wide]


class Lanewise:
    """For `function(layout, *arguments)`, where the last axis of every argument and result is independent lanes.

    A CPU takes them `width` at a time. The primitive's operands are the layout's leaves, then the arguments'.
    """

    def __init__(self, function: Callable[..., Any], like: Callable[..., Any], width: int) -> None:
        """`like` takes the same arguments, and gives results of the same shapes. It is far quicker to trace."""
        self._function, self._traced, self._like, self._width = function, jax.jit(function), jax.jit(like), width
        self.primitive = primitive = Primitive(f"bpjax_{function.__name__.strip('_')}")
        primitive.multiple_results = True
        primitive.def_impl(self._eagerly)
        primitive.def_abstract_eval(self._shapes)
        mlir.register_lowering(primitive, mlir.lower_fun(self._staged))
        batching.primitive_batchers[primitive] = self._batched

    def __call__(self, layout: Layout, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten((layout, arguments))
        results = jax.tree.structure(self._results(leaves, tree))
        return jax.tree.unflatten(results, self.primitive.bind(*leaves, tree=tree))

    def _tile(self, lanes: int) -> int:
        return min(lanes, self._width) if device.on_cpu() else lanes

    def prepare(self, layout: Layout, *arguments: Any) -> None:
        """Begins to compile for a direct call with such arguments, in another thread."""
        program, x64 = device.compiled(self._function), jax.enable_x64.value
        shapes = self._one_tile(*jax.tree.flatten((layout, arguments)))

        def work() -> None:
            with jax.enable_x64(x64):
                program.executable(*shapes)

        if not program.is_ready(*shapes):
            Thread(target=device.on_this_device(work)).start()

    def _one_tile(self, leaves: Sequence[Any], tree: Any) -> tuple[Any, ...]:
        layout, arguments = tree.unflatten([jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves])
        return layout, *jax.tree.map(
            lambda a: jax.ShapeDtypeStruct((*a.shape[:-1], self._tile(a.shape[-1])), a.dtype), arguments
        )

    def _results(self, leaves: Sequence[Any], tree: Any) -> Any:
        """Their shapes and types, for one tile."""
        return jax.eval_shape(self._like, *self._one_tile(leaves, tree))

    def _shapes(self, *leaves: Any, tree: Any) -> list[Any]:
        results, lanes = jax.tree.leaves(self._results(leaves, tree)), leaves[-1].shape[-1]
        return [jax.core.ShapedArray((*result.shape[:-1], lanes), result.dtype) for result in results]

    def _eagerly(self, *leaves: Array, tree: Any) -> list[Any]:
        (layout, arguments), lanes = tree.unflatten(leaves), leaves[-1].shape[-1]
        function = partial(device.compiled(self._function), layout)
        if (width := self._tile(lanes)) == lanes:
            return jax.tree.leaves(function(*arguments))
        # Only a CPU gets here, where NumPy shares the memory.
        tiles = jax.device_get(_as_tiles(arguments, width))
        results = [function(*jax.tree.map(itemgetter(tile), tiles)) for tile in range(-(-lanes // width))]
        return _as_lanes(list(map(np.stack, zip(*map(jax.tree.leaves, results), strict=True))), lanes)

    def _staged(self, *leaves: Array, tree: Any) -> list[Array]:
        (layout, arguments), lanes = tree.unflatten(leaves), leaves[-1].shape[-1]
        if (width := self._tile(lanes)) == lanes:
            return jax.tree.leaves(self._traced(layout, *arguments))
        results = jax.lax.map(lambda tile: self._traced(layout, *tile), _as_tiles(arguments, width))
        return _as_lanes(jax.tree.leaves(results), lanes)

    def _batched(self, leaves: Sequence[Array], axes: Sequence[int | None], *, tree: Any) -> tuple[list, list[int]]:
        shared = tree.children()[0].num_leaves
        size = next(leaf.shape[axis] for leaf, axis in zip(leaves, axes, strict=True) if axis is not None)
        wide = _widened(leaves[shared:], tuple(axes[shared:]), size)
        results = self.primitive.bind(*leaves[:shared], *wide, tree=tree)
        return [each.reshape(*each.shape[:-1], -1, size) for each in results], [each.ndim for each in results]
