"""What the experiments share: their flags, the two cities, and Markdown tables."""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import bpjax

bpjax.tune_for_cpu()  # as the command does

QUICK_SIZE = {"users": 100, "units": 12}
"""S3 as `--quick` shrinks it."""
LARGE_CAPACITY = {"users": 5000, "units": 30, "capacity": 500, "max_load": 50}
"""S3 with few, large units."""
DISTANCE_COLUMNS = {"user_column": "DestinationName", "unit_column": "name", "distance_column": "distance"}
"""Of San Francisco's table."""


def parser(description: str, name: str, parts: Iterable[str] = ()) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--quick", action="store_true", help="a few small instances, to check that it runs")
    flags.add_argument("-o", "--output", type=Path, default=Path("results", name), metavar="DIR")
    if parts := list(parts):
        flags.add_argument("--only", nargs="+", choices=parts, default=parts, help="the parts to run")
    return flags


def add_cities(flags: argparse.ArgumentParser) -> None:
    flags.add_argument("--cities", type=Path, metavar="DIR", help="the cities' data; see docs/explanation/accuracy.md")


def cities(folder: Path | None) -> dict[str, bpjax.Network]:
    """Neither data set gives capacities or presence: 20 and 0.5 are assumptions."""
    if folder is None:
        return {}
    assumed = {"capacity": 20, "presence": 0.5}
    return {
        "Melbourne": bpjax.build(folder / "melbourne/users.csv", folder / "melbourne/sites.csv", **assumed),
        "San Francisco": bpjax.build(distances=folder / "san-francisco/distances.csv", **DISTANCE_COLUMNS, **assumed),
    }


def s3(seed: int, quick: bool) -> bpjax.Network:
    return bpjax.generate("s3", seed, **QUICK_SIZE if quick else {})


def timed(job, repeats: int = 1):
    """The job's result, and its least time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - began)
    return result, min(times)


def gigabytes(maxrss: float) -> float:
    return maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def compiled(name: str, folder: Path) -> Path:
    """One of the C++ programs here."""
    source = Path(__file__).with_name(f"{name}.cpp")
    flags = [] if "--quick" in sys.argv else ["-O3", "-march=native"]
    subprocess.run(["g++", *flags, "-o", folder / name, source], check=True)
    return folder / name


def markdown(title: str, header: list[str], rows: Iterable[Iterable]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]]
    return "\n".join([f"## {title}", "", *lines, ""])


def four_policies(schedule: bpjax.Schedule) -> str:
    """The comparison that a timetable with thresholds makes on the days of its backtest."""
    rows = [
        [
            row["policy"],
            f"{row['share_saved']:.1%}",
            "" if row["pushed"] is None else f"{row['pushed']:.2%}",
            f"{row['loss']:.2%}",
            f"{row['switches_a_day']:.0f}",
            "holds" if row["holds"] else "breaks",
        ]
        for row in schedule.comparison
    ]
    header = ["policy", "saved", "pushed", "loss", "switches a day", "verdict"]
    return markdown(f"Four policies, from {schedule.backtest.since}", header, rows)


def steadied(satisfaction: np.ndarray, present: np.ndarray, network: bpjax.Network) -> float:
    """The mean over patterns, less the part of its noise that comes from how many users were drawn."""
    known = np.isfinite(satisfaction)
    surplus = present[known] - network.presence @ network.count
    return float(np.linalg.lstsq(np.column_stack([np.ones(known.sum()), surplus]), satisfaction[known])[0][0])


def doubted(evaluation: bpjax.Evaluation) -> bool:
    return any(remark.code == "method_doubt" for remark in evaluation.remarks)


def warning_table(cases: dict[str, list[tuple[float, bool]]]) -> str:
    """Each pair is mirror's error, and whether it was warned of."""
    rows = []
    for name, pairs in cases.items():
        size, warned = np.abs([error for error, _ in pairs]), np.array([flag for _, flag in pairs], bool)
        groups = size > 0.02, (size <= 0.02) & (size > 0.005), size <= 0.005
        rows.append([name, *(f"{(group & warned).sum()} of {group.sum()}" for group in groups)])
    return markdown("Warnings", ["networks", "more than 2% off", "0.5% to 2%", "within 0.5%"], rows)
