"""Speed and memory. Run it alone on a quiet machine; it needs g++.

scalar: the default plan of 13 steps beside scalar.cpp, on the --seeds of S3.   startup: a warm evaluate.
history: building and planning two million counts.   week: a timetable.   failures: verify --failures.
inner_city: a checked plan of 240 real sites. These three need --cities.
scale: ten times S3 against S3.       single: its rounds against one unit at a time; about an hour.
city: 100,000 users and 5,000 units.
shapes: a hub, and a large capacity.   arrivals: against plain NumPy, and against mirror.
many: evaluate_many against a loop.    networks: the same for a list of networks.
first_gradient: the README's example for researchers, in a new process.
gradient: a gradient against a value.  peak: the share of the arithmetic peak that a sweep reaches.
search: greedy under arrivals beside arrivals.cpp.   counts: places of 50 to 500,000 people.
slices: crowds in slices against the same people one by one.
people: San Francisco's population.    metro: 131,072 users and 1,464 sites. These two need --cities.
melbourne: its default plan.   refine: the searches under arrivals.   derivatives: a first gradient and Hessian.
gradient_search: plan --search gradient. These four need --cities too, and run beside another checkout (--release).

There is no compilation cache unless a table says so, and a job whose peak memory is given runs in a fresh process.
The time of one sweep and its count of operations come from below the public API.
"""

import multiprocessing
import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import against_release
import common
import crowds
import jax
import numpy as np
import whole_commands
from common import timed
from numpy_arrivals import numpy_arrivals

import bpjax
from bpjax.api.timings import sweep_seconds
from bpjax.fixed_points.tiles import Solver


def _with_peak(job, *arguments):
    result = job(*arguments)
    return result, common.gigabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def apart(job, *arguments):
    """The job's result from a fresh process, and that process's peak memory in GB."""
    if "--quick" in sys.argv:
        return _with_peak(job, *arguments)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def sixteen_percent(users: int, units: int, seeds: int) -> dict:
    """Means over the seeds."""
    runs = []
    for seed in range(seeds):
        network = bpjax.generate("s3", seed, users=users, units=units)
        sweep = sweep_seconds(network)  # which also compiles
        plan = bpjax.plan(network, steps=round(0.16 * units), check=False)
        runs.append([sweep, plan.seconds, plan.loss, plan.converged])
    return dict(zip(("sweep", "seconds", "loss", "converged"), np.mean(runs, axis=0), strict=True))


def scale(quick: bool) -> None:
    """Ten times S3 holds ten S3s' worth of easy and hard districts, so it stands against the mean of ten draws."""
    small, large = [(100, 12, 1)] * 2 if quick else [(1000, 50, 10), (10_000, 500, 1)]
    jobs = {"S3": small, "ten times S3": large}
    found = {name: apart(sixteen_percent, *job) for name, job in jobs.items()}
    base, rows = found["S3"][0], []
    for name, (run, peak) in found.items():
        rows.append([name, f"{1e3 * run['sweep']:.2f}", f"{run['sweep'] / base['sweep']:.1f}", f"{run['seconds']:.1f}"])
        rows[-1] += [
            f"{run['seconds'] / base['seconds']:.1f}",
            f"{run['loss']:.3%}",
            f"{peak:.2f}",
            run["converged"] == 1,
        ]
    header = ["network", "sweep, ms", "ratio", "16% off, s", "ratio", "loss", "GB", "converged"]
    print(common.markdown("Scale", header, rows))


def single(quick: bool) -> None:
    """What greedy's rounds lose on ten times S3."""
    users, units, rows = *((100, 12) if quick else (10_000, 500)), []
    for seed in range(1 if quick else 2):
        network = bpjax.generate("s3", seed, users=users, units=units)
        plans = [
            bpjax.plan(network, steps=round(0.16 * units), check=False, one_at_a_time=flag) for flag in (False, True)
        ]
        losses = [plan.loss for plan in plans]
        rows.append([seed, *(f"{loss:.2%}" for loss in (*losses, losses[0] - losses[1]))])
        rows[-1] += [*(f"{plan.seconds:.0f}" for plan in plans), all(plan.converged for plan in plans)]
    header = ["seed", "loss in rounds", "one at a time", "gap", "rounds, s", "one at a time, s", "converged"]
    print(common.markdown("16% off", header, rows))


def build_and_evaluate(users: int, units: int) -> list:
    points = bpjax.generate("s3", 0, users=users, units=units).to_frames()
    network, building = timed(lambda: bpjax.build(*points[:2]))
    found, evaluating = timed(lambda: bpjax.evaluate(network))
    return [f"{users:,}", f"{units:,}", f"{building:.1f}", f"{evaluating:.0f}", found.sweeps, found.converged]


