import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import bpjax
from bpjax.batch import finished_rows, jobs
from tests.batch.tables import assert_same, s1, written


@pytest.fixture
def computed(monkeypatch):
    """The settings of every run that is really done."""
    seen, prepare = [], jobs._prepare
    monkeypatch.setattr(jobs, "_prepare", lambda run, *rest: seen.append(run.settings) or prepare(run, *rest))
    return seen


@pytest.fixture
def config(tmp_path):
    def config(text):
        (path := tmp_path / "sweep.toml").write_text(text)
        return path

    return config


def test_rows_are_what_evaluate_gives(tmp_path):
    methods = ["mirror", "exact", "sampled", "arrivals"]
    table = bpjax.sweep(s1(seed=[3, 4], users=12, method=methods, samples=20, off="1", penalty=2, alpha=1), tmp_path)
    assert list(table.method) == [m for m in methods for _ in range(2)]
    for row in table.to_dict("records"):
        network = bpjax.generate("s1", row["seed"])
        result = bpjax.evaluate(network, ["1"], method=row["method"], samples=20, seed=row["seed"], penalty=2, alpha=1)
        for name in ("satisfaction", "load", "unserved", "payoff", "cost", "objective"):
            assert row[name] == pytest.approx(getattr(result, name), rel=1e-4, abs=1e-4)
        assert (row["num_units"], row["num_links"], row["off"]) == (network.num_units, network.num_links, '["1"]')
        if result.stderr:
            assert row["stderr.load"] == pytest.approx(result.stderr["load"], rel=1e-3) and row["num_samples"] == 20
        else:
            assert row["entropy"] == pytest.approx(result.entropy, abs=1e-3)
        assert row["converged"] and row["seconds"] > 0 and row["bpjax_version"] == bpjax.__version__
    pd.testing.assert_frame_equal(written(tmp_path), table)
    assert list(pd.read_csv(tmp_path / "results.csv").load) == pytest.approx(list(table.load), rel=1e-14)


def test_networks_from_python_and_presence_as_an_axis(tmp_path, computed):
    first, second = (bpjax.generate("s1", seed) for seed in (5, 6))
    grids = [{"network": [first, second], "presence": [0.3, 1]}, {"network": {"harbour": second}}]
    table = bpjax.sweep({"grid": grids}, tmp_path)
    assert list(table.network) == ["network 0"] * 2 + ["network 1"] * 2 + ["harbour"]
    networks = [each.replace(presence=level) for each in (first, second) for level in (0.3, 1)] + [second]
    assert list(table.load) == pytest.approx([bpjax.evaluate(each).load for each in networks], rel=1e-4)

    changed = bpjax.sweep({"grid": [{"network": {"harbour": first}}, grids[0]]}, tmp_path)
    assert len(computed) == 6 and changed.load[0] == pytest.approx(bpjax.evaluate(first).load, rel=1e-4)
    for grid, words in (
        ([{"network": {"a": first}}, {"network": {"a": second}}], "two different networks"),
        ({"network": [first, "network 0"]}, "both named"),
        ({"network": {"a": first, "b": "campus"}}, "Expected a Network"),
        ({"network": first, "presence": 1.5}, "presence"),
    ):
        with pytest.raises(bpjax.InputError, match=words):
            bpjax.sweep({"grid": grid}, tmp_path)


