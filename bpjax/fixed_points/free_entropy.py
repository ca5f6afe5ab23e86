"""The Bethe free entropy Φ as a function of one vector of parameters, and its gradient.

Φ is stationary at a fixed point, so each of its derivatives is a local quantity and needs no further solve:

    ∂Φ/∂x = log Z(on) - log Z(off)      ∂Φ/∂presence = log Z1 - log Z0      ∂Φ/∂field = P(the link is used)

The last three parameters multiply the total satisfaction, load and unserved users in the log of an equilibrium's
weight, so the last three derivatives are those totals. Everything here works on NumPy's arrays and on JAX's.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax.bp.unit import FLOOR
from bpjax.fixed_points.group_sums import GroupSum, with_zero
from bpjax.fixed_points.tiles import Solver

ALMOST_OFF = 2.0**-80
"""The kernel gives x · log Z. A unit with this x acts as one that is off, and its log Z can still be read."""


class Parts(NamedTuple):
    """The parts of a vector of parameters, or of the gradient. They follow the rows of the network's tables."""

    x: Any
    presence: Any
    field: Any
    totals: Any
    """Satisfaction, load and unserved users."""


class Sizes(NamedTuple):
    units: int
    users: int
    links: int

    def split(self, vectors: Any) -> Parts:
        users, links, totals = np.cumsum(self).tolist()
        return Parts(vectors[..., :users], vectors[..., users:links], vectors[..., links:totals], vectors[..., totals:])


class KernelInputs(NamedTuple):
    presence: Any
    x: Any
    field: Any


class FreeEntropy:
    """Translates between the parameters of a network and the padded arrays of the kernel."""

    def __init__(self, solver: Solver, users: int | None = None, links: int | None = None) -> None:
        """`users` and `links` are the rows of the network. The game may have several copies of a row, or none."""
        game, shape = solver.game, solver.shape
        users = int(game.user_row.max(initial=-1)) + 1 if users is None else users
        links = int(game.link_row.max(initial=-1)) + 1 if links is None else links
        self.solver, self.sizes = solver, Sizes(game.num_units, users, links)
        self._unit = np.minimum(np.arange(shape.units), game.num_units)
        self._user_row = np.pad(game.user_row, (0, shape.users - game.num_users), constant_values=users)
        self._link_row = links + solver.by_link(game.link_row - links).astype(int)
        self._possible = solver.by_link(solver.possible)
        self._place = np.argsort(solver.layout.blocks.units.ravel(), kind="stable")[: game.num_units]
        roomy = solver.packing.roomy
        self._roomy_by_unit = GroupSum(game.unit[roomy], solver.position[roomy], game.num_units)
        self._by_user_row = GroupSum(game.user_row, np.arange(game.num_users), users)
        self._by_link_row = GroupSum(game.link_row[solver.possible], solver.position[solver.possible], links)

    def parameters(self, x: Float[np.ndarray, "*lanes units"]) -> Float[np.ndarray, "*lanes parameters"]:
        """Those of the game itself, with its presence and weighting."""
        game, vectors = self.solver.game, np.zeros((*x.shape[:-1], sum(self.sizes) + 3))
        parts, (beta, penalty) = self.sizes.split(vectors), game.weighting
        parts.x[:], parts.presence[..., game.user_row], parts.totals[:] = x, game.presence, (beta, 0, -beta * penalty)
        return vectors

    def along_payoff(self, penalty: float) -> Float[np.ndarray, " parameters"]:
        """The direction in which the gradient of Φ changes by the gradient of the payoff."""
        return np.r_[np.zeros(sum(self.sizes)), 1, 0, -penalty]

    def inputs(self, parameters: Any) -> KernelInputs:
        """They are linear in the parameters, whose last axis is the vector."""
        x, presence, field, totals = self.sizes.split(parameters)
        satisfaction, load, unserved = (totals[..., index, None, None] for index in range(3))
        field = with_zero(field)[..., self._link_row] - unserved
        field = field * self._possible + satisfaction * self.solver.worths[0] + load * self.solver.worths[1]
        x = with_zero(x * self.solver.game.availability)[..., self._unit]
        return KernelInputs(with_zero(presence)[..., self._user_row], x, field)

    def readable(self, parameters: Any) -> KernelInputs:
        """`inputs` for a solve from which `gradient` can be read: no unit is fully off."""
        inputs = self.inputs(parameters)
        least = np.where(self._unit < self.sizes.units, ALMOST_OFF, 0)
        return inputs._replace(x=parameters.__array_namespace__().maximum(inputs.x, least))

    def link_use(self, gradient: Any) -> Any:
        """For each link of the game. The people of one row of the network share that row's use equally."""
        row = self.solver.game.link_row
        return self.sizes.split(gradient).field[..., row] / np.bincount(row)[row]

    def value(self, parameters: Any, entropy: Any) -> Any:
        """Φ, from the kernel's free entropy, whose weights are relative to being unserved."""
        return entropy + parameters[..., -1] * self.inputs(parameters).presence.sum(-1)

    def gradient(self, parameters: Any, lanes: Any) -> Any:
        """∇Φ in the precision of the parameters. `lanes` are the solutions for the `readable` inputs, lanes first."""
        xp, game, count = parameters.__array_namespace__(), self.solver.game, len(parameters)
        unit_entropy, replies, log_present, link_use, unserved = (
            getattr(lanes, name).astype(parameters.dtype)
            for name in ("unit_entropy", "replies", "log_present", "link_use", "unserved")
        )
        x = xp.maximum(self.sizes.split(parameters).x * game.availability, ALMOST_OFF)
        roomy = self._roomy_by_unit(xp.log(replies.sum(1) + FLOOR).reshape(count, -1))
        by_x = (unit_entropy[:, self._place] / x + roomy) * game.availability
        by_presence = self._by_user_row(log_present + parameters[:, -1:])
        totals = [*((link_use * worth).sum((1, 2)) for worth in self.solver.worths), unserved.sum(1)]
        by_field = self._by_link_row(link_use.reshape(count, -1))
        return xp.concatenate([by_x, by_presence, by_field, xp.stack(totals, axis=1)], axis=1)