def city(quick: bool) -> None:
    row, peak = apart(build_and_evaluate, *((100, 12) if quick else (100_000, 5_000)))
    header = ["users", "units", "build, s", "evaluate, s", "sweeps", "converged", "GB"]
    print(common.markdown("A large city, compilation included", header, [[*row, f"{peak:.2f}"]]))


def with_hub(network: bpjax.Network) -> bpjax.Network:
    """One more unit, in the middle, which all users reach with their worst link."""
    users, hub = np.arange(network.num_users), network.num_units
    load = 1 + users % 4
    return bpjax.Network.from_arrays(
        presence=network.presence,
        capacity=np.r_[network.capacity, 20],
        link_user=np.r_[network.link_user, users],
        link_unit=np.r_[network.link_unit, np.full_like(users, hub)],
        load=np.r_[network.load, load],
        satisfaction=np.r_[network.satisfaction, 4 - load],
    )


def shapes(quick: bool) -> None:
    size = {"users": 100, "units": 11, "nearest": 4} if quick else {"users": 5000, "units": 250}
    plain = bpjax.generate("s3", **size)
    networks = {"no hub": plain, f"a hub with {plain.num_users:,} links": with_hub(plain)}
    if not quick:
        networks["capacity 500, loads to 50"] = bpjax.generate("s3", **common.LARGE_CAPACITY)
    rows, costs = [], []
    for name, network in networks.items():
        found, seconds = timed(lambda network=network: bpjax.evaluate(network))
        costs.append(sweep_seconds(network) / network.num_links)
        rows.append([name, f"{network.num_links:,}", f"{1e9 * costs[-1]:.0f}", f"{costs[-1] / costs[0]:.1f}"])
        rows[-1] += [f"{seconds:.0f}", found.converged, f"{found.satisfaction:,.1f}"]
    header = ["network", "links", "ns a link", "ratio", "first evaluate, s", "converged", "satisfaction"]
    print(common.markdown("Shapes", header, rows))


def arrivals(quick: bool) -> None:
    network = common.s3(0, quick)
    _, mirror = timed(lambda: bpjax.evaluate(network), 3)
    rows = [["mirror", "", f"{mirror:.3f}", "", ""]]
    for samples in (64,) if quick else (64, 512, 4096):
        found, ours = timed(lambda n=samples: bpjax.evaluate(network, method="arrivals", samples=n), 3)
        _, plain = timed(lambda n=samples: numpy_arrivals(network, n), 3)
        error = found.stderr["satisfaction"] / found.satisfaction
        rows.append(
            [f"arrivals, {samples:,} samples", f"{error:.2%}", f"{ours:.3f}", f"{plain:.3f}", f"{plain / ours:.1f}"]
        )
    for method in ("sampled", "best-response"):
        found, ours = timed(lambda method=method: bpjax.evaluate(network, method=method), 2)
        error = found.stderr["satisfaction"] / found.satisfaction
        rows.append([f"{method}, {found.details['samples']} samples", f"{error:.2%}", f"{ours:.3f}", "", ""])
    print(common.markdown("One evaluation of S3", ["method", "standard error", "seconds", "NumPy, s", "ratio"], rows))


def many(quick: bool) -> None:
    network, rows = common.s3(0, quick), []
    for method, share in (("mirror", 0.5), ("mirror", 0.8), ("arrivals", 0.8)):
        on = np.random.default_rng(0).random((3 if quick else 256, network.num_units)) < share
        batch, single = (partial(job, network, method=method) for job in (bpjax.evaluate_many, bpjax.evaluate))
        batch(on[:2])  # which compiles
        table, together = timed(partial(batch, on))
        loop, apart = timed(lambda on=on, single=single: [single(~row) for row in on])
        totals = ["satisfaction", "load", "unserved"]
        gap = np.abs(table[totals].to_numpy() / [[getattr(each, name) for name in totals] for each in loop] - 1).max()
        rows.append(
            [method, f"{share:.0%}", f"{together:.1f}", f"{apart:.1f}", f"{apart / together:.1f}", f"{gap:.4%}"]
        )
        rows[-1].append(table.converged.all())
    header = ["method", "units on", "evaluate_many, s", "loop, s", "ratio", "largest gap", "converged"]
    print(common.markdown("Random on/off vectors of S3", header, rows))


