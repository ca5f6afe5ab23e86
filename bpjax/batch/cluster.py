"""Runs jobs on a Dask cluster. Workers only compute: every row comes back to the client to be stored."""

import json
import os
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from bpjax.batch import rows
from bpjax.batch.jobs import Done, Job, work
from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.xla import tune_for_cpu

_JOBS_PER_THREAD = 4


def _address_in(file: Path) -> str:
    """A scheduler that was started a moment ago has not written its file yet. Dask itself would wait for ever."""
    import dask

    deadline = time.monotonic() + dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    while True:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(file.read_bytes())["address"])
        if time.monotonic() > deadline:
            raise OSError("that file holds no address" if file.exists() else "there is no such file")
        time.sleep(0.1)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, a scheduler file or a cluster. A client that is given stays open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install bpjax with its `dask` extra.") from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    remedy = "Give the address that `dask scheduler` prints or its --scheduler-file, or leave out --scheduler."
    if not scheduler:
        raise InputError(f"--scheduler is empty. {remedy}")
    scheduler = os.fspath(scheduler) if (is_file := isinstance(scheduler, os.PathLike)) else scheduler
    is_file = is_file or (isinstance(scheduler, str) and (scheduler.endswith(".json") or os.path.isfile(scheduler)))
    try:
        client = Client(_address_in(Path(scheduler)) if is_file else scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach the scheduler {quote(scheduler)} ({error}). {remedy}") from None
    with client:
        yield client


def _work(job: Job) -> Done:
    tune_for_cpu()
    return work(job)


def _rows_of(future: Any, job: Job) -> Done:
    try:
        return future.result()
    except Exception as error:
        if future.status != "error":
            raise
        return [(run.key, rows.of_error(error)) for run in job]


def run_on(client: Any, jobs: Iterable[Job]) -> Generator[Done, None, None]:
    """Dask repeats the jobs of a worker that dies. A job that keeps killing workers becomes rows with an error."""
    from distributed import as_completed

    jobs, finished = iter(jobs), as_completed(loop=client.loop)
    running: dict[Any, Job] = {}
    try:
        while True:
            # Workers may join at any time, as they do under SLURM.
            room = _JOBS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(running)
            for job in islice(jobs, max(0, room)):
                running[future := client.submit(_work, job, pure=False)] = job
                finished.add(future)
            if not running:
                return
            for future in finished.next_batch():
                yield _rows_of(future, running.pop(future))
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise InputError(f"Lost the scheduler ({error}). Finished runs are kept: run the sweep again.") from None
    finally:
        for future in running:
            future.release()
