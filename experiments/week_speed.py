"""How long `schedule` takes as a whole command, at its defaults and on a second run. All counts are made up.

cells: 1,440 cells, beside a plain NumPy peer that plans and judges the same week.
large: ten times as many cells, with the peak memory.
metro: a week for 1,464 real sites, beside one `plan` of its busiest hour.

--made-up is a folder with a generator cells.py, --peer is the peer's script, and --cities has the cities' data.
With --quick, `bpjax example cells` stands in, and there is no peer.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np
import pandas as pd
from operators import CUT, example_cells, generated

import bpjax

POLICY = ["--keep", "layer=coverage", "--order", "band=2600,1800", "--within", "site,sector"]
POLICY += ["--max-utilisation", "70%"]
HEADER = ["command", "seconds", "ratio", "CPU seconds", "peak, GB"]


def measured(*words: object, runs: int = 2) -> tuple[float, float, float]:
    """The seconds, CPU seconds and peak memory of the last of some runs."""
    for _ in range(runs):
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status):
            raise SystemExit(f"This command failed: {words}")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, common.gigabytes(usage.ru_maxrss)


def show(title: str, found: dict[str, tuple[float, float, float]]) -> None:
    first = next(iter(found.values()))[0]
    rows = [[name, f"{s:.1f}", f"{s / first:.1f}", f"{cpu:.1f}", f"{gb:.1f}"] for name, (s, cpu, gb) in found.items()]
    print(common.markdown(title, HEADER, rows), flush=True)


def cells_in(folder: Path, made_up: Path, sites: int) -> Path:
    """Writes the exports, and gives the folder of their network."""
    generated(made_up / "cells.py", folder, sites)
    files = {"units": "cells", "history": "counters", "neighbours": "neighbours"}
    flags = [word for flag, name in files.items() for word in (f"--{flag}", folder / f"{name}.csv")]
    measured("-m", "bpjax", "build", *flags, "--capacity-column", "n_prb", "-o", folder / "network", runs=1)
    return folder / "network"


def schedule(network: Path, *flags: object) -> tuple[float, float, float]:
    return measured("-m", "bpjax", "schedule", network, *POLICY, *flags, "-o", network.with_name("week.json"))


def cells(arguments, scratch: Path) -> None:
    if arguments.quick:
        bpjax.save(example_cells(scratch), scratch / "network")
        return show("The example's cells", {"schedule": schedule(scratch / "network", "--when", "00:00-04:00")})
    network, rows = cells_in(scratch, arguments.made_up, 160), []
    found = {"the peer": measured(arguments.peer, scratch, CUT)}
    for name, flags in {"schedule": [], "schedule --thresholds": ["--thresholds"]}.items():
        found[name] = schedule(network, "--before", CUT, *flags)
        later = bpjax.verify(bpjax.load(network), bpjax.load_schedule(scratch / "week.json"), since=CUT, margin=False)
        rows.append([name, f"{later.power.share_saved:.1%}", f"{later.utilisation.pushed:.2%}"])
    show("1,440 cells", found)
    print(common.markdown("On the later weeks", ["command", "energy saved", "pushed"], rows))
    print("The peer", subprocess.check_output([sys.executable, arguments.peer, scratch, CUT], text=True))


def large(arguments, scratch: Path) -> None:
    networks = {
        f"{9 * sites:,} cells": cells_in(scratch / str(sites), arguments.made_up, sites) for sites in (160, 1600)
    }
    show("Ten times as many cells", {name: schedule(each, "--before", CUT) for name, each in networks.items()})


def metro_network(cities: Path) -> bpjax.Network:
    """Each site follows one of the footfall sensors for 8 weeks, with 45 people on average and room for 200."""
    rng, sites = np.random.default_rng(0), pd.read_csv(cities / "melbourne-metro/sites.csv")
    counts = pd.read_csv(cities / "melbourne-footfall/counts.csv.gz", parse_dates=["time"])
    rhythms = counts.pivot_table("count", "time", "place")["2022-06-06":"2022-07-31"].dropna(axis=1)
    level = (rhythms / rhythms.mean()).to_numpy()[:, rng.integers(rhythms.shape[1], size=len(sites))]
    people = rng.poisson(45 * level * rng.lognormal(-0.08, 0.4, len(sites)))
    history = pd.DataFrame(people, rhythms.index, sites.iloc[:, 0].astype(str)).reset_index()
    return bpjax.build(units=sites, history=history, capacity=200, load=1)


def metro(arguments, scratch: Path) -> None:
    bpjax.save(network := metro_network(arguments.cities), folder := scratch / "network")
    crowd = pd.Series(network.history.counts.sum(axis=1), pd.DatetimeIndex(network.history.times))
    workdays = crowd[crowd.index.day_of_week < 5]
    when = f"mon-fri {workdays.groupby(workdays.index.hour).mean().idxmax():02}:00"
    found = {f"plan --when '{when}'": measured("-m", "bpjax", "plan", folder, "--when", when)}
    found["schedule"] = measured("-m", "bpjax", "schedule", folder, "-o", scratch / "week.json")
    show("The metro", found)
    print(f"{json.loads((scratch / 'week.json').read_text())['share_off']:.2%} of the unit-hours are off.")


if __name__ == "__main__":
    parts = {job.__name__: job for job in (cells, large, metro)}
    flags = common.parser(__doc__, "week_speed", parts)
    common.add_cities(flags)
    flags.add_argument("--made-up", type=Path, metavar="DIR")
    flags.add_argument("--peer", type=Path, metavar="FILE")
    arguments = flags.parse_args()
    needs = {"cells": ["made_up", "peer"], "large": ["made_up"], "metro": ["cities"]}
    for part in ["cells"] if arguments.quick else arguments.only:
        if not arguments.quick and (missing := [name for name in needs[part] if getattr(arguments, name) is None]):
            flags.error(f"{part} needs --{missing[0].replace('_', '-')}")
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](arguments, Path(scratch))
