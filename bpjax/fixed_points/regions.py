"""Grafting: the entropy is a sum of local terms, so each region can take its own best fixed point.

Far-apart regions settle independently, and on a large network no single start gets all of them right. So each region
in which another solution differs is judged alone, and those that gain are grafted onto the best. The graft counts only
if it converges as a whole and the rule of `choice` prefers it.
"""

from functools import cached_property

import numpy as np
import scipy
from jaxtyping import Bool, Float, Int

from bpjax.fixed_points.choice import apart, standing, verified
from bpjax.fixed_points.problems import Messages, Problems, Solutions
from bpjax.fixed_points.tiles import Solver
from bpjax.network.neighbours import Neighbours

GRAFTABLE = 3e-3
"""The residual up to which a solution may be grafted."""
_GAIN = 0.05
"""The entropy that a region must gain."""

Owners = Int[np.ndarray, " others"]
"""The lane that each of some other solutions belongs to."""


class Regions:
    """Compares solutions of one game region by region. `x` is that of one problem, or of each."""

    def __init__(self, solver: Solver, x: Float[np.ndarray, "*lanes units"]) -> None:
        self.solver, self._on = solver, np.atleast_2d(x).max(0)[: solver.game.num_units] > 0

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self.solver.game, self._on)

    @cached_property
    def _homes(self) -> "scipy.sparse.csr_array":
        home, size = self._neighbours.home, (self.solver.shape.users, self.solver.game.num_units)
        users = np.flatnonzero(home >= 0)
        return scipy.sparse.csr_array((np.ones(len(users)), (users, home[users])), shape=size)

    def entropy(self, lanes: Solutions) -> Float[np.ndarray, "lanes units"]:
        """A user's term goes to its home."""
        units = self.solver.layout.blocks.units.ravel()
        places, entropy = units < self.solver.game.num_units, lanes.user_entropy @ self._homes
        entropy[:, units[places]] += lanes.unit_entropy[:, places]
        return entropy

    def split(self, units: Bool[np.ndarray, " units"]) -> list[Int[np.ndarray, " _"]]:
        return self._neighbours.regions(units)

    def widened(self, regions: list[Int[np.ndarray, " _"]]) -> list[Bool[np.ndarray, " units"]]:
        """The regions, each with the units nearest it: some of its entropy lies where messages barely differ."""
        if len(regions) < 2:
            return [np.ones_like(self._on)] * len(regions)
        label = np.repeat(np.arange(len(regions)), list(map(len, regions)))
        nearest = self._neighbours.nearest(np.concatenate(regions))
        return [(nearest >= 0) & (label[nearest] == number) for number in range(len(regions))]

    def mixed(self, units: Bool[np.ndarray, "lanes units"], these: Messages, others: Messages) -> Messages:
        return np.where(self.solver.pad_units(units)[:, None, self.solver.layout.link_unit] > 0, these, others)

    def graft(self, problems: Problems, best: Solutions, others: Solutions, owner: Owners) -> tuple[Solutions, Owners]:
        """Put the regions that gain into `best`, and give the fixed points that they displace.

        Where the best did not converge, another stands in for it whole.
        """
        start, entropy, theirs = best.messages.copy(), self.entropy(best), self.entropy(others)
        missing, changed = ~best.converged(problems.tolerance), np.zeros(len(start), bool)
        ranks = standing(others.converged(GRAFTABLE), others.least(), others.entropy)
        for other in np.flatnonzero(np.isfinite(ranks)):
            lane = owner[other]
            these, those = others.messages[[other]], start[[lane]]
            keep, missing[lane] = np.full(entropy.shape[1], missing[lane]), False
            for region in self.widened(self.split(apart(self.solver, these, those)[0])):
                keep[region] |= (theirs[other] - entropy[lane])[region].sum() > _GAIN
            if keep.any():
                start[lane], changed[lane] = self.mixed(keep[None], these, those)[0], True
                entropy[lane, keep] = theirs[other, keep]
        if not len(lanes := np.flatnonzero(changed)):
            return best.pick(lanes), lanes
        grafts, bases = problems.pick(lanes)._replace(start=start[lanes]), best.pick(lanes)
        found = verified(self.solver, grafts, self.solver.run(grafts, len(lanes)))
        sides = ((side.converged(grafts.tolerance), side.least(), side.entropy) for side in (bases, found))
        better = standing(*(np.stack(pair, -1) for pair in zip(*sides, strict=True))).argmax(-1) == 1
        best.put(lanes[better], found.pick(better))
        beaten = better & bases.converged(grafts.tolerance)
        return bases.pick(beaten), lanes[beaten]
