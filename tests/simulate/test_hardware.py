"""One code for a CPU and a GPU."""

import re

import jax
import numpy as np
import pytest

import bpjax
from bpjax.bp import device
from bpjax.estimate.arrivals import Arrivals
from bpjax.simulate import walk
from tests.estimate.oracles import totals

S3, ONE_OFF = bpjax.generate("s3", 0).fine_game, ~np.eye(50, dtype=bool)


def walks_of(monkeypatch, job):
    """The arguments of each compiled walk that the job asks for, and its result."""
    calls, compiled = [], walk.compiled()
    with monkeypatch.context() as patch:
        patch.setattr(walk, "compiled", lambda: lambda *arguments: calls.append(arguments) or compiled(*arguments))
        return calls, job()


def test_a_gpu_takes_a_greedy_step_in_one_loop_of_fixed_length_with_the_same_figures(monkeypatch):
    expected = Arrivals(S3, samples=128).score(ONE_OFF)
    monkeypatch.setattr(device, "on_cpu", lambda: False)
    (arguments,), found = walks_of(monkeypatch, lambda: Arrivals(S3, samples=128).score(ONE_OFF))
    assert (totals(found) == totals(expected)).all()
    assert len(Arrivals(S3).batches.starts) == 1

    traced = str(jax.make_jaxpr(walk.side_by_side)(*arguments))
    (length,) = re.findall(r"length=(\d+)", traced)
    assert int(length) <= 1000 and "while" not in traced
    module = jax.export.export(jax.jit(walk.side_by_side), platforms=["cuda"])(*arguments).mlir_module()
    for operation in ("custom_call", "callback", "dot_general", "f64"):
        assert operation not in module


@pytest.mark.skipif(not device.on_cpu(), reason="it reads the CPU's code")
def test_on_a_cpu_the_walk_is_one_function_that_never_copies_the_room(monkeypatch):
    """Either fault would make it ten times as slow, with the same figures."""
    (arguments,), _ = walks_of(monkeypatch, lambda: Arrivals(S3, samples=2).score(ONE_OFF))
    code = walk.compiled().lower(*arguments).compile().as_text()
    assert 'xla_cpu_small_call="true"' in code
    assert not re.search(r"u8\[64,64\]\S* copy\(", code)


def test_old_simulations_give_up_their_queues_and_draw_the_same_again(small, monkeypatch):
    monkeypatch.setattr("bpjax.simulate.batches._KEPT_IN_ALL", 0)
    first, second = (Arrivals(small.fine_game, seed=seed) for seed in (0, 1))
    on = np.arange(small.num_units) > 2
    before = first.estimate(on).satisfaction
    assert first.batches._kept
    second.estimate(on)
    assert not first.batches._kept and first.estimate(on).satisfaction == before
