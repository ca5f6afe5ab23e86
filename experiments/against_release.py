"""Whole commands, beside those of another checkout. The two take turns, so that a busy machine slows both."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import common
import numpy as np
from common import timed

import bpjax


def _in_turns(release: Path, network: bpjax.Network, command: str, turns: int) -> tuple[np.ndarray, list[dict]]:
    """The seconds of each turn, and the last results: theirs, then ours. The first turn fills the caches."""

    def run(side: int, checkout: Path) -> dict:
        cache = {"JAX_ENABLE_COMPILATION_CACHE": "true", "JAX_COMPILATION_CACHE_DIR": f"{scratch}/{side}"}
        words = [sys.executable, "-m", "bpjax", command, folder, "--json"]
        return json.loads(subprocess.check_output(words, cwd=checkout, env=os.environ | cache | {"XLA_FLAGS": ""}))

    with tempfile.TemporaryDirectory() as scratch:
        bpjax.save(network, folder := f"{scratch}/network")
        sides = list(enumerate([release, Path(bpjax.__file__).parents[1]]))
        runs = [[timed(partial(run, *side)) for side in sides] for _ in range(turns)]
    return np.array([[seconds for _, seconds in turn] for turn in runs]), [result for result, _ in runs[-1]]


def _row(name: str, seconds: np.ndarray, figures: list[str]) -> list[str]:
    theirs, ours = seconds
    return [name, f"{theirs:.1f}", f"{ours:.1f}", f"{theirs / ours:.2f}", *figures]


def melbourne(quick: bool, release: Path | None, cities: Path | None) -> None:
    if release is None or cities is None:
        return
    seconds, plans = _in_turns(release, common.cities(cities)["Melbourne"], "plan", 2 if quick else 4)
    off = [str(len(plan["off"])) for plan in plans]
    rows = [_row("empty cache", seconds[0], off), _row("full cache, mean", seconds[1:].mean(0), off)]
    print(common.markdown("Melbourne's plan", ["", "theirs, s", "ours, s", "ratio", "off, theirs", "ours"], rows))


def capacity(quick: bool, release: Path | None, cities: Path | None) -> None:
    if release is None:
        return
    network = common.s3(0, True) if quick else bpjax.generate("s3", **common.LARGE_CAPACITY)
    seconds, results = _in_turns(release, network, "evaluate", 1)
    row = _row("empty cache", seconds[0], [f"{result['satisfaction']:,.2f}" for result in results])
    print(common.markdown("Capacity 500", ["", "theirs, s", "ours, s", "ratio", "satisfaction, theirs", "ours"], [row]))
