"""How long `build --history` takes beside `pandas.read_csv`, and its peak memory, on made-up hourly counts by unit."""

import resource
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
