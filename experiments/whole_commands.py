"""The parts of the benchmark that time whole commands at their defaults, as a user types them."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import common
import history_build
import numpy as np
import recorded
import references
from common import timed

import bpjax

HERE = Path(bpjax.__file__).parents[1]
_RESEARCHERS_EXAMPLE = """
import jax, numpy as np, bpjax
network = bpjax.generate("s3", seed=0, users=100, units=12)
print(bpjax.evaluate_many(network, ~np.eye(12, dtype=bool)).satisfaction)
print(jax.grad(bpjax.relaxed_objective(network, alpha=20.0))(np.full(12, 0.9)))
"""
"""As in the README."""
_MOST_FAILING = 0.5
"""Where a larger share of its candidates do not converge, the C++ mostly times its limit of sweeps."""


def python(cache: Path, *words: object, checkout: Path = HERE) -> str:
    """In a new process, with a cache of its own."""
    own = {"JAX_ENABLE_COMPILATION_CACHE": "true", "BPJAX_CACHE_DIR": str(cache), "XLA_FLAGS": ""}
    environment = os.environ | ({} if "--quick" in sys.argv else own) | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, *map(str, words)]
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True, stderr=subprocess.DEVNULL)


def command(cache: Path, *words: object, checkout: Path = HERE) -> tuple[dict, float]:
    """Its JSON, and its seconds."""
    return timed(lambda: json.loads(python(cache, "-m", "bpjax", *words, "--json", checkout=checkout)))


@contextmanager
def saved(network: bpjax.Network) -> Iterator[tuple[Path, Path]]:
    """The network's folder, and a place for a cache and other files."""
    with tempfile.TemporaryDirectory() as scratch:
        bpjax.save(network, folder := Path(scratch, "network"))
        yield folder, Path(scratch)


def in_turns(jobs: dict[str, partial], turns: int) -> tuple[list[list[str]], list]:
    """Rows of median seconds and ratios to the first job, and the last results. A first turn fills the cache."""
    runs = [[timed(job) for job in jobs.values()] for _ in range(1 + turns)][-turns:]
    seconds = np.median([[taken for _, taken in turn] for turn in runs], axis=0)
    rows = [[name, f"{taken:.1f}", f"{taken / seconds[0]:.2f}"] for name, taken in zip(jobs, seconds, strict=True)]
    return rows, [result for result, _ in runs[-1]]


def scalar(quick: bool, seeds: list[int]) -> None:
    """A C++ candidate that does not converge runs for 500 sweeps. The mean leaves out draws on which most do."""
    rows, ratios, steps = [], [], 2 if quick else 13
    for seed in seeds[:1] if quick else seeds:
        with saved(network := common.s3(seed, quick)) as (folder, scratch):
            program = common.compiled("scalar", scratch)
            output, theirs = timed(partial(subprocess.check_output, [program, folder, str(steps)]))
            (_, first), (plan, second) = (command(scratch, "plan", folder, "--steps", steps) for _ in range(2))
        lines, candidates = list(map(json.loads, output.splitlines())), steps * (network.num_units - (steps - 1) / 2)
        failing = sum(line["not_converged"] for line in lines[1:]) / candidates
        ratio = [theirs / first, theirs / second, lines[-1]["seconds"] / plan["seconds"]]
        if failing <= _MOST_FAILING:
            ratios.append(ratio)
        rows.append([seed, f"{failing:.0%}"])
        rows[-1] += [f"{figure:.1f}" for figure in (theirs, first, second, plan["seconds"], *ratio)]
        rows[-1].append(f"{plan['result']['satisfaction'] / lines[-1]['satisfaction'] - 1:+z.2%}")
    if ratios:
        means = (f"{mean:.2f}" for mean in np.exp(np.log(ratios).mean(0)))
        rows.append([f"geometric mean of {len(ratios)} where the C++ converges", *[""] * 5, *means, ""])
    header = ["seed", "C++ failures", "C++, s", "first run, s", "second, s", "its search, s"]
    print(common.markdown(f"plan --steps {steps}", [*header, "first", "second", "search", "satisfaction, ours"], rows))


