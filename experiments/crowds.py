"""The parts of the benchmark that set the `arrivals` method beside arrivals.cpp. No city's data gives capacities."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import common
import numpy as np
from whole_commands import command

import bpjax

LARGE_SAMPLES = 32
"""What bpjax draws for a large network."""
FRESH = {"method": "arrivals", "seed": 1}
"""Random numbers that neither search has seen."""
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""A command inherits the peak memory of the process that starts it, so a small one does."""


def one_by_one(network: bpjax.Network) -> bpjax.Network:
    """A row for each person."""
    count, copies = network.count, network.count[network.link_user]
    link = np.repeat(np.arange(network.num_links), copies)
    first = (np.cumsum(count) - count)[network.link_user] - (np.cumsum(copies) - copies)
    return bpjax.Network.from_arrays(
        presence=np.repeat(network.presence, count),
        capacity=network.capacity,
        link_user=first[link] + np.arange(len(link)),
        **{name: getattr(network, name)[link] for name in ("link_unit", "load", "satisfaction")},
    )


@contextmanager
def peer(network: bpjax.Network) -> Iterator[tuple[partial, Path]]:
    """Yields the C++ program, as a function of steps and samples, and a scratch folder."""
    with tempfile.TemporaryDirectory() as name:
        bpjax.save(one_by_one(network), folder := Path(name, "theirs"))
        yield partial(_run_peer, common.compiled("arrivals", Path(name)), folder), Path(name)


def _run_peer(program: Path, folder: Path, steps: int, samples: int) -> tuple[list[dict], float]:
    """Its line for each step, whose `seconds` leave out the reading, and the whole time."""
    output, seconds, _ = measured(program, folder, steps, samples)
    return [json.loads(line) for line in output.splitlines()], seconds


def measured(*command: object) -> tuple[bytes, float, float]:
    """A command's output, seconds, and peak memory in GB."""
    done = subprocess.run([sys.executable, "-c", _MEASURE, *map(str, command)], stdout=subprocess.PIPE, check=True)
    output, _, last = done.stdout.rstrip().rpartition(b"\n")
    seconds, peak = map(float, last.split())
    return output, seconds, common.gigabytes(peak)


def our_command(*words: object) -> tuple[dict, float, float]:
    output, seconds, peak = measured(sys.executable, "-m", "bpjax", *words, "--json")
    return json.loads(output), seconds, peak


def fresh_loss(network: bpjax.Network, off: list[str], samples: int) -> float:
    before, after = (bpjax.evaluate(network, ids, samples=samples, **FRESH).satisfaction for ids in ((), off))
    return 1 - after / before


