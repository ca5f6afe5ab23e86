"""The equilibria that users reach when they come one by one."""

import numpy as np
from jaxtyping import Array, Bool

from bpjax.estimate.simulation import Outcome, Play, Simulation
from bpjax.simulate.queues import walk


class Arrivals(Simulation):
    """Present users come in random order, and each takes one of its best open units, at random.

    Units only fill up, so nobody regrets a choice: one pass ends in an equilibrium.
    """

    name = "arrivals"

    def _prepare(self, present: Bool[np.ndarray, "samples users"], rng: np.random.Generator) -> Play:
        links = self._links
        queue = links.queue(present, rng)
        blocks = links.blocks(queue)

        def play(room: Array, record: bool) -> Outcome:
            end = walk(links, blocks, room, record=record)
            return Outcome(queue, end.used, end.totals, np.ones(end.totals.shape[1:], bool))

        return play
