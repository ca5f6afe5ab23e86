"""Real districts, and two slow ways to the truth: each pattern's best of 16 cold starts, and count.cpp.

The cold starts come from below the public API, and share nothing with `sampled` but the kernel and the choice.
"""

import json
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import common
import numpy as np
import pandas as pd

import bpjax
from bpjax.estimate.sampling import draw
from bpjax.fixed_points import choice, starts
from bpjax.fixed_points.tiles import Solver

_TOLERANCE, _SWEEPS = 1e-4, 200


def _around(cities: Path, rng: np.random.Generator, size: int, centre: tuple | None = None, **flags) -> bpjax.Network:
    """The real sites nearest a centre. For every 24 there are 200 made-up users, each a few hundred metres from one."""
    places = pd.read_csv(cities / "melbourne-metro/sites.csv").iloc[:, 1:3].to_numpy()
    scale, people = np.array([1, np.cos(np.radians(places[0, 0]))]), size * 200 // 24
    distance = np.linalg.norm((places - (centre or rng.choice(places))) * scale, axis=1)
    places = places[np.argsort(distance, kind="stable")[:size]]
    users = rng.choice(places, people) + rng.normal(size=(people, 2)) * 0.0036 / scale
    frames = (pd.DataFrame(points, columns=["latitude", "longitude"]) for points in (users, places))
    return bpjax.build(*frames, capacity=20, presence=0.5, **flags)


def district(cities: Path, seed: int) -> bpjax.Network:
    return _around(cities, np.random.default_rng(seed), 24)


def inner_city(cities: Path) -> bpjax.Network:
    return _around(cities, np.random.default_rng(0), 240, (-37.8136, 144.9631), max_distance=1000)


def by_cold_starts(network: bpjax.Network, off, samples: int, seed: int) -> np.ndarray:
    """The satisfaction of each pattern that `sampled` draws with this seed. NaN where no start converged."""
    solver = Solver(network.game)
    x = solver.pad_units(~np.isin(network.unit_ids, list(off)))
    found = []
    for presence in solver.pad_users(draw(network.game, samples, seed)[0]):
        problems = starts.cold(solver, presence, x)._replace(tolerance=_TOLERANCE, max_sweeps=_SWEEPS)
        lanes = choice.verified(solver, problems, solver.run(problems, starts.STARTS, rivals=True))
        ranks = choice.standing(lanes.converged(_TOLERANCE), lanes.least(), lanes.entropy)
        found.append(solver.totals(lanes)[0, ranks.argmax()] if np.isfinite(ranks).any() else np.nan)
    return np.array(found)


@cache
def _count_program() -> tuple[tempfile.TemporaryDirectory, Path]:
    """The program lasts as long as its folder does."""
    return (scratch := tempfile.TemporaryDirectory()), common.compiled("count", Path(scratch.name))


def by_counting(network: bpjax.Network, off, samples: int, particles: int = 2000) -> pd.DataFrame:
    """`satisfaction` and the users `present`, for each of count.cpp's own patterns in which it found an equilibrium."""
    game = network.game
    tables = {
        "users": {"id": range(game.num_users), "presence": game.presence},
        "units": {"id": range(game.num_units), "capacity": game.capacity},
        "links": {"user": game.user, "unit": game.unit, "load": game.weight, "satisfaction": game.satisfaction},
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in tables.items():
            pd.DataFrame(columns).to_csv(f"{folder}/{name}.csv", index=False)
        units = ",".join(map(str, network.unit_indices(off))) or "-"
        command = [_count_program()[1], folder, units, str(samples), str(particles)]
        lines = pd.DataFrame(map(json.loads, subprocess.check_output(command).splitlines()))
    best = lines[lines.log_count > -1e9].sort_values("log_count").groupby("pattern").last()
    return best.assign(present=best.present.str.count("1"))[["satisfaction", "present"]]
