"""A study: a grid of evaluations or plans, run into one table. Users know it as a sweep."""

import functools
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pandas as pd

from bpjax.batch import cluster, finished_rows, results_table
from bpjax.batch.config import read_config
from bpjax.batch.jobs import jobs
from bpjax.batch.local import run_locally
from bpjax.batch.rows import flattened
from bpjax.batch.runs import Runs
from bpjax.errors import InputError
from bpjax.tables import files


def sweep(
    config: files.PathLike | Mapping[str, Any],
    output: files.PathLike,
    *,
    scheduler: Any = None,
    dry_run: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, float], None] | None = None,
) -> pd.DataFrame:
    """Do every run of a grid that a folder does not hold yet. Ctrl-C keeps the finished runs.

    Args:
        config: A TOML file, or a dict like it. In a dict, `network` may also hold `Network` objects.
        output: The folder. It gets results.csv and results.parquet.
        scheduler: A Dask address, scheduler file or client. By default the runs are local.
        dry_run: Whether only to list the runs, and which are `done`.
        overwrite: Whether to replace tables that no sweep wrote.
        progress: Called with the number of runs finished, and their share.

    Returns:
        The table, with a row for each run. One that failed has its `error`, so check that column and `converged`.
    """
    runs, folder = Runs(read_config(config)), Path(output)
    columns = [name for grid in runs.config.grids for name in (*grid, "method")]
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a folder for the results.")
    resumed = (folder / finished_rows.STATE).exists()
    inputs = [
        each for each in (config, *(one.given for one in runs.sources.values())) if isinstance(each, str | os.PathLike)
    ]
    for name in results_table.FILES:
        files.check_output(folder / name, inputs=inputs, ours=lambda _: resumed, overwrite=overwrite)

    with ExitStack() as stack:
        if dry_run:
            done = stack.enter_context(finished_rows.opened(folder)).done if resumed else lambda key: False
            return results_table.table((flattened(run.settings) | {"done": done(run.key)} for run in runs), columns)
        execute: Any = run_locally
        if scheduler is not None:
            execute = functools.partial(cluster.run_on, stack.enter_context(cluster.connected(scheduler)))
        stack.enter_context(finished_rows.locked(folder))
        stored = stack.enter_context(finished_rows.opened(folder))

        wanted = [not stored.done(run.key) for run in runs]
        finished = wanted.count(False)
        if any(wanted):
            results_table.remove(folder)
        with closing(execute(jobs(run for run, want in zip(runs, wanted, strict=True) if want))) as results:
            for rows in results:
                stored.put(rows)
                finished += len(rows)
                if progress is not None:
                    progress(finished, finished / len(wanted))

        always = {"warnings": None, "error": None}
        frame = results_table.table(
            (flattened(run.settings) | always | stored.row(run.key) | {"bpjax_version": run.version} for run in runs),
            columns,
        )
        results_table.write(frame, folder)
        return frame
