import json
import os
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

import bpjax
from bpjax.bp import device
from bpjax.fixed_points import stacks, starts
from bpjax.fixed_points.tiles import Solver, solve_lanes


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(device, "on_cpu", lambda: False)


def test_the_batched_solve_exports_for_cuda(as_on_a_gpu):
    solver = Solver(bpjax.generate("s3").game)
    assert solver.shape.blocks == 1 and [solver.tile(count) for count in (1, 16, 50)] == [8, 16, 64]
    problems = starts.cold(solver, solver.presence, solver.pad_units(np.ones(50))).pick(0)
    arguments = solver.layout, solver.fill(problems, range(50), solver.tile(50)), np.bool_(False)
    module = jax.export.export(jax.jit(solve_lanes), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in module
    # No call to the host, and no matrix product, which a GPU might round to fewer digits.
    for operation in ("custom_call", "callback", "dot_general", "convolution", "f64"):
        assert operation not in module


def allow_memory(monkeypatch, network, lanes):
    monkeypatch.setenv("BPJAX_MEMORY_GB", str(lanes * device.lane_bytes(Solver(network.game).shape, 4) / 1e9))


@pytest.mark.slow
def test_a_gpu_tiling_that_the_memory_narrows_gives_the_same_plan(small, request, monkeypatch):
    expected = bpjax.plan(small, steps=2)
    monkeypatch.setattr(device, "_GPU_LANES", (64, 256))  # each width takes long to compile
    request.getfixturevalue("as_on_a_gpu")
    allow_memory(monkeypatch, small, 20)
    assert Solver(small.game).tiling.widths == (16,)
    found = bpjax.plan(small, steps=2)
    assert found.off == expected.off
    assert found.result.satisfaction == pytest.approx(expected.result.satisfaction, rel=1e-5)


@pytest.mark.slow
def test_games_that_a_gpu_runs_together_get_their_own_solutions(request):
    solvers = [Solver(game := bpjax.generate("s1", seed).game, *stacks.shared_packing(game)) for seed in range(3)]
    lanes = np.arange(20) % 16
    problems = [starts.cold(s, s.presence, s.pad_units(np.ones(s.game.num_units))).pick(lanes) for s in solvers]
    expected = stacks.run_together(solvers, problems, len(lanes))
    request.getfixturevalue("as_on_a_gpu")
    for found, alone in zip(stacks.run_together(solvers, problems, len(lanes)), expected, strict=True):
        assert found.converged().all()
        np.testing.assert_allclose(found.messages, alone.messages, atol=1e-3)


def test_tuning_counts_only_before_jax_computes_and_importing_changes_nothing():
    script = (
        "import os, jax, bpjax; bpjax.plan; assert not os.environ['XLA_FLAGS']; assert bpjax.tune_for_cpu();"
        "os.environ['XLA_FLAGS'] = ''; jax.devices(); assert not bpjax.tune_for_cpu() and not os.environ['XLA_FLAGS']"
    )
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"XLA_FLAGS": ""}, check=True)


FOUR_DEVICES = """
import json, jax, bpjax
from bpjax.fixed_points.tiles import Solver
from bpjax.simulate import batches

network, walk, places = bpjax.generate("s3", users=100, units=12), batches.walk, set()


def watched(*arguments):
    end = walk(*arguments)
    places.update(each.id for each in end.totals.devices())
    return end


def simulated():
    places.clear()
    satisfaction = bpjax.plan(network, steps=2, method="arrivals", compare=False).result.satisfaction
    return [Solver(network.game).tiling.devices, sorted(places), satisfaction]


batches.walk = watched
plans = [bpjax.plan(network, steps=4, search=search, compare=False) for search in ("exhaustive", "greedy")]
found = {"off": [plan.off for plan in plans], "satisfaction": plans[0].result.satisfaction, "all": simulated()}
for name, chosen in {"third": jax.devices()[2], "by platform": "cpu"}.items():
    with jax.default_device(chosen):
        found[name] = simulated()
print(json.dumps(found))
"""


def test_four_devices_give_the_plan_of_one_and_a_default_device_takes_all_the_work(small):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu", "XLA_FLAGS": ""}
    found = json.loads(subprocess.check_output([sys.executable, "-c", FOUR_DEVICES], env=environment))
    plans = [bpjax.plan(small, steps=4, search=search, compare=False) for search in ("exhaustive", "greedy")]
    assert found["off"] == [list(plan.off) for plan in plans]
    assert found["satisfaction"] == pytest.approx(plans[0].result.satisfaction, rel=1e-5)
    arrivals = bpjax.plan(small, steps=2, method="arrivals", compare=False).result.satisfaction
    assert found["all"] == [4, [0, 1, 2, 3], arrivals]
    assert (found["third"], found["by platform"]) == ([1, [2], arrivals], [1, [0], arrivals])


@pytest.mark.parametrize("job", ["tiles", "sweep"])
def test_worker_threads_keep_the_callers_default_device(job, small, tmp_path, monkeypatch):
    chosen, seen = jax.local_devices()[0], set()

    def watched(method):
        def call(*arguments):
            seen.add((threading.current_thread() is threading.main_thread(), jax.default_device.value))
            return method(*arguments)

        return call

    monkeypatch.setattr(device, "cores", lambda: 2)
    monkeypatch.setattr(Solver, "fill", watched(Solver.fill))
    monkeypatch.setattr(stacks.Stack, "solve", watched(stacks.Stack.solve))
    with jax.default_device(chosen):
        if job == "tiles":
            bpjax.evaluate(small)
        else:
            bpjax.sweep({"grid": {"scenario": "s1"}}, tmp_path)
    assert {place for _, place in seen} == {chosen} and (False, chosen) in seen


def test_a_small_memory_budget_gives_the_same_plan(small, monkeypatch):
    expected = bpjax.plan(small, steps=2)
    allow_memory(monkeypatch, small, 2.2)
    assert Solver(small.game).width == 2 and len(Solver(small.game).parts(small.num_units)) > 1
    # As few lanes in memory, in tiles of the width that is compiled already.
    monkeypatch.setattr(Solver, "lanes_in_memory", Solver(small.game).lanes_in_memory)
    allow_memory(monkeypatch, small, 4.2)
    assert Solver(small.game).width == 4 and len(Solver(small.game).parts(small.num_units)) > 1
    assert bpjax.plan(small, steps=2).off == expected.off


def test_limits_are_refused_with_a_remedy(small, monkeypatch):
    with pytest.raises(bpjax.InputError, match="coarser resolution"):
        bpjax.evaluate(small.replace(resolution=0.01), method="mirror")
    monkeypatch.setenv("BPJAX_MEMORY_GB", "0.00001")
    with pytest.raises(bpjax.InputError, match="raise BPJAX_MEMORY_GB"):
        bpjax.evaluate(small)
    monkeypatch.setenv("BPJAX_MEMORY_GB", "plenty")
    with pytest.raises(bpjax.InputError, match="positive number"):
        bpjax.evaluate(small)


def test_most_draws_of_a_scenario_share_a_shape():
    shapes = [Solver(bpjax.generate("s3", seed, users=1000 - seed).game).shape for seed in range(20)]
    assert max(map(shapes.count, shapes)) >= 15
