import json
import subprocess
import sys

import pytest

import bpjax

EVALUATE_KEYS = {"satisfaction", "load", "unserved", "payoff", "cost", "objective", "converged", "method"}
IDS = ["<script>", "=1+1", "007", "NA", "Süd, 2", "[bold]x", "\x1b[2J", *"abcde"]


@pytest.fixture
def folder(small, tmp_path):
    bpjax.save(small.replace(unit_ids=IDS), tmp_path / "net")
    return tmp_path / "net"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_imports_no_jax_and_importing_changes_no_setting():
    script = """
import sys, bpjax.cli
try:
    bpjax.cli.main(["--help"])
except SystemExit:
    assert not {"jax", "numpy", "pandas"} & set(sys.modules)
import jax
before = dict(jax.config.values)
from bpjax import *
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_json_keys(run, folder):
    status, out, err = run("evaluate", folder, "--method", "arrivals", "--json")
    assert (status, err) == (0, "") and set(strict(out)) >= EVALUATE_KEYS
    assert set(strict(out)["stderr"]) == {"satisfaction", "load", "unserved"}
    plan = strict(run("plan", folder, "--steps", 2, "--json")[1])
    assert plan["format"] == 1 and plan["seconds"] > 0 and [step["off"] for step in plan["steps"]] == plan["off"]
    assert all(set(part) >= EVALUATE_KEYS for part in (plan["baseline"], plan["result"], *plan["steps"]))


@pytest.mark.parametrize(
    "flags", [["--off", '007,"Süd, 2"'], ["--off", "Süd, 2", "--off", " 007 "]], ids=["quoted", "repeated"]
)
def test_ids_with_commas(run, folder, flags):
    assert strict(run("evaluate", folder, *flags, "--json")[1])["off"] == ["007", "Süd, 2"]


def test_ids_stay_text_in_the_terminal(run, folder):
    out = run("curve", folder, "--verbose")[1]
    assert all(f" {name} " in out for name in [*IDS[:6], r"\x1b[2J"]) and "\x1b" not in out


def test_a_saved_plan_stands_in_for_off(run, folder, tmp_path):
    plan = strict(run("plan", folder, "--steps", 2, "-o", tmp_path / "plan.json", "--json")[1])
    found = strict(run("evaluate", folder, "--plan", tmp_path / "plan.json", "--json")[1])
    assert found["satisfaction"] == plan["result"]["satisfaction"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["evaluate", "--off", "008"], "Did you mean '007'"),
        (["evaluate", "--method", "exact"], "too"),
        (["evaluate", "--penalty", "nan"], "--penalty"),
        (["evaluate", "--method", "arrivals", "--samples", 10**12], "--samples"),
        (["plan", "--max-loss", "1"], "Write 1%"),
        (["schedule"], "no periods"),
        (["schedule", "--profile", "day.csv"], "a file that exists"),
        (["schedule", "--profile", "1,1", "--hours", "1,2,3"], "--hours"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, folder, arguments, message):
    status, out, err = run(arguments[0], folder, *arguments[1:])
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize("command", ["evaluate", "plan", "sensitivities"])
def test_an_answer_that_did_not_converge_is_marked_and_status_3(run, folder, monkeypatch, command):
    for name in ("MAX_SWEEPS", "_FALLBACK_SWEEPS"):
        monkeypatch.setattr(f"bpjax.fixed_points.starts.{name}", 2)
    status, out, _ = run(command, folder)
    assert status == 3 and "NOT CONVERGED" in out
    status, out, _ = run(command, folder, "--json")
    assert status == 3 and strict(out)["converged"] is False


def test_ctrl_c_saves_a_partial_plan(run, folder, tmp_path, monkeypatch):
    from bpjax.search import greedy

    step = greedy._step

    def interrupted(judge, goal, now, *rest):
        if not now.on.all():
            raise KeyboardInterrupt
        return step(judge, goal, now, *rest)

    monkeypatch.setattr(greedy, "_step", interrupted)
    status, out, _ = run("plan", folder, "--steps", 5, "-o", tmp_path / "plan.json")
    saved = bpjax.load_plan(tmp_path / "plan.json")
    assert status == 130 and "PARTIAL" in out and saved.partial and len(saved.off) == 1


def test_a_device_out_of_memory_gets_a_remedy(run, folder, monkeypatch):
    import jax

    def exhausted(*arguments, **options):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 1 bytes.")

    monkeypatch.setattr("bpjax.fixed_points.tiles.Solver.run", exhausted)
    status, _, err = run("evaluate", folder)
    assert status == 2 and "BPJAX_MEMORY_GB" in err


def test_a_profile_from_a_file(run, folder, tmp_path):
    (tmp_path / "day.csv").write_text("Period;Scale;Hours\nnight;0,25;6\nday;100%;18\n")
    day = strict(run("schedule", folder, "--profile", tmp_path / "day.csv", "--json")[1])
    assert [(period["period"], period["hours"]) for period in day["periods"]] == [("night", 6), ("day", 18)]
    night, noon = (period["plan"]["baseline"]["load"] for period in day["periods"])
    assert night < noon / 2


def test_bench_names_the_device(run):
    found = strict(run("bench", "--users", 100, "--units", 12, "--steps", 2, "--json")[1])
    assert found["device"] and found["steps"] == 2 and found["seconds"]["sweep"] > 0 and found["cores"] >= 1
