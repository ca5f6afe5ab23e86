"""How long `build --history` takes beside `pandas.read_csv`, and its peak memory, on made-up hourly counts by unit.

Run as a script, it times the whole command on a year of counters for 1,440 cells.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from common import gigabytes, markdown

import bpjax

UNITS, WEEKS = 1464, 8


def made_up_sites(path: Path, units: int = UNITS) -> Path:
    """In place of the real ones."""
    points = np.random.default_rng(0).normal((-37.8, 145.0), 0.15, (units, 2)).round(6)
    pd.DataFrame(points, columns=["latitude", "longitude"]).rename_axis("id").to_csv(path)
    return path


def write_counts(sites: Path, path: Path, weeks: int = WEEKS, mean: float = 45.0, seed: int = 0) -> Path:
    """A row of time, unit and count for each hour from Monday 2024-01-08 and each id in the first column of `sites`.

    There is a daily rhythm, quiet weekends and busy days. `mean` is the count at a unit, over all hours and units.
    """
    ids, rng = pd.read_csv(sites, dtype=str).iloc[:, 0].to_numpy(), np.random.default_rng(seed)
    times = pd.date_range("2024-01-08", periods=168 * weeks, freq="h")
    rhythm = (1.15 - np.cos((times.hour.to_numpy() - 4) * np.pi / 12)) * np.where(times.day_of_week < 5, 1, 0.7)
    level = np.outer(rhythm * rng.lognormal(0, 0.1, 7 * weeks).repeat(24), rng.lognormal(0, 0.4, len(ids)))
    counts = rng.poisson(mean * level / level.mean())
    stamps = times.strftime("%Y-%m-%d %H:%M").to_numpy().repeat(len(ids))
    pd.DataFrame({"time": stamps, "unit": np.tile(ids, len(times)), "count": counts.ravel()}).to_csv(path, index=False)
    return path


def measure(sites: Path, counts: Path, folder: Path) -> list[str]:
    """In CPU seconds, which other work on the machine disturbs least. No import is timed, on either side."""
    import_module("scipy.spatial")
    build, save, load = bpjax.build, bpjax.save, bpjax.load
    marks = [time.process_time()]
    network = build(units=sites, history=counts, capacity=200, load=1)
    save(network, folder)
    marks.append(time.process_time())
    peak = gigabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    load(folder)
    marks.append(time.process_time())
    rows = len(pd.read_csv(counts))
    built, loaded, read = np.diff([*marks, time.process_time()])
    return [f"{rows:,}", f"{read:.2f}", f"{built:.2f}", f"{built / read:.1f}", f"{peak:.2f}", f"{loaded:.2f}"]


def inputs(folder: Path, cities: Path | None, quick: bool) -> tuple[Path, Path]:
    """The files of sites and counts."""
    sites = (
        cities / "melbourne-metro/sites.csv" if cities else made_up_sites(folder / "sites.csv", 12 if quick else UNITS)
    )
    return sites, write_counts(sites, folder / "counts.csv", 1 if quick else WEEKS)


def report(*files: Path, apart: bool) -> str:
    """In a process `apart`, the peak is the build's alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        row = fresh.submit(measure, *files).result() if apart else measure(*files)
    return markdown(
        "Building a history", ["rows", "read_csv, s", "build and save, s", "ratio", "peak, GB", "load, s"], [row]
    )


def ring_of_cells(folder: Path, cells: int) -> tuple[Path, Path]:
    """The files of made-up cells and of their neighbours: the three cells on each side, in a ring."""
    sites = pd.read_csv(made_up_sites(folder / "cells.csv", cells))
    sites = sites.assign(id=[f"C{number:05}" for number in range(cells)], capacity=1000)
    sites.to_csv(folder / "cells.csv", index=False)
    pairs = [
        (sites.id[cell], sites.id[(cell + offset) % cells], 600 // abs(offset))
        for cell in range(cells)
        for offset in (-3, -2, -1, 1, 2, 3)
    ]
    pd.DataFrame(pairs, columns=["cell", "neighbour", "handovers"]).to_csv(folder / "neighbours.csv", index=False)
    return folder / "cells.csv", folder / "neighbours.csv"


def whole_command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak memory in GB of a Python process, with its start and its imports."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"This failed: {arguments}")
    return time.perf_counter() - start, gigabytes(usage.ru_maxrss)


def call_alone(statement: str) -> float:
    """The seconds of one statement in a new process, after the imports."""
    program = "import pandas, bpjax; from time import perf_counter as now; bpjax.build; start = now(); "
    program += f"{statement}; print(now() - start)"
    return float(subprocess.check_output([sys.executable, "-c", program], stderr=subprocess.DEVNULL))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1440)
    parser.add_argument("--weeks", type=int, default=52)
    size, table = parser.parse_args(), []
    # The large tables are held by another process, since a child starts with its parent's peak memory.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, get_context("spawn")) as other:
        folder = Path(name)
        cells, neighbours = ring_of_cells(folder, size.cells)
        counts = other.submit(write_counts, cells, folder / "counters.csv", size.weeks).result()
        read = f"pandas.read_csv({str(counts)!r})"
        for links, option, value in (("neighbours", "neighbours", str(neighbours)), ("coordinates", "load", 1)):
            command = ["-m", "bpjax", "build", "--units", cells, "--history", counts, f"--{option}", value]
            call = f"bpjax.build(units={str(cells)!r}, history={str(counts)!r}, {option}={value!r})"
            runs = [
                (
                    whole_command("-c", f"import pandas; {read}")[0],
                    *whole_command(*command, "-o", folder / f"{links}{run}"),
                    call_alone(read),
                    call_alone(call),
                )
                for run in range(3)
            ]
            pandas_whole, whole, peak, pandas_call, own_call = np.median(runs, axis=0)
            table.append([links, "whole process", pandas_whole, whole, whole / pandas_whole, peak])
            table.append([links, "the call alone", pandas_call, own_call, own_call / pandas_call, ""])
    rows = [[f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in table]
    headers = ["links from", "timed", "read_csv, s", "build, s", "ratio", "peak, GB"]
    print(markdown(f"Building {size.cells * size.weeks * 168:,} rows: medians of three runs", headers, rows))


if __name__ == "__main__":
    main()
