"""Runs jobs in this process."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from bpjax.batch.jobs import Done, Job, Prepared, work
from bpjax.bp import device

_AHEAD = 32
"""Batches that may wait for the device: about what can be laid out while the kernel compiles."""


def run_locally(jobs: Iterable[Job]) -> Generator[Done, None, None]:
    """Batches are laid out here, and solved in other threads. Long runs stay here, where Ctrl-C reaches them."""
    pool = ThreadPoolExecutor(min(device.cores(), _AHEAD) if device.on_cpu() else 1)
    waiting: deque[Future[Done]] = deque()
    try:
        for job in jobs:
            if job[0].batched:
                waiting.append(pool.submit(device.on_this_device(Prepared(job).finish)))
            # Batches are stored before a long run starts, so that a crash in it cannot lose them.
            while waiting and (waiting[0].done() or len(waiting) >= _AHEAD or not job[0].batched):
                yield waiting.popleft().result()
            if not job[0].batched:
                yield work(job)
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
