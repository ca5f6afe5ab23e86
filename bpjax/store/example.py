"""Made-up networks to try bpjax on, each as the three files that an operator might export."""

from pathlib import Path

import numpy as np
import pandas as pd

from bpjax.errors import InputError
from bpjax.store import operator_examples
from bpjax.tables import files, validation
from bpjax.tables.table_files import csv_bytes

_FIRST_DAY, _WEEKS = "2026-03-02", 16
_CENTRE, _DEGREES_A_KM = np.array([48.137, 11.575]), np.array([0.009, 0.0135])
_AREAS = {
    # East and north in km, the people of a place at its busiest, and the hours of its peaks on weekdays and weekends.
    "Centre": ((0.0, 0.0), 26, (12.5, 17.5), (14, 20)),
    "Station": ((-0.3, 0.15), 24, (8, 17.5), (11, 17)),
    "Campus": ((0.1, 0.35), 20, (10, 15), ()),
    "Harbour": ((0.3, -0.2), 16, (13, 19), (15, 21)),
}
_PLACES, _SITES = 5, 6
"""In each area."""


def example(folder: files.PathLike, kind: str = "town", *, overwrite: bool = False) -> None:
    """Write the three files of a made-up network. `build` makes a network of them.

    Args:
        folder: Where to write them.
        kind: "town" writes sites.csv, places.csv, and counts.csv with 16 weeks of hourly counts at the places. "cells"
            writes a mobile operator's cells.csv, counters.csv and neighbours.csv. "campus" writes a Wi-Fi controller's
            aps.csv, clients.csv and neighbours.csv.
        overwrite: Whether to replace other files of these names.
    """
    makers = {"town": _town, "cells": operator_examples.cells, "campus": operator_examples.campus}
    tables = makers[validation.as_choice(kind, "The example", list(makers))]()
    content = {Path(folder) / f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    with files.explained(Path(folder)):
        for path, data in content.items():
            if path.exists() and not overwrite and files.read_bytes(path) != data:
                raise InputError(f"{path} is there already. Choose another folder, or replace it with --force.")
        for path, data in content.items():
            files.write_whole(path, data)


def _town() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    places, sites = _scattered(rng, _PLACES, 0.08), _scattered(rng, _SITES, 0.1)
    places.insert(0, "id", [f"P{number:02}" for number in range(1, len(places) + 1)])
    sites.insert(0, "id", [f"S{number:02}" for number in range(1, len(sites) + 1)])
    sites.insert(1, "name", sites.pop("area") + " " + (sites.index % _SITES + 1).astype(str))
    sites = sites.assign(capacity=40, watts_idle=780, watts_full=1350, watts_asleep=450)
    return {"sites": sites, "places": places.assign(load=1), "counts": _counts(rng, places)}


def _scattered(rng: np.random.Generator, each: int, spread: float) -> pd.DataFrame:
    km = np.repeat([centre for centre, *_ in _AREAS.values()], each, axis=0) + rng.normal(
        0, spread, (each * len(_AREAS), 2)
    )
    lat, lon = (_CENTRE + km[:, ::-1] * _DEGREES_A_KM).round(5).T
    return pd.DataFrame({"area": np.repeat(list(_AREAS), each), "lat": lat, "lon": lon})


def _counts(rng: np.random.Generator, places: pd.DataFrame) -> pd.DataFrame:
    times = pd.date_range(_FIRST_DAY, periods=24 * 7 * _WEEKS, freq="h")
    hour, weekend, day = times.hour.to_numpy(), times.day_of_week >= 5, np.arange(len(times)) // 24

    def rhythm(peaks: tuple[float, ...]) -> np.ndarray:
        return 0.08 + 0.12 * (hour >= 7) + sum(0.7 * np.exp(-(((hour - peak) / 2.6) ** 2)) for peak in peaks)

    means = []
    days = rng.lognormal(0, 0.08, day.max() + 1) * np.where(rng.random(day.max() + 1) < 0.05, 1.35, 1)
    for _, people, weekdays, weekends in _AREAS.values():
        swell = (days * rng.lognormal(0, 0.1, len(days)))[day]
        usual = people * np.where(weekend, 0.8 * rhythm(weekends), rhythm(weekdays))
        means += [usual * swell * size for size in rng.uniform(0.6, 1.4, _PLACES)]
    counts = pd.DataFrame(rng.poisson(np.transpose(means)), times.strftime("%Y-%m-%d %H:%M"), places["id"], "Int64")
    for start, place in zip(rng.integers(len(times) - 8, size=4), rng.integers(len(places), size=4), strict=True):
        counts.iloc[start : start + 8, place] = pd.NA
    return counts.rename_axis(index="time", columns="place").stack().dropna().rename("count").reset_index()
