"""Whole commands, beside those of another checkout. The two take turns, so that a busy machine slows both."""

import tempfile
from functools import partial
from pathlib import Path

import common
import crowds
from whole_commands import HERE, command, python, saved

_FIRST_DERIVATIVE = """
import time, jax, numpy, bpjax
f = bpjax.relaxed_objective(bpjax.generate("s3", 0, users=100, units=12), alpha=20, penalty=5)
began = time.perf_counter()
jax.{}(f)(numpy.full(12, 0.9)).block_until_ready()
print(time.perf_counter() - began)
"""


def _row(name: str, theirs: float, ours: float, *figures: object) -> list:
    return [name, f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}", *figures]


def _table(title: str, rows: list[list], *header: str) -> None:
    print(common.markdown(title, ["", "theirs, s", "ours, s", "ours / theirs", *header], rows))


def melbourne(release: Path, cities: Path) -> None:
    rows = []
    with saved(common.cities(cities)["Melbourne"]) as (folder, scratch):
        for name in ("empty cache", "full cache"):
            sides = enumerate((release, HERE))
            plans, seconds = zip(
                *(command(scratch / str(n), "plan", folder, checkout=at) for n, at in sides), strict=True
            )
            rows.append(_row(name, *seconds, *(len(plan["off"]) for plan in plans)))
    _table("Melbourne's plan", rows, "off, theirs", "ours")


def refine(release: Path, cities: Path) -> None:
    """Under arrivals, with empty caches. Both of our searches stand beside their default."""
    rows = []
    for name, network in (
        ("Melbourne", common.cities(cities)["Melbourne"]),
        ("metro", crowds.greater_melbourne(cities)),
    ):
        with saved(network) as (folder, scratch):
            words = "plan", folder, "--method", "arrivals", "--no-compare"
            known, theirs = command(scratch / "theirs", *words, checkout=release)
            for search in ("greedy", "refine"):
                plan, ours = command(scratch / search, *words, "--search", search)
                afresh = crowds.fresh_loss(network, plan["off"], 128 if name == "metro" else 4096)
                rows.append(_row(f"{name}, {search}", theirs, ours, len(known["off"]), len(plan["off"])))
                rows[-1] += [f"{plan['loss']:.3%}", f"{afresh:.3%}"]
    _table("A 1% limit under arrivals", rows, "off, theirs", "ours", "loss", "on other samples")


def gradient_search(release: Path, cities: Path | None) -> None:
    """Second runs of the whole command, on three draws of S3."""
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for seed in range(3):
            with saved(common.s3(seed, False)) as (folder, _):
                words = "plan", folder, "--search", "gradient", "--steps", 13
                sides = [partial(command, Path(cache), *words, checkout=at) for at in (release, HERE)]
                for side in sides if seed == 0 else ():
                    side()
                plans, seconds = zip(*(side() for side in sides), strict=True)
            rows.append(_row(f"seed {seed}", *seconds, *(f"{plan['seconds']:.1f}" for plan in plans)))
            rows[-1] += [f"{plan['loss']:.2%}" for plan in plans]
    _table("plan --search gradient --steps 13", rows, "search, theirs", "ours", "loss, theirs", "ours")


def derivatives(release: Path, cities: Path) -> None:
    rows = []
    for name in ("grad", "hessian"):
        with saved(common.s3(0, True)) as (_, scratch):
            script, sides = _FIRST_DERIVATIVE.format(name), enumerate((release, HERE))
            rows.append(_row(name, *(float(python(scratch / str(n), "-c", script, checkout=at)) for n, at in sides)))
    _table("A first derivative of the relaxation, with an empty cache", rows)
