import json
import os
import subprocess
import sys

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


def test_a_gpu_tiling_gives_the_same_plan(small, request, monkeypatch):
    expected = bpjax.plan(small, steps=2)
    monkeypatch.setattr(device, "_GPU_LANES", (16,))  # each width takes long to compile
    request.getfixturevalue("as_on_a_gpu")
    found = bpjax.plan(small, steps=2)
    assert found.off == expected.off
    assert found.result.satisfaction == pytest.approx(expected.result.satisfaction, rel=1e-5)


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


def test_four_devices_give_the_plan_of_one(small):
    script = (
        "import json, jax, bpjax; from bpjax.fixed_points.tiles import Solver;"
        "network = bpjax.generate('s3', users=100, units=12); plan = bpjax.plan(network, steps=4, search='exhaustive');"
        "print(json.dumps([Solver(network.game).tiling.devices, plan.off, plan.result.satisfaction,"
        " bpjax.plan(network, steps=4).off, bpjax.plan(network, steps=2, method='arrivals').result.satisfaction]))"
    )
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu", "XLA_FLAGS": ""}
    output = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True).stdout
    devices, off, satisfaction, greedy_off, arrivals = json.loads(output)
    expected = bpjax.plan(small, steps=4, search="exhaustive")
    assert (devices, tuple(off), tuple(greedy_off)) == (4, expected.off, bpjax.plan(small, steps=4).off)
    assert satisfaction == pytest.approx(expected.result.satisfaction, rel=1e-5)
    assert arrivals == bpjax.plan(small, steps=2, method="arrivals").result.satisfaction


def test_a_small_memory_budget_gives_the_same_plan(small, monkeypatch):
    expected = bpjax.plan(small, steps=2)
    monkeypatch.setenv("BPJAX_MEMORY_GB", str(2.2 * device.lane_bytes(Solver(small.game).shape, 4) / 1e9))
    assert len(Solver(small.game).parts(small.num_units)) > 1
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
