"""A job is what a worker takes at once: one run, or many small ones that are solved together."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

import jax

from bpjax.api.many_networks import prepared
from bpjax.api.plan import plan
from bpjax.batch import rows
from bpjax.batch.rows import Row
from bpjax.batch.runs import Run
from bpjax.estimate.mirror_many import MirrorBatch
from bpjax.fixed_points.stacks import STACK
from bpjax.network.network import Network
from bpjax.planning.unit_lists import units_on
from bpjax.settings import Settings
from bpjax.task import Task

Job = list[Run]
Done = list[tuple[bytes, Row]]
"""The key and the row of each run of a job."""


def jobs(runs: Iterable[Run]) -> Iterator[Job]:
    batch: Job = []
    for run in runs:
        if not run.batched:
            yield [run]
            continue
        batch.append(run)
        if len(batch) == STACK:
            yield batch
            batch = []
    if batch:
        yield batch


def _prepare(run: Run, network: Network, batch: MirrorBatch) -> Callable[[], Row]:
    """Check a run and lay it out. Gives the function that does the rest."""
    options = run.options
    if run.task == "plan":
        return lambda: rows.of_plan(plan(network, **options))
    on = units_on(network, options.pop("off", ()))
    task = Task.to_evaluate(network, Settings.checked(**options))
    figures = prepared(task, on, batch if run.batched else None)
    return lambda: rows.of_figures(figures())


@contextmanager
def _recorded(row: Row) -> Iterator[None]:
    """Add the time to the row, and any error too, so that the other runs go on."""
    began = time.perf_counter()
    try:
        yield
    except Exception as error:
        row |= rows.of_error(error)
    row["seconds"] += time.perf_counter() - began


class Prepared:
    """A job whose instances are made and laid out. Another thread may `finish` it."""

    def __init__(self, job: Job) -> None:
        self._job, self._batch = job, MirrorBatch()
        self._rows: list[Row] = [{"seconds": 0.0} for _ in job]
        self._rest: list[tuple[Row, Callable[[], Row]]] = []
        with jax.enable_x64(job[0].double):
            for run, row in zip(job, self._rows, strict=True):
                with _recorded(row):
                    row |= rows.of_network(network := run.network())
                    self._rest.append((row, _prepare(run, network, self._batch)))

    def finish(self) -> Done:
        double, began = self._job[0].double, time.perf_counter()
        with jax.enable_x64(double):
            # If the stack fails, each run tries alone, and so meets its own error or none.
            with suppress(Exception):
                self._batch.solve()
            together = time.perf_counter() - began
            for row, rest in self._rest:
                row["seconds"] += together / len(self._rest)
                with _recorded(row):
                    row |= rest()
        machine = rows.of_machine(double)
        return [(run.key, row | machine) for run, row in zip(self._job, self._rows, strict=True)]


def work(job: Job) -> Done:
    return Prepared(job).finish()