def networks(quick: bool) -> None:
    """Both sides are warm. Each turn has new objects, since a network keeps what has been worked out for it."""

    def drawn() -> list[bpjax.Network]:
        return [bpjax.generate("s1", seed) for seed in range(3 if quick else 200)]

    def loop(each: list[bpjax.Network]) -> list[bpjax.Evaluation]:
        return list(map(bpjax.evaluate, each))

    for _ in range(2):
        (table, together), (single, apart) = (timed(partial(job, drawn())) for job in (bpjax.evaluate_many, loop))
    gap = np.abs(table.satisfaction / [each.satisfaction for each in single] - 1).max()
    row = [f"{together:.2f}", f"{apart:.2f}", f"{apart / together:.1f}", f"{gap:.1e}", table.converged.all()]
    header = ["evaluate_many, s", "loop, s", "ratio", "largest relative gap", "converged"]
    print(common.markdown(f"{len(table)} networks of S1", header, [row]))


def gradient(quick: bool) -> None:
    network = common.s3(0, quick)
    f, x = bpjax.relaxed_objective(network, alpha=20, penalty=5), np.full(network.num_units, 0.9)
    value, slope = (timed(lambda g=g: jax.block_until_ready(g(x)), 4)[1] for g in (f, jax.grad(f)))
    _, evaluation = timed(lambda: bpjax.evaluate(network), 3)
    row = [f"{value:.2f}", f"{slope:.2f}", f"{slope / value:.1f}", f"{slope / evaluation:.1f}"]
    jitted = jax.jit(jax.grad(f))
    row.append("" if quick else f"{timed(lambda: jax.block_until_ready(jitted(x)), 4)[1]:.2f}")
    header = ["value, s", "gradient, s", "ratio", "against evaluate", "gradient under jit, s"]
    print(common.markdown("The relaxation", header, [row]))


def sweep_operations(network: bpjax.Network) -> int:
    """The multiplications and additions of the polynomial products, padding included. The rest is left out."""
    shape = Solver(network.game).shape
    levels = range(1, shape.depth + 1)
    up = sum(shape.nodes(level) * shape.terms(level) * shape.terms(level - 1) for level in levels)
    down = sum(shape.nodes(level - 1) * shape.terms(level - 1) ** 2 for level in levels)
    terms = sum((last - first + 1) * terms for first, last, terms in shape.stages()[1:])
    return 2 * 2 * shape.blocks * (up + down + 3 * shape.block_units * terms * (shape.capacity + 1))


def peak(quick: bool) -> None:
    """The peak is what a large float32 matrix product reaches."""
    network, size = common.s3(0, quick), 256 if quick else 4096
    matrix = jax.numpy.ones((size, size), "float32")
    best = 2 * size**3 / timed(lambda: (matrix @ matrix).block_until_ready(), 4)[1]
    operations = sweep_operations(network)
    reached = operations / sweep_seconds(network)
    row = [
        f"{operations / network.num_links:.0f}",
        f"{reached / 1e9:.1f}",
        f"{best / 1e9:.0f}",
        f"{reached / best:.1%}",
    ]
    print(common.markdown("Arithmetic", ["operations a link", "GFLOP/s", "peak", "share"], [row]))


if __name__ == "__main__":
    commands = whole_commands.startup, whole_commands.history, whole_commands.week, whole_commands.failures
    parts, with_cities, with_release = (
        {job.__name__: job for job in jobs}
        for jobs in (
            (whole_commands.scalar, scale, single, city, shapes, arrivals, many, networks, gradient, peak),
            (
                *commands,
                whole_commands.first_gradient,
                whole_commands.inner_city,
                crowds.search,
                crowds.counts,
                crowds.slices,
                crowds.people,
                crowds.metro,
            ),
            (
                against_release.melbourne,
                against_release.refine,
                against_release.derivatives,
                against_release.gradient_search,
            ),
        )
    )
    flags = common.parser(__doc__, "benchmark", parts | with_cities | with_release)
    flags.add_argument("--release", type=Path, metavar="DIR", help="a checkout of an earlier commit")
    common.add_cities(flags)
    flags.add_argument("--seeds", nargs="+", type=int, default=list(range(10)), help="for scalar")
    arguments = flags.parse_args()
    parts["scalar"] = partial(whole_commands.scalar, seeds=arguments.seeds)
    parts |= {name: partial(job, cities=arguments.cities) for name, job in with_cities.items()}
    if not arguments.quick:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    for part in arguments.only:
        if part in parts:
            parts[part](arguments.quick)
        elif arguments.release and arguments.cities:
            with_release[part](arguments.release.resolve(), arguments.cities)
        sys.stdout.flush()
