import multiprocessing.forkserver
import os
import random
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

import bpjax
from bpjax.batch.finished_rows import STATE
from bpjax.cli import main
from tests.batch.tables import CHEAP, assert_same, s1, written


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    (path := tmp_path_factory.mktemp("config") / "sweep.toml").write_text(CHEAP)
    return path


@pytest.fixture(scope="module")
def unbroken(config):
    table = bpjax.sweep(config, config.parent / "unbroken")
    assert len(table) == 200 and table.converged.all()
    return table


@pytest.fixture(scope="module")
def processes():
    """New processes fork from one that has done the imports, which take longer than the sweeps."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["bpjax.batch.study", "bpjax.cli", "distributed"])
    multiprocessing.forkserver.ensure_running()
    return context


def stored(folder):
    if not (folder / STATE).exists():
        return 0
    with closing(sqlite3.connect(folder / STATE, timeout=0)) as database:
        while True:
            try:  # SQLite's own waiting sleeps for so long that the sweep could end meanwhile.
                return database.execute("SELECT count(*) FROM rows").fetchone()[0]
            except sqlite3.OperationalError as error:
                assert error.sqlite_errorcode == sqlite3.SQLITE_BUSY


def test_five_kills_change_nothing(tmp_path, config, unbroken, run, processes):
    rng, counts = random.Random(0), [0]
    for rows in sorted(rng.sample(range(1, 100, 10), 5)):
        process = processes.Process(target=main, args=[["sweep", str(config), "-o", str(tmp_path)]], daemon=True)
        process.start()
        while stored(tmp_path) < max(rows, counts[-1] + 1):
            assert process.is_alive()
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.005))
        process.kill()
        process.join()
        counts.append(stored(tmp_path))
        assert process.exitcode == -signal.SIGKILL and counts[-2] < counts[-1] < 200
    assert counts[-1] > 100, "the last kill comes after a stack of mirror runs"
    assert run("sweep", config, "-o", tmp_path)[0] == 0
    assert_same(written(tmp_path), unbroken)


def test_a_killed_dask_worker_changes_nothing(tmp_path, config, unbroken, processes):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    # The scheduler serves HTTP even with no dashboard, so that gets a local address too.
    local = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    # Fetching a result from the dead worker would otherwise be tried for 30 seconds.
    settings = {"distributed.comm.timeouts.connect": "3s", "distributed.worker.multiprocessing-method": "forkserver"}
    quick = pytest.importorskip("dask").config.set(settings)
    with quick, distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        ours = [psutil.Process(pid) for pid in (os.getpid(), *(nanny.pid for nanny in cluster.workers.values()))]
        assert {c.laddr.ip for one in ours for c in one.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
        victim, killed_at = cluster.workers[0].pid, []

        def kill_once(count, share):
            if count >= 20 and not killed_at:
                os.kill(victim, signal.SIGKILL)
                killed_at.append(count)

        table = bpjax.sweep(config, tmp_path, scheduler=cluster.scheduler_address, progress=kill_once)
        assert killed_at[0] < 150 and cluster.workers[0].pid != victim
    assert_same(table, unbroken)


@pytest.mark.skipif(not shutil.which("bash"), reason="the recipe is for bash")
@pytest.mark.slow
def test_the_local_recipe_gives_the_rows_of_a_local_sweep(tmp_path, unbroken):
    pytest.importorskip("distributed")
    page = (Path(__file__).parents[2] / "docs/how-to/sweeps.md").read_text()
    recipe = page.split("## On a Dask cluster")[1].split("```")[1].removeprefix("text")
    (tmp_path / "study.toml").write_text(CHEAP)
    # The workers must find XLA's setting for themselves.
    flags = os.environ.get("XLA_FLAGS", "").partition("--xla_backend_extra_options")[0]
    environment = os.environ | {"XLA_FLAGS": flags, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    shell = subprocess.Popen(["bash", "-ec", recipe + "wait"], cwd=tmp_path, env=environment, start_new_session=True)
    try:
        assert shell.wait(240) == 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert_same(written(tmp_path / "study"), unbroken)


@pytest.mark.parametrize(("content", "reason"), [(None, "no such file"), ("[]", "holds no address")])
def test_a_scheduler_file_without_an_address(tmp_path, content, reason):
    pytest.importorskip("distributed")
    if content:
        (tmp_path / "dask.json").write_text(content)
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "100ms"})
    with impatient, pytest.raises(bpjax.InputError, match=reason):
        bpjax.sweep(s1(), tmp_path / "out", scheduler=tmp_path / "dask.json")


def test_a_scheduler_that_does_not_answer(tmp_path):
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(bpjax.InputError, match="Cannot reach"):
            bpjax.sweep(s1(), tmp_path / "out", scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
