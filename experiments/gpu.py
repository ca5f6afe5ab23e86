"""Compiles bpjax's kernels for an A100 with XLA's own GPU compiler, and counts what comes out. No GPU is needed.

It needs the `gpu-compiler` extra, on Linux. Nothing here is timed: the last line is an estimate from the counts.

Each case is a line of JSON. `kernels`, `waits` and `bytes` are those of one step: a sweep, or in a simulation one
user's arrival. A wait is a test on the host of whether a loop goes on. `memory` is the bytes that the call holds.
The exit status is 1 if a step has a loop whose length is data, or if any part of a program has a sum whose order
may change from run to run. The kernels `week` and `sleep-rule` do have such sums, which `scatters` counts.
"""

import argparse
import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
os.environ.setdefault("BPJAX_MEMORY_GB", "15")  # half of the three quarters of the card that JAX takes

import hlo
import jax
import numpy as np
from jax.experimental import topologies
from operators import POLICY, example_cells

import bpjax
from bpjax.bp import device
from bpjax.estimate.arrivals import Arrivals
from bpjax.fixed_points import stacks, starts
from bpjax.fixed_points.starts import STARTS
from bpjax.fixed_points.tiles import Solver, solve_lanes
from bpjax.simulate import sleep_rule, takeover, walk

BANDWIDTH = 1555e9
LAUNCH, WAIT = 3e-6, 20e-6
"""Seconds for a kernel and for a wait. They are assumptions."""

_A100 = {
    "cuda_compute_capability": "{ major: 8 }",
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "memory_bandwidth": int(BANDWIDTH),
    "device_memory_size": 40 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "driver_version": '"12.9.0"',
    "runtime_version": '"12.9.0"',
}


def compiled_for_a100(function, *arguments):
    fields = " ".join(f"{name}: {value}" for name, value in _A100.items())
    target = f'platform_name: "CUDA" runtime_version {{ major: 12 minor: 9 }} gpu_device_info {{ {fields} }}'
    (gpu,) = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1").devices
    placed = partial(jax.ShapeDtypeStruct, sharding=jax.sharding.SingleDeviceSharding(gpu))
    return jax.jit(function).lower(*jax.tree.map(lambda a: placed(a.shape, a.dtype), arguments)).compile()


def _memory(code) -> int:
    held = code.memory_analysis()
    return held.argument_size_in_bytes + held.output_size_in_bytes + held.temp_size_in_bytes


