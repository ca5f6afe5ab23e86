"""Cores under a container's quota, and an XLA that has lost an option."""

import json
import os
import subprocess
import sys

import jax
import pytest

from bpjax import xla
from bpjax.bp import device


def version_1(folder, quota):
    return {f"cpu/{folder}/cpu.cfs_quota_us": f"{quota}\n", f"cpu/{folder}/cpu.cfs_period_us": "50000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 16),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/", {"cpu.max": ""}, 16),
        ("0::/pod/job", {"pod/cpu.max": "200000 100000\n", "pod/job/cpu.max": "400000 100000\n"}, 2),
        ("0::/pod/job", {"pod/cpu.max": "max 100000\n", "pod/job/cpu.max": "400000 100000\n"}, 4),
        ("3:cpuset:/other\n2:cpu,cpuacct:/job\n0::/", version_1("job", 200000) | version_1("other", 50000), 4),
        ("2:cpu,cpuacct:/docker/a1b2", version_1(".", 100000), 2),
        ("1:cpu:/", version_1(".", -1), 16),
        (None, {}, 16),
    ],
)
def test_cores_follow_the_quota(groups, files, cores, tmp_path, monkeypatch):
    for name, text in (files | ({"own": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(device, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(device, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert device.cores() == cores


def test_a_retired_flag_which_would_end_the_process_is_not_known():
    flag = "xla_gpu_graph_level"
    # The limit keeps the abort from leaving a core file.
    script = "import resource, jax; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); jax.jit(lambda: 0)()"
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"XLA_FLAGS": f"--{flag}=0"}, stderr=subprocess.PIPE
    )
    assert done.returncode and b"Unknown flag" in done.stderr and not xla.knows(flag)


@pytest.mark.parametrize("name", ["_EXTRA_OPTIONS", "_NO_UNROLLING"])
def test_a_flag_that_xla_has_lost_is_not_set(name, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "")
    monkeypatch.setattr(xla, "_jax_has_started", lambda: False)
    monkeypatch.setattr(xla, name, "xla_lost_flag")
    assert not xla.tune_for_cpu() and not os.environ["XLA_FLAGS"]


@pytest.mark.skipif(not device.on_cpu(), reason="the options are the CPU's")
def test_options_that_xla_has_lost_are_left_out_and_bench_names_them(run, monkeypatch):
    command = "bench", "--users", 100, "--units", 12, "--steps", 1
    lost_already = device.unknown_options()
    assert not lost_already or not jax.__version__.startswith("0.10.")

    monkeypatch.setitem(device._CPU_OPTIONS, "xla_lost_option", True)
    monkeypatch.setitem(device.WALK_OPTIONS, "xla_lost_walk_option", 1)
    monkeypatch.setattr(device, "_SKIPPED_PASSES", (*device._SKIPPED_PASSES, "xla-lost-pass"))
    monkeypatch.setattr(xla, "_NO_UNROLLING", "xla_lost_flag")
    assert device.compiled(lambda x: x + 1, xla_cpu_scheduler_type="LOST_VALUE")(1) == 2

    lost = {"xla_lost_option", "xla_lost_walk_option", "xla-lost-pass", "xla_lost_flag"}
    assert set(json.loads(run(*command, "--json")[1])["unknown_xla_options"]) == lost | set(lost_already)
    status, printed, _ = run(*command)
    assert status == 0 and all(name in printed for name in lost)
