"""The quick form of every experiment runs, and prints its tables."""

import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import bpjax

FOLDER = Path(__file__).parents[1] / "experiments"


@pytest.mark.parametrize(
    ("script", "tables", "plots"),
    [
        ("s1", 4, 2),
        ("s2", 4, 2),
        ("s3", 2, 1),
        ("convergence", 3, 1),
        ("real_maps", 3, 0),
        ("doubts", 1, 0),
        ("searches", 3, 0),
        ("recorded", 4, 0),
        ("operators", 3, 0),
        ("week_speed", 1, 0),
        pytest.param("benchmark", 14, 0, marks=pytest.mark.slow),
    ],
)
def test_quick_form(script, tables, plots, tmp_path, monkeypatch, capsys, request):
    if script in ("benchmark", "doubts") and not shutil.which("g++"):
        pytest.skip("the baseline needs g++")
    if script in ("benchmark", "searches"):
        request.getfixturevalue("padded_like_small")
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [script, "--quick", "-o", str(tmp_path)])
    try:
        runpy.run_path(str(FOLDER / f"{script}.py"), run_name="__main__")
    except SystemExit as stop:
        assert not stop.code
    printed = capsys.readouterr().out
    assert printed.count("## ") == tables and "False" not in printed
    assert len(list(tmp_path.glob("*.png"))) == plots


@pytest.mark.parametrize(("name", "runs"), [("s1", 1842 * 5), ("s2", 91 * 4)])
def test_full_sizes(name, runs, tmp_path):
    assert len(bpjax.sweep(FOLDER / f"{name}.toml", tmp_path, dry_run=True)) == runs


def test_errors_are_on_their_scales_and_no_run_is_dropped(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    shared = runpy.run_path(str(FOLDER / "against_reference.py"))
    columns = ["seed", "method", "samples", "satisfaction", "load", "unserved", "converged", "failed", "error"]
    rows = [
        (0, "mirror", None, 104.0, 0.0, 0.4, True, None, None),
        (1, "mirror", None, 100.0, 9.0, 0.0, False, None, None),
        (2, "mirror", None, None, None, None, False, None, "broken"),
        *((seed, "sampled", 10, 100.0, 10.0 * seed, 0.1, seed != 1, 3 * (seed == 1), None) for seed in range(3)),
    ]
    mirror, references = shared["split"](pd.DataFrame(rows, columns=columns).astype({"samples": "Int64"}))
    text = shared["report"](mirror, references, pd.Series([10.0] * 3))
    for line in (
        "| mirror | 3 | 1 | 1 | 0 |",
        "| sampled, 10 samples | 3 | 1 | 0 | 3 |",
        "| satisfaction | 2 | 0.00% | 4.00% | 4.00% |",
        "| load | 2 | 0.00% | 10.00% | 10.00% |",
        "| unserved | 2 | 1.00% | 3.00% | 3.00% |",
        "| any | 1 | 33.33% |",
        "| not comparable | 1 |",
    ):
        assert line in text


def test_the_counts_of_a_gpu_module_against_one_worked_by_hand():
    text = """
%add (a: f32[], b: f32[]) -> f32[] {
  ROOT %sum = f32[] add(%a, %b)
}
%fused (p: f32[100,4]) -> f32[2,4] {
  %p = f32[100,4]{1,0} parameter(0)
  ROOT %part = f32[2,4]{1,0} slice(%p), slice={[0:2], [0:4]}
}
%test (t: f32[]) -> pred[] {
  ROOT %go = pred[] constant(true)
}
%inner (i: f32[]) -> f32[2,4] {
  ROOT %kernel = f32[2,4]{1,0} fusion(%i), kind=kLoop, calls=%fused
}
%outer (o: f32[]) -> f32[3] {
  %fixed = (f32[]) while(%o), condition=%test, body=%inner, backend_config={"known_trip_count":{"n":"5"}}
  %open = (f32[]) while(%o), condition=%test, body=%inner
  ROOT %sums = f32[3]{0} scatter(%o, %o, %o), to_apply=%add
}
ENTRY %main (m: f32[]) -> f32[] {
  ROOT %loop = (f32[]) while(%m), condition=%test, body=%outer
}
"""
    module = runpy.run_path(str(FOLDER / "hlo.py"))["Module"](text)
    assert module.turn()._asdict() == {"kernels": 7, "waits": 2, "bytes": 6 * 64 + 24, "open_loops": 1, "atomics": 1}
    assert module.longest_loop() == 5
