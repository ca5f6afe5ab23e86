"""The equilibria that users reach by improving on a careless start."""

import jax
import numpy as np
from jaxtyping import Array, Bool

from bpjax import size_limits
from bpjax.estimate.simulation import Played, Simulation
from bpjax.simulate.batches import Batch, Batches
from bpjax.simulate.queues import Queues
from bpjax.simulate.walk import NO_LINK, Held

MAX_ROUNDS = 200
_LANES = (1, 64)
"""Every lane keeps a link for each person, so spare lanes are expensive."""


class BestResponse(Simulation):
    """From a random feasible assignment, users move to better units until none can.

    The random feasible assignment: present users come in random order, and each takes one of its
    open units, all equally likely whatever their satisfaction, or stays unserved if it has none.
    (This is not the uniform distribution over feasible assignments.)

    Then the users take turns, round after round, in a second random order. One that has a strictly
    better unit open moves to one of its best open units, at random. A sample in which somebody still
    moved in round `MAX_ROUNDS` has failed: it is counted, and the result is not converged.
    """

    name = "best-response"
    behaviour = "users keep moving to better units"

    def _batches(self) -> Batches:
        people = self.game.people
        size_limits.check_written_out(people.sum(), people[self.game.user].sum())
        return Batches(Queues(self.game, 0), self.samples, self.seed, orders=(False, True), lanes=_LANES)

    def _play(self, batch: Batch, on: Bool[np.ndarray, "lanes units"], owner: np.ndarray | None = None) -> Played:
        links, lanes = self.batches.queues.links, self.batches.lanes(len(on))
        samples, steps = batch.queues[0].size.shape
        nobody = np.zeros((samples, links.units, lanes), links.dtype), np.full((samples, steps, lanes), NO_LINK)
        end = batch.walk(on, owner, Held(*jax.device_put(nobody)), order=0)
        for _ in range(MAX_ROUNDS):
            before, end = end.held, batch.walk(on, owner, end.held)
            assert before is not None and end.held is not None
            moved = np.asarray(_changed(before.cell, end.held.cell))
            if not moved.any():
                break
        return end, ~moved


@jax.jit
def _changed(before: Array, after: Array) -> Bool[Array, "samples lanes"]:
    return (before != after).any(axis=1)
