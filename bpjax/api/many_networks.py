"""Evaluates many networks, with those of a similar size in one call of the kernel. Sweeps use it too."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from jaxtyping import Bool

from bpjax.api.evaluate import with_cautions
from bpjax.assess.totals import figures_of
from bpjax.bp import device
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.mirror_many import MirrorBatch
from bpjax.estimate.sampled import Sampled
from bpjax.fixed_points.stacks import STACK, shared_packing
from bpjax.fixed_points.tiles import Solver
from bpjax.results.figures import Figures
from bpjax.task import Task

_MOST_LINKS = 2**20
"""A stack is closed once its networks have this many links in all, which bounds the memory."""


def prepared(task: Task, on: Bool[np.ndarray, " units"], batch: MirrorBatch | None) -> Callable[[], Figures]:
    """Lay a network out, and add it to the batch. Call the result after `batch.solve()` to get its figures."""
    estimator = task.estimator()
    ticket = batch.add(estimator, on) if batch is not None and isinstance(estimator, Mirror) else None
    if isinstance(estimator, Sampled):
        estimator.solver = Solver(estimator.game, *shared_packing(estimator.game))

    def figures() -> Figures:
        estimate = estimator.estimate(on) if batch is None or ticket is None else batch.estimate(ticket)
        # Counting a tiny network's equilibria, to confirm a doubt, would take longer than all the rest.
        (estimate,) = with_cautions(task, estimator, on[None], [estimate], confirm=False)
        return figures_of(task, estimator.name, on, estimate)

    return figures


def evaluated_in_stacks(
    tasks: Sequence[tuple[Task, Bool[np.ndarray, " units"]]], progress: Callable[[float], None] | None
) -> list[Figures]:
    """Another thread runs the kernel on one stack while this one lays out the next and finishes the last."""
    found: list[Figures] = []
    waiting: deque[tuple[Future[None], list[Callable[[], Figures]]]] = deque()

    def finish() -> None:
        solved, members = waiting.popleft()
        solved.result()
        for figures in members:
            found.append(figures())
            if progress is not None:
                progress(len(found) / len(tasks))

    with ThreadPoolExecutor(1) as pool:
        batch, members, links = MirrorBatch(), [], 0
        for number, (task, on) in enumerate(tasks, 1):
            members.append(prepared(task, on, batch))
            links += int(task.network.count[task.network.link_user].sum())
            if len(members) == STACK or links > _MOST_LINKS or number == len(tasks):
                waiting.append((pool.submit(device.on_this_device(batch.solve)), members))
                batch, members, links = MirrorBatch(), [], 0
                if len(waiting) > 1:
                    finish()
        while waiting:
            finish()
    return found
