"""One figure has one value, wherever it is shown. And the terminal fits a screen."""

import json
import re
import shlex

import pandas as pd
import pytest
import typer.main

import bpjax
from bpjax.cli.app import app
from bpjax.cli.help_pages import EXAMPLES
from tests.assess.recorded_town import SPLIT, town


def words(path):
    return re.sub(r"\s+", " ", re.sub(r"<(style|svg).*?</\1>|<[^>]+>", "", path.read_text("utf-8"), flags=re.DOTALL))


@pytest.mark.parametrize("method", ["mirror", "arrivals"])
def test_a_plan(run, small, tmp_path, monkeypatch, method):
    monkeypatch.chdir(tmp_path)
    bpjax.save(small, "net")
    limits = "--max-loss", "5%", "--max-unserved", 12, "--on-days", "90%", "--method", method
    status, out, _ = run("plan", "net", *limits, "-o", "p.json", "--csv", "p.csv", "--report", "p.html", "--no-curve")
    plan, page, steps = json.loads((tmp_path / "p.json").read_text()), words(tmp_path / "p.html"), pd.read_csv("p.csv")
    loss, bad_day = (limit["value"] for limit in plan["limits"])
    assert status == 0 and plan["off"] and len(out.splitlines()) <= 24
    assert all(f"The loss of service is {loss:z.2%}" in text for text in (out, page))
    assert all(f"On 90% of days at most {bad_day:,.2f} users" in text for text in (out, page))
    assert steps.off[1:].astype(int).astype(str).tolist() == plan["off"]
    assert steps.loss.iloc[-1] == pytest.approx(plan["loss"], abs=1e-4)


def test_a_verdict(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bpjax.save(town(), "net")
    command = "verify", "net", "--off", "0,9", "--since", SPLIT, "--max-loss", "5%", "--failures"
    out, found = run(*command, "--csv", "v.csv", "--report", "v.html")[1], json.loads(run(*command, "--json")[1])
    figures = f"{found['loss']:.2%}", f"{found['margin']:.0%}", f"{found['power']['kwh_saved']:,.0f} kWh"
    for text in (out, words(tmp_path / "v.html")):
        assert all(figure in text for figure in (*figures, f"{found['failures'][0]['loss']:.2%}"))
    assert pd.read_csv("v.csv").value.tolist() == pytest.approx([found["loss"], 0]) and len(out.splitlines()) <= 24


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_the_example_in_each_help_parses(run, name):
    assert f"bpjax {name} {EXAMPLES[name]}" in run(name, "--help")[1]
    typer.main.get_command(app).commands[name].make_context(name, shlex.split(EXAMPLES[name]))
