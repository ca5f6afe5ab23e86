"""The equilibria that users reach when they come one by one."""

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.simulation import Played, Simulation
from bpjax.simulate.batches import Batch, Batches
from bpjax.simulate.queues import Queues, slices_for

_LANES = (64,)
"""On a CPU a step costs as much for one lane as for these, and twice as much for twice as many."""


class Arrivals(Simulation):
    """Present users come in random order, and each takes one of its best open units, at random.

    Units only fill up, so nobody regrets a choice: one pass ends in an equilibrium.
    """

    name = "arrivals"
    behaviour = "users arrive in random order"

    def _batches(self) -> Batches:
        queues = Queues(self.game, slices_for(self.game))
        return Batches(queues, self.samples, self.seed, orders=(True,), lanes=_LANES)

    def _play(self, batch: Batch, on: Bool[np.ndarray, "lanes units"], owner: np.ndarray | None = None) -> Played:
        return batch.walk(on, owner), np.ones((batch.samples, len(on)), bool)