def figures(code, step: hlo.Counts, steps: int, **more) -> dict:
    """`step` covers so many `steps`. Atomic sums are counted in the whole program."""
    atomics = hlo.Module(code.as_text()).whole().atomics
    each = {"kernels": round(step.kernels / steps), "waits": round(step.waits / steps, 2), "bytes": step.bytes // steps}
    return each | {"memory": _memory(code), "open_loops": step.open_loops, "atomics": atomics} | more


def iteration(function, *arguments, lanes: int) -> dict:
    code = compiled_for_a100(function, *arguments)
    return figures(code, hlo.Module(code.as_text()).turn(), device.sweeps_between_tests(), lanes=lanes)


def cold(solver: Solver):
    return starts.cold(solver, solver.presence, solver.pad_units(np.ones(solver.game.num_units)))


def solve(network: bpjax.Network, count: int) -> dict:
    solver = Solver(network.game)
    lanes = solver.tile(count)
    with solver.precision():
        problems = solver.fill(cold(solver).pick(0), range(lanes), lanes)
        return iteration(solve_lanes, solver.layout, problems, np.bool_(False), lanes=lanes)


def stack() -> dict:
    solver = stacks.stackable_solver(bpjax.generate("s1", 0).game)
    members = solver.stack.stacked([solver.member(cold(solver))])
    return iteration(stacks.mapping(), members, lanes=solver.stack.size * STARTS)


def gradient(network: bpjax.Network) -> dict:
    """The whole program of a caller's `jit`. Its sweeps are those of the other cases."""
    objective = bpjax.relaxed_objective(network, alpha=20, penalty=5)
    code = compiled_for_a100(jax.value_and_grad(objective), np.ones(network.num_units, np.float32))
    return {"memory": _memory(code), "atomics": hlo.Module(code.as_text()).whole().atomics}


def simulation(network: bpjax.Network) -> dict:
    """All candidates of a greedy step. The CPU walks them, to show which calls a GPU would get."""
    with mock.patch.object(walk, "compiled", return_value=mock.Mock(wraps=walk.compiled())) as kernel:
        Arrivals(network.fine_game).score(~np.eye(network.num_units, dtype=bool))
    calls = [call.args for call in kernel.return_value.call_args_list]
    code = compiled_for_a100(walk.side_by_side, *calls[0])
    module = hlo.Module(code.as_text())
    steps = module.longest_loop()
    return figures(code, module.whole(), steps, lanes=calls[0][1].shape[1], sequential_steps=steps * len(calls))


def week(module, name: str, loop: bool, job) -> dict:
    """A kernel of the timetable for the example's cells, with the arguments of its first call on the CPU."""
    with tempfile.TemporaryDirectory() as folder:
        network = example_cells(Path(folder))
    calls, compiled = [], device.compiled

    def recording(function, **options):
        program = compiled(function, **options)

        def call(*arguments, **static):
            calls.extend([(arguments, static)] if function is getattr(module, name) else [])
            return program(*arguments, **static)

        return call

    with mock.patch.object(device, "compiled", recording):
        job(network)
    code = compiled_for_a100(partial(getattr(module, name), **calls[0][1]), *calls[0][0])
    program = hlo.Module(code.as_text())
    found = figures(code, program.whole(), steps := program.longest_loop() if loop else 1, calls=len(calls))
    return found | {"scatters": found["atomics"] // steps, "atomics": None}


def plan(network: bpjax.Network, steps: int, sweep: dict) -> dict:
    """The CPU runs the search in a GPU's tiles. A sweep takes the longer of its launches and its traffic."""
    tiles, run, every = [], Solver.run, device.sweeps_between_tests()

    def recorded(solver, problems, count, **options):
        lanes, width = run(solver, problems, count, **options), solver.tile(count)
        for sweeps in np.split(lanes.sweeps, range(width, count, width)):
            tiles.append((width, -(-sweeps.max() // every) * every, sweeps.sum()))
        return lanes

    with mock.patch.object(Solver, "run", recorded):
        bpjax.plan(network, steps=steps, check=False)
    width, sweeps, useful = np.array(tiles).T
    traffic = width * sweep["bytes"] / sweep["lanes"] / BANDWIDTH
    seconds = sweeps @ (np.maximum(traffic, sweep["kernels"] * LAUNCH) + sweep["waits"] * WAIT)
    counts = {
        "calls": len(tiles),
        "sweeps": int(sweeps.sum()),
        "lanes_in_use": round(useful.sum() / (width @ sweeps), 2),
    }
    return counts | {"estimated_seconds": round(seconds, 2), "estimate": "of the device's time; nothing ran on a GPU"}


def main() -> int:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    s3 = partial(bpjax.generate, "s3", 0)
    cases = {
        "s3": lambda: solve(s3(), 50),
        "ten-times-s3": lambda: solve(s3(users=10_000, units=500), 64),
        "capacity-500": lambda: solve(s3(users=5000, units=30, capacity=500, max_load=50), STARTS),
        "stack-of-s1": stack,
        "gradient": lambda: gradient(s3()),
        "simulation": lambda: simulation(s3()),
        "week": lambda: week(takeover, "round_of_sleeps", False, partial(bpjax.schedule, check=False, **POLICY)),
        "sleep-rule": lambda: week(
            sleep_rule, "replay", True, partial(bpjax.verify, sleep_below=0.5, wake_above=0.6, margin=False, **POLICY)
        ),
        "s3-plan": lambda: plan(s3(), 13, found.get("s3") or cases["s3"]()),
    }
    flags.add_argument(
        "--quick", action="store_true", help="a small solve with long polynomials, a gradient, a simulation"
    )
    flags.add_argument("--only", nargs="+", choices=cases, help="the cases to run")
    arguments = flags.parse_args()
    if arguments.quick:
        cases = {
            "capacity-60": lambda: solve(s3(users=60, units=2, nearest=2, capacity=60, max_load=4), STARTS),
            "gradient": lambda: gradient(bpjax.generate("s1", 0, units=4, nearest=2, capacity=5)),
            "simulation": lambda: simulation(s3(users=100, units=12)),
        }
    found = {}
    with mock.patch.object(device, "on_cpu", lambda: False):
        for name in cases if arguments.quick else arguments.only or cases:
            found[name] = cases[name]()
            print(json.dumps({"case": name} | found[name]), flush=True)
    return int(any(case.get("open_loops") or case.get("atomics") for case in found.values()))


if __name__ == "__main__":
    sys.exit(main())