def startup(quick: bool, cities: Path | None) -> None:
    if quick:
        return
    with saved(common.s3(0, quick)) as (folder, cache):
        jobs = {
            "import jax, pandas": partial(python, cache, "-c", "import jax, pandas"),
            "evaluate": partial(command, cache, "evaluate", folder),
        }
        print(common.markdown("A warm evaluate of S3", ["", "seconds", "ratio"], in_turns(jobs, 7)[0]))


def first_gradient(quick: bool, cities: Path | None) -> None:
    """Each turn has a cache of its own, which is empty for the first run."""
    if quick:
        return
    turns = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            scripts = "import jax, pandas", _RESEARCHERS_EXAMPLE, _RESEARCHERS_EXAMPLE, "import jax, pandas"
            before, *runs, after = (timed(partial(python, Path(cache), "-c", script))[1] for script in scripts)
        turns.append([*runs, *(2 * run / (before + after) for run in runs)])
    header = ["first run, s", "second, s", "first / import jax, pandas", "second / import jax, pandas"]
    print(common.markdown("A batch and a gradient, medians", header, [np.median(turns, axis=0).round(2)]))


def week(quick: bool, cities: Path | None) -> None:
    if cities is None:
        return
    with saved(recorded.footfall(cities, recorded.SENSORS)) as (folder, cache):
        times = folder, "--since", "2022-05-01", "--before", "2022-08-01"
        jobs = {
            "plan of the busiest hour": partial(
                command, cache, "plan", *times, "--when", "mon-fri 17:00", "--no-compare"
            ),
            "schedule": partial(command, cache, "schedule", *times),
        }
        print(common.markdown("A week of the footfall", ["", "seconds", "ratio"], in_turns(jobs, 1)[0]))


def failures(quick: bool, cities: Path | None) -> None:
    if cities is None:
        return
    for method in ("arrivals", "mirror"):
        with saved(common.cities(cities)["Melbourne"]) as (folder, cache):
            command(cache, "plan", folder, "--method", method, "--no-compare", "-o", cache / "plan.json")
            verify = partial(command, cache, "verify", folder, "--plan", cache / "plan.json")
            seconds = [verify(*flags)[1] for flags in ((), ("--failures",))]
        row = [*(f"{taken:.1f}" for taken in seconds), f"{seconds[1] / seconds[0]:.2f}"]
        print(common.markdown(f"Melbourne's plan under {method}", ["verify, s", "--failures, s", "ratio"], [row]))


def history(quick: bool, cities: Path | None) -> None:
    """Eight weeks of made-up counts for the metro's units: the build, and one hour's plan with and without them."""
    with tempfile.TemporaryDirectory() as name:
        sites, counts = history_build.inputs(folder := Path(name), None if quick else cities, quick)
        print(history_build.report(sites, counts, folder / "recorded", apart=not quick))
        if quick:
            return
        hour = bpjax.load(folder / "recorded").select("mon-fri 17:00")
        bpjax.save(hour.replace(history=None), folder / "plain")
        plan = partial(
            command, folder, "plan", "--method", "arrivals", "--headroom", "20%", "--no-check", "--no-compare"
        )
        jobs = {
            "the same crowd, independent": partial(plan, folder / "plain"),
            "recorded": partial(plan, folder / "recorded", "--when", "mon-fri 17:00"),
        }
        print(common.markdown("Planning one hour", ["", "seconds", "ratio"], in_turns(jobs, 1)[0]))


def inner_city(quick: bool, cities: Path | None) -> None:
    if cities is None:
        return
    with saved(references.inner_city(cities)) as (folder, cache):
        plan, seconds = command(cache, "plan", folder)
    row = [f"{seconds:.0f}", len(plan["off"]), f"{plan['check']['loss']:.2%} ± {plan['check']['stderr']:.2%}"]
    print(common.markdown("240 real sites under mirror, empty cache", ["seconds", "off", "check"], [row]))
