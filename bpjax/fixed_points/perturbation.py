"""Derivatives of the free entropy's gradient, by differences between solves that start from the same fixed point.

The derivatives of Φ are symmetric. So the gradient of a total by all parameters at once equals the change of ∇Φ under
a small field on the links, and the forward kernel alone gives it (Domke, "Implicit Differentiation by Perturbation",
2010). Each difference is taken at two step lengths. That cancels its leading error, and shows whether it can be
trusted.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax.fixed_points import starts
from bpjax.fixed_points.free_entropy import FreeEntropy
from bpjax.fixed_points.problems import Messages, Problems


class Accuracy(NamedTuple):
    step: float
    """The largest change in a probability or in a link's field, along one direction."""
    tolerance: float
    max_sweeps: int
    largest_residual: float
    """Rounding can keep a solve from meeting its tolerance. Up to this residual it still counts."""
    largest_gap: float
    """Between the two step lengths, as a share of the largest derivative."""
    smallest: float = 0.0
    """If all derivatives of one kind are below this, rounding is too large a share of them."""


SINGLE = Accuracy(step=0.04, tolerance=5e-7, max_sweeps=150, largest_residual=2e-6, largest_gap=3e-3, smallest=0.03)
"""float32 is enough for a first derivative along a field, unless the fixed point is close to vanishing."""
_NEGLIGIBLE = 0.01
"""Derivatives that are all below this are compared with it, since a gap between them may be rounding alone."""


def in_double(order: int) -> Accuracy:
    """The step balances the error of the difference against that of the solves."""
    return Accuracy(1e-12 ** (1 / (order + 2)), 1e-12, max_sweeps=1000, largest_residual=1e-10, largest_gap=0.1)


class Stencil:
    """The points around `parameters` from which the derivative of ∇Φ along all of `directions` is found.

    A probability may not leave [0, 1]. Where one is at an end, the points are moved inwards by one step.
    The arrays may be NumPy's or JAX's.
    """

    def __init__(self, function: FreeEntropy, parameters: Any, directions: Any, accuracy: Accuracy) -> None:
        xp, order = parameters.__array_namespace__(), len(directions)
        self._function, self._accuracy, self._xp = function, accuracy, xp
        is_chance = np.arange(len(parameters)) < function.sizes.units + function.sizes.users
        lengths = xp.maximum(abs(function.inputs(directions).field).max((1, 2)), abs(directions * is_chance).max(1))
        steps = accuracy.step * directions / xp.where(lengths > 0, lengths, 1)[:, None]
        reach = abs(steps).sum(0) * is_chance
        inwards = reach * xp.where(parameters < 2 * reach, 1, xp.where(parameters > 1 - 2 * reach, -1, 0))
        signs = np.array(list(product((1, -1), repeat=order)))
        offsets = inwards + (signs[..., None] * steps).sum(1)
        self.points = parameters + xp.concatenate([offsets, 2 * offsets])
        self._signs, self._order, self._scale = signs.prod(1), order, lengths.prod()
        self._central = (inwards == 0).all()

    def problems(self, messages: Any) -> Problems:
        presence, x, field = self._function.readable(self.points)
        accuracy, usual = self._accuracy, starts.warm(presence, x, messages)
        return usual._replace(field=field, tolerance=accuracy.tolerance, max_sweeps=accuracy.max_sweeps)

    def derivative(self, lanes: Any) -> Any:
        """From the solutions of `problems`. It is NaN if one of them failed, or the two step lengths disagree."""
        xp, accuracy = self._xp, self._accuracy
        gradients = self._function.gradient(self.points, lanes).reshape(2, len(self._signs), -1)
        short, long = (gradients * self._signs[:, None]).sum(1) / (2 * accuracy.step) ** self._order
        gap = short - long / 2**self._order
        trusted = (lanes.residual <= accuracy.largest_residual).all()
        for values, gaps in zip(*map(self._function.sizes.split, (short, gap)), strict=True):
            largest = abs(values).max(initial=0)
            trusted &= largest >= accuracy.smallest
            trusted &= abs(gaps).max(initial=0) <= accuracy.largest_gap * xp.maximum(largest, _NEGLIGIBLE)
        # The error of a central difference goes with the square of the step, and that of a shifted one with the step.
        return xp.where(trusted, self._scale * (short + xp.where(self._central, gap / 3, gap)), np.nan)


def derivatives(
    function: FreeEntropy,
    parameters: Float[np.ndarray, "batch parameters"],
    messages: Messages,
    directions: Float[np.ndarray, "batch order parameters"],
) -> Float[np.ndarray, "batch parameters"]:
    """For each row, the derivative of ∇Φ along all its directions, at the fixed point that `messages` hold.

    It is NaN where the messages are NaN, or where the fixed point is too close to vanishing to have a derivative.
    """
    results, order = np.full(parameters.shape, np.nan), directions.shape[1]
    sound = np.isfinite(messages).all((1, 2, 3)) & np.isfinite(directions).all((1, 2))
    results[sound & ~np.all(np.any(directions, axis=2), axis=1)] = 0
    without_field = function.solver.with_field(np.zeros(messages.shape[2:]))
    moves = function.sizes.split(directions)
    in_single = ~moves.x.any((1, 2)) & ~moves.presence.any((1, 2)) & (order == 1)
    for row in np.flatnonzero(in_single & sound):
        in_single[row] = not function.solver.with_field(function.inputs(parameters[row]).field).double

    attempts = (without_field, SINGLE, in_single), (without_field.in_double(), in_double(order), True)
    for solver, accuracy, suitable in attempts:
        rows, lanes_each = np.flatnonzero(sound & suitable & np.isnan(results).any(1)), 2 ** (order + 1)
        at_once = max(1, solver.lanes_in_memory // (4 * lanes_each))
        for part in (rows[first : first + at_once] for first in range(0, len(rows), at_once)):
            stencils = [Stencil(function, parameters[row], directions[row], accuracy) for row in part]
            each = [stencil.problems(messages[row]) for stencil, row in zip(stencils, part, strict=True)]
            arrays = {name: np.concatenate([getattr(one, name) for one in each]) for name in ("presence", "x", "field")}
            problems = each[0]._replace(start=np.repeat(messages[part], lanes_each, axis=0), **arrays)
            lanes = solver.run(problems, len(part) * lanes_each)
            for index, (stencil, row) in enumerate(zip(stencils, part, strict=True)):
                results[row] = stencil.derivative(lanes.pick(slice(index * lanes_each, (index + 1) * lanes_each)))
    return results