def test_a_network_from_neighbours_gets_the_method_that_plan_gives_it(tmp_path, run, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example", "cells")
    files = "--units", "cells.csv", "--history", "counters.csv", "--neighbours", "neighbours.csv"
    run("build", *files, "-o", "cells")
    options = {"when": "mon 03:00", "max_utilisation": "60%", "keep": "layer=coverage", "check": False}
    (row,) = bpjax.sweep({"task": "plan", "grid": {"network": "cells", **options}}, "results").itertuples()
    plan = bpjax.plan(bpjax.load("cells"), **options)
    assert row.method == "handover" and tuple(json.loads(row.off)) == plan.off != ()


def test_plans(tmp_path):
    table = bpjax.sweep({"task": "plan", "grid": {"scenario": "s1", "steps": [1, 2], "keep": "0"}}, tmp_path)
    plan, row = bpjax.plan(bpjax.generate("s1", 0), steps=2, keep=["0"]), table.iloc[1]
    assert list(table.num_off) == [1, 2] and tuple(json.loads(row.off)) == plan.off
    assert (row.satisfaction, row["baseline.load"]) == (plan.result.satisfaction, plan.baseline.load)
    assert row["arrivals.loss"] == plan.methods["arrivals"].loss


def test_only_new_runs_are_done_and_only_wanted_rows_shown(tmp_path, computed):
    first = bpjax.sweep(s1(seed=[0, 1]), tmp_path)
    pd.testing.assert_frame_equal(bpjax.sweep(s1(seed=[0, 1]), tmp_path), first)
    assert list(bpjax.sweep(s1(seed=[2, 1]), tmp_path, dry_run=True).done) == [False, True]
    assert list(bpjax.sweep(s1(seed=[2, 1]), tmp_path).seed) == [2, 1]
    bpjax.sweep(s1(seed=1, penalty=3), tmp_path)
    assert [run["seed"] for run in computed] == [0, 1, 2, 1]


def test_a_changed_network_is_done_again_and_paths_start_at_the_config(tmp_path, config):
    path, network = config('[grid]\nnetwork = "=net"\nmethod = "exact"'), bpjax.generate("s1", 0, users=5)
    for version in (network, network.replace(presence=0.25)):
        bpjax.save(version, tmp_path / "=net", overwrite=True)
        assert bpjax.sweep(path, tmp_path / "out").load[0] == bpjax.evaluate(version, method="exact").load
    assert (tmp_path / "out/results.csv").read_text().splitlines()[1].startswith("'=net,")
    with pytest.raises(bpjax.InputError, match="no unit has the id 'x'"):
        bpjax.sweep(config('[grid]\nnetwork = "=net"\noff = "x"'), tmp_path / "out")


def test_a_network_that_changes_midway_gives_no_row_under_its_old_key(tmp_path):
    folders = [tmp_path / "a", tmp_path / "b"]
    for folder in folders:
        bpjax.save(bpjax.generate("s1", 0, users=5), folder)
    table = bpjax.sweep(
        {"grid": {"network": folders, "method": "exact"}},
        tmp_path / "out",
        progress=lambda *_: bpjax.save(bpjax.generate("s1", 1, users=5), folders[1], overwrite=True),
    )
    assert list(table.converged) == [True, False] and "changed during the sweep" in table.error[1]


def test_a_failed_run_is_a_row_and_is_tried_again(tmp_path, config, run, computed):
    path = config('[grid]\nscenario = "s1"\nunits = 4\noff = ["0", "9", "1"]')
    for _ in range(2):
        status, out, _ = run("sweep", path, "-o", tmp_path / "out", "--json")
        assert (status, json.loads(out)["errors"], json.loads(out)["unconverged"]) == (1, 1, 0)
    table = written(tmp_path / "out")
    assert list(table.converged) == [True, False, True] and "no unit has the id '9'" in table.error[1]
    assert pd.isna(table.satisfaction[1]) and len(computed) == 4


def test_out_of_memory_has_a_remedy(tmp_path, monkeypatch):
    def exhausted(*_):
        raise RuntimeError("RESOURCE_EXHAUSTED: 9 GB")

    monkeypatch.setattr("bpjax.fixed_points.stacks.Stack.solve", exhausted)
    table = bpjax.sweep(s1(method=["mirror", "exact"]), tmp_path)
    assert "BPJAX_MEMORY_GB" in table.error[0] and list(table.converged) == [False, True]


def test_exit_status(tmp_path, config, run, monkeypatch):
    path, out = config('[grid]\nscenario = "s1"\nseed = [0, 1]'), tmp_path / "out"
    status, text, _ = run("sweep", path, "-o", out, "--dry-run")
    assert status == 0 and "2 runs: 0 done, 2 to do" in text and not out.exists()
    assert run("sweep", path, "-o", out)[0] == 0
    assert json.loads(run("sweep", path, "-o", out, "--dry-run", "--json")[1])["done"] == 2
    monkeypatch.setattr("bpjax.fixed_points.problems.Solutions.converged", lambda rows, *_: rows.residual < 0)
    status, text, _ = run("sweep", path, "-o", tmp_path / "hard")
    assert status == 3 and "2 did not converge" in text
    status, _, error = run("sweep", config("[grid]\nscenaro = 1"), "-o", tmp_path / "never")
    assert status == 2 and "Did you mean 'scenario'" in error and not (tmp_path / "never").exists()


def test_ctrl_c_keeps_what_is_done_and_leaves_no_stale_table(tmp_path, computed):
    def interrupt(count, share):
        if count == 3:
            raise KeyboardInterrupt

    bpjax.sweep(s1(seed=9), tmp_path)
    with pytest.raises(KeyboardInterrupt):
        bpjax.sweep(s1(seed=range(5)), tmp_path, progress=interrupt)
    assert not list(tmp_path.glob("results.*"))
    resumed = bpjax.sweep(s1(seed=range(5)), tmp_path)
    assert [run["seed"] for run in computed] == [9, 0, 1, 2, 3, 4]
    assert_same(resumed, bpjax.sweep(s1(seed=range(5)), tmp_path / "unbroken"))


def test_ctrl_c_on_the_command_line(tmp_path, config, run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(jobs, "_prepare", interrupt)
    status, _, error = run("sweep", config('[grid]\nscenario = "s1"'), "-o", tmp_path / "out")
    assert status == 130 and "finished runs are kept" in error


def test_a_second_sweep_is_turned_away(tmp_path):
    with finished_rows.locked(tmp_path), pytest.raises(bpjax.InputError, match="Another sweep"):
        bpjax.sweep(s1(), tmp_path)


def test_other_files_are_not_overwritten(tmp_path):
    (theirs := tmp_path / "results.csv").write_text("mine")
    for output, message in ((tmp_path, "overwrite=True"), (theirs, "not a folder")):
        with pytest.raises(bpjax.InputError, match=message):
            bpjax.sweep(s1(), output)
    assert list(tmp_path.iterdir()) == [theirs] and theirs.read_text() == "mine"
    assert len(bpjax.sweep(s1(), tmp_path, overwrite=True)) == len(pd.read_csv(theirs)) == 1


def test_a_newer_or_foreign_state_is_refused(tmp_path):
    bpjax.sweep(s1(), tmp_path)
    for change, message in (("user_version = 2", "Upgrade"), ("application_id = 1", "not the state")):
        with closing(sqlite3.connect(tmp_path / finished_rows.STATE)) as database:
            database.execute(f"PRAGMA {change}")
        with pytest.raises(bpjax.InputError, match=message):
            bpjax.sweep(s1(), tmp_path)
    (tmp_path / finished_rows.STATE).write_text("something else" * 20)
    with pytest.raises(bpjax.InputError, match="damaged"):
        bpjax.sweep(s1(), tmp_path)


def test_a_full_disk_has_a_remedy_and_loses_nothing(tmp_path, monkeypatch):
    def cramped(self, database):
        database.execute("PRAGMA max_page_count = 4")
        self._database = database

    with monkeypatch.context() as patch, pytest.raises(bpjax.InputError, match="Free some space"):
        patch.setattr(finished_rows.Store, "__init__", cramped)
        bpjax.sweep(s1(seed=range(40)), tmp_path)
    assert 0 < bpjax.sweep(s1(seed=range(40)), tmp_path, dry_run=True).done.sum() < 40
