"""Timetables and sleep rules for an operator's own network, on later weeks. All the networks here are made up.

cells: 360 cells on three seeds, beside a plain NumPy peer. The peer's own code judges our table of states.
update: how much changes when the timetable is planned again with two more weeks, with and without `previous`.
campus: the access points that sleep at 03:00, beside the smallest cover.

--made-up is a folder with the generators cells.py and campus.py, and --peer is the peer's script.
With --quick, the built-in examples stand in, and there is no peer.
"""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import common
import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

import bpjax

POLICY = {"keep": "layer=coverage", "order": "band=2600,1800", "within": "site,sector", "max_utilisation": "70%"}
CUT, QUICK_CUT = "2022-09-05", "2026-03-23"


def generated(script: Path, folder: Path, *arguments: object) -> None:
    subprocess.run([sys.executable, script, folder, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def cells_from(folder: Path, **options) -> bpjax.Network:
    files = {"history": folder / "counters.csv", "neighbours": folder / "neighbours.csv"}
    return bpjax.build(units=folder / "cells.csv", **files, **options)


def example_cells(folder: Path) -> bpjax.Network:
    bpjax.example(folder, "cells")
    return cells_from(folder)


def cells_and_cut(arguments, folder: Path, seed: int) -> tuple[bpjax.Network, str]:
    if arguments.quick:
        return example_cells(folder).select(before="2026-04-06"), QUICK_CUT
    generated(arguments.made_up / "cells.py", folder, 40, seed)
    return cells_from(folder, capacity_column="n_prb"), CUT


def in_percent(saved: float, pushed: float, *_: float) -> str:
    return f"{saved:.2%}, {pushed:.2%}"


def cells(arguments, scratch: Path) -> None:
    peer, rows = None if arguments.quick else runpy.run_path(str(arguments.peer)), []
    for seed in range(1 if arguments.quick else 3):
        network, cut = cells_and_cut(arguments, folder := scratch / str(seed), seed)
        if peer is not None:
            theirs = peer["read"](folder)
            used = theirs.used[theirs.used.index >= cut]
            on = peer["timetable"](theirs, cut)[peer["periods"](used.index)]
            rows.append([seed, "the peer's timetable", in_percent(*peer["judge"](theirs, used, on, 0.7)), "", ""])
        for name in ("schedule", "schedule --thresholds")[: 1 if arguments.quick else 2]:
            found = bpjax.schedule(network, before=cut, thresholds=name != "schedule", **POLICY)
            later, by_peer = bpjax.verify(network, found, since=cut, margin=False), ""
            if peer is not None:
                on = later.states().pivot(index="time", columns="unit", values="on")[used.columns].to_numpy(bool)
                by_peer = in_percent(*peer["judge"](theirs, used, on, 0.7))
            ours = in_percent(later.power.share_saved, later.utilisation.pushed)
            rows.append([seed, name, by_peer, ours, len({row["period"] for row in later.periods_over})])
        if seed == 0 and found.comparison:
            print(common.four_policies(found))
    header = ["seed", "policy", "by the peer's judge", "by verify", "periods over the limit"]
    print(common.markdown("Energy saved and cell-hours pushed, on the later weeks", header, rows))


def update(arguments, scratch: Path) -> None:
    rows = []
    for seed in range(1 if arguments.quick else 3):
        network, cut = cells_and_cut(arguments, scratch / str(seed), seed)
        later = str((pd.Timestamp(cut) + pd.Timedelta(days=7 if arguments.quick else 14)).date())
        first, fresh = (bpjax.schedule(network, before=date, check=False, **POLICY) for date in (cut, later))
        kept = bpjax.schedule(network, before=later, previous=first, check=False, **POLICY)
        for name, found in (("fresh", fresh), ("--from", kept)):
            differs = (found.by_hour().on != first.by_hour().on).groupby(first.by_hour().unit).any()
            after = bpjax.verify(network, found, since=later, margin=False)
            figures = f"{differs.mean():.1%}", f"{found.power.kwh_saved / fresh.power.kwh_saved:.1%}"
            rows.append([seed, name, *figures, in_percent(after.power.share_saved, after.utilisation.pushed)])
    header = ["seed", "timetable", "units changed", "share of the fresh saving", "later: saved, pushed"]
    print(common.markdown("Planning again on more weeks", header, rows))


def campus(arguments, scratch: Path) -> None:
    if arguments.quick:
        bpjax.example(scratch, "campus")
    else:
        generated(arguments.made_up / "campus.py", scratch)
    files = {"units": scratch / "aps.csv", "history": scratch / "clients.csv"}
    network = bpjax.build(**files, neighbours=next(scratch.glob("neighbo*.csv")), min_signal=-67)
    reach = np.zeros((network.num_users, network.num_units))
    reach[network.link_user, network.link_unit] = 1
    ones = np.ones(network.num_units)
    smallest = round(milp(ones, integrality=ones, bounds=Bounds(0, 1), constraints=LinearConstraint(reach, 1)).fun)
    found = bpjax.schedule(network, when="03:00-05:00" if arguments.quick else "23:00-06:00", bound=False)
    on = found.by_hour().on.to_numpy().reshape(168, -1)
    asleep = (1 - on[3::24]).sum(axis=1).min()
    row = [network.num_units, network.num_units - smallest, asleep, int((on @ reach.T == 0).any(axis=0).sum())]
    header = ["access points", "asleep in the smallest cover", "asleep at 03:00, on the worst day", "stranded"]
    print(common.markdown("The campus at night", header, [row]))


if __name__ == "__main__":
    parts = {job.__name__: job for job in (cells, update, campus)}
    flags = common.parser(__doc__, "operators", parts)
    flags.add_argument("--made-up", type=Path, metavar="DIR")
    flags.add_argument("--peer", type=Path, metavar="FILE")
    arguments = flags.parse_args()
    if not arguments.quick and not (arguments.made_up and arguments.peer):
        flags.error("give --made-up and --peer, or else --quick")
    for part in arguments.only:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](arguments, Path(scratch))
