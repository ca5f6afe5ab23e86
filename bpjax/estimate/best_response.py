"""The equilibria that users reach by improving on a careless start."""

import jax
import numpy as np
from jaxtyping import Array, Bool

from bpjax.estimate.simulation import Outcome, Play, Simulation
from bpjax.simulate.queues import split, walk

MAX_ROUNDS = 200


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

    def _prepare(self, present: Bool[np.ndarray, "samples users"], rng: np.random.Generator) -> Play:
        links = self._links
        careless, queue = links.queue(present, rng, ranked=False), links.queue(present, rng)
        careless_blocks, blocks = links.blocks(careless), links.blocks(queue)

        sample = np.arange(len(present))
        step_of_link = np.zeros((links.padding + 1, len(present)), np.int32)
        step_of_link[careless, sample] = np.arange(len(careless))[:, None]
        careless_step = step_of_link[queue, sample]

        user, satisfaction = links.user[queue], np.append(self.game.satisfaction, 0)[queue]
        tied = np.zeros(queue.shape, bool)
        tied[:-1] = (user[:-1] == user[1:]) & (satisfaction[:-1] == satisfaction[1:])
        ties = jax.device_put(split(tied))

        def play(room: Array, record: bool) -> Outcome:
            room, used, _ = walk(links, careless_blocks, room)
            used = jax.device_put(split(np.concatenate(used)[careless_step, sample]))
            for _ in range(MAX_ROUNDS):
                before = used
                room, used, totals = walk(links, blocks, room, held=_held(before, ties))
                moved = np.any([np.not_equal(*pair).any(axis=0) for pair in zip(before, used, strict=True)], 0)
                if not moved.any():
                    break
            return Outcome(queue, used, totals, ~moved)

        return play


def _held(used: list[Array], ties: list[Array]) -> list[tuple[Array, Array]]:
    """For each block, the links in use and the links that come earlier but are no better."""
    held = []
    holding = jax.device_put(np.zeros(used[0].shape[1:], bool))
    for in_use, tied in zip(reversed(used), reversed(ties), strict=True):
        holding, no_better = _no_better(holding, in_use, tied)
        held.append((in_use, no_better))
    return held[::-1]


@jax.jit
def _no_better(
    holding: Bool[Array, "samples lanes"],
    used: Bool[Array, "block samples lanes"],
    tied: Bool[Array, "block samples"],
) -> tuple[Array, Array]:
    """Carry each link in use back over its ties. `tied` says that a link ties with the next."""

    def step(holding: Array, link: tuple[Array, Array]) -> tuple[Array, Array]:
        no_better = holding & link[1][:, None]
        return no_better | link[0], no_better

    return jax.lax.scan(step, holding, (used, tied), reverse=True)