def search(quick: bool, cities: Path | None) -> None:
    """The two programs take turns, and the median times count. Ours is the `seconds` of a warm command's JSON."""
    cases = {f"S3 seed {seed}": (common.s3(seed, quick), 2 if quick else 13) for seed in range(1 if quick else 3)}
    cases |= {name: (network, 62) for name, network in common.cities(cities).items() if name == "Melbourne"}
    rows = []
    for name, (network, steps) in cases.items():
        with peer(network) as (run, scratch):
            bpjax.save(network, folder := scratch / "ours")
            plan = partial(command, scratch, "plan", folder, "--steps", steps, "--method", "arrivals", "--no-compare")
            turns = [(run(steps, 512)[0], plan()[0]) for _ in range(1 if quick else 4)][-3:]
        theirs, ours = np.median([(lines[-1]["seconds"], plan["seconds"]) for lines, plan in turns], axis=0)
        lines, found = turns[0]
        offs = [network.unit_ids[line["off"]] for line in lines[1:]], found["off"]
        rows.append([name, steps, f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.1f}"])
        rows[-1] += [f"{fresh_loss(network, off, 64 if quick else 2048):.3%}" for off in offs]
    header = ["network", "steps", "C++, s", "ours, s", "ratio", "loss, C++", "ours"]
    print(common.markdown("Greedy steps under arrivals", header, rows))


def counts(quick: bool, cities: Path | None) -> None:
    """The same places with more and more people, and capacities to match."""
    places, rows = bpjax.generate("s3", 0, users=200, units=16), []
    for count in (50, 5000) if quick else (50, 5000, 500_000):
        network = places.replace(count=count, capacity=30 * count)
        found, seconds = common.timed(partial(bpjax.evaluate, network, method="arrivals"), 1 if quick else 5)
        rows.append([f"{count:,}", found.details.get("slices", "none"), found.details["samples"], f"{seconds:.2f}"])
        rows[-1] += [f"{1e3 * seconds / found.details['samples']:.1f}"]
    print(common.markdown("200 places", ["people in each", "slices", "samples", "evaluate, s", "a sample, ms"], rows))


def slices(quick: bool, cities: Path | None) -> None:
    """Crowds in slices against the same people one by one."""
    rows, samples = [], 16 if quick else 512
    for seed in range(1 if quick else 3):
        network = common.s3(seed, True).replace(count=300, capacity=6000)
        forms, whole = (network, one_by_one(network)), None
        for off in (0,) if quick else (0, 3, 6):
            ours, true = (bpjax.evaluate(form, range(off), method="arrivals", samples=samples) for form in forms)
            whole = whole or {"satisfaction": true.satisfaction, "unserved": network.presence @ network.count}
            rows.append([seed, off, ours.details["slices"]])
            for name, size in whole.items():
                gap, noise = getattr(ours, name) - getattr(true, name), np.hypot(ours.stderr[name], true.stderr[name])
                rows[-1].append(f"{gap / size:z.3%} ± {noise / size:.3%}")
    header = ["seed", "off, of 12", "slices", "gap in satisfaction", "gap in unserved, of those present"]
    print(common.markdown("100 places of 300 people", header, rows))


def people(quick: bool, cities: Path | None) -> None:
    """San Francisco with its population."""
    if cities is None:
        return
    source = {"distances": cities / "san-francisco/distances.csv", "count_column": "demand", **common.DISTANCE_COLUMNS}
    network = bpjax.build(**source, capacity=60_000, presence=0.5)
    with peer(network) as (run, scratch):
        bpjax.save(network, folder := scratch / "ours")
        plan, seconds, peak = our_command("plan", folder, "--max-loss", "1%", "--report", scratch / "report.html")
        lines, whole = run(5, LARGE_SAMPLES)
    curve = bpjax.trade_off(network, steps=5).to_frame()
    rows = [
        [line["step"], f"{line['satisfaction']:,.0f}", f"{ours:,.0f}", f"{ours / line['satisfaction'] - 1:.3%}"]
        for line, ours in zip(lines, curve.satisfaction, strict=True)
    ]
    print(common.markdown("San Francisco's people", ["units off", "satisfaction, C++", "ours", "gap"], rows))
    row = [*(f"{value:.1f}" for value in (lines[-1]["seconds"], whole, seconds)), f"{peak:.2f}", len(plan["off"])]
    header = ["five steps of C++, s", "with its reading, s", "our plan and report, s", "GB", "off"]
    print(common.markdown("The whole command", header, [row]))


def greater_melbourne(cities: Path) -> bpjax.Network:
    data = cities / "melbourne-metro"
    with tempfile.NamedTemporaryFile(suffix=".csv") as users:
        subprocess.run([sys.executable, data / "users.py", "0"], stdout=users, check=True)
        return bpjax.build(users.name, data / "sites.csv", capacity=200, presence=0.5, max_distance=2000)


def metro(quick: bool, cities: Path | None) -> None:
    """Greater Melbourne. The C++ takes two steps, from which the time of 25 is worked out."""
    if cities is None:
        return
    network = greater_melbourne(cities)
    with peer(network) as (run, scratch):
        bpjax.save(network, folder := scratch / "ours")
        (first, _, last), _ = run(2, LARGE_SAMPLES)
        _, theirs = run(0, LARGE_SAMPLES)
        found, ours, peak = our_command("evaluate", folder, "--method", "arrivals")
        rows = [["evaluate", f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}", f"{peak:.2f}"]]
        rows[-1] += [f"satisfaction {found['satisfaction']:,.0f}; C++ {first['satisfaction']:,.0f}"]
        plan, ours, peak = our_command("plan", folder, "--method", "arrivals", "--max-loss", "1%")
    theirs = first["seconds"] + 25 * (last["seconds"] - first["seconds"]) / 2
    rows.append(["plan to 1%; 25 steps of C++", f"{theirs:.0f}", f"{ours:.0f}", f"{ours / theirs:.2f}", f"{peak:.2f}"])
    rows[-1] += [f"{len(plan['off'])} off, loss {plan['loss']:.3%}; {fresh_loss(network, plan['off'], 128):.3%} afresh"]
    print(common.markdown("The metro", ["command", "C++, s", "ours, s", "ours / C++", "GB", "result"], rows))
