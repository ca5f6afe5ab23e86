"""Programs written against a release keep working, and its files open. Each folder here was stored by that release."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bpjax
from tests.released import surface


@pytest.fixture(params=sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / request.param.name)


def assert_kept(stored, now, path=""):
    """Every stored value is still there, in its place. An object may have gained keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_kept(value, now[key], f"{path}.{key}")
    elif isinstance(stored, list):
        for old, new in zip(stored, now, strict=True):
            assert_kept(old, new, path)
    else:
        assert stored == now, path


def test_no_name_argument_flag_or_key_is_lost(stored):
    now = surface.surface(surface.results(bpjax.load(stored / "format-2")))
    then = json.loads((stored / "surface.json").read_text())
    assert {name: lost for name, words in then.items() if (lost := set(words) - set(now.get(name, ())))} == {}


def test_networks_and_plans_open_whole(stored):
    network, plan = bpjax.load(stored / "format-2"), bpjax.load_plan(stored / "plan.json")
    assert network.unit_ids == ("012", "+49", "Höhe, 3") and network.user_ids[0] == "NA"
    assert plan.fingerprint == network.fingerprint
    assert bpjax.load(stored / "format-1").fingerprint == bpjax.generate("s1", 0).fingerprint
    assert_kept(json.loads((stored / "plan.json").read_text()), plan.to_dict())
    assert bpjax.evaluate(network, plan).satisfaction == pytest.approx(plan.result.satisfaction, rel=1e-4)
    bpjax.write_report(network, plan, stored / "plan.html", curve=plan)
    bpjax.export(bpjax.evaluate(network), stored / "units.geojson")


def test_a_sweep_goes_on_in_its_folder_and_reuses_no_row_of_another_version(stored):
    before = pd.read_parquet(stored / "sweep/results.parquet")
    done = bpjax.sweep(stored / "sweep.toml", stored / "sweep", dry_run=True).done
    assert done.tolist() == [stored.name == bpjax.__version__] * 4
    after = bpjax.sweep(stored / "sweep.toml", stored / "sweep")
    assert set(before) <= set(after)
    assert after.satisfaction.tolist() == pytest.approx(before.satisfaction.tolist(), rel=1e-4)


@pytest.mark.parametrize("week", sorted(Path(__file__).parent.glob("*/week.json")), ids=lambda path: path.parent.name)
def test_histories_and_timetables_open_whole(week):
    network = bpjax.load(week.with_name("format-3"))
    assert len(network.history) == 28 and network.watts_asleep.tolist() == [75] * 3
    for name, load in (("week", bpjax.load_schedule), ("day", bpjax.load_schedule), ("recorded-plan", bpjax.load_plan)):
        found = load(path := week.with_stem(name))
        assert_kept(json.loads(path.read_text()), found.to_dict())
        assert name == "day" or found.fingerprint == network.fingerprint
    timetable = bpjax.load_schedule(week)
    verdict = bpjax.verify(network, timetable, before="2026-03-09", margin=False)
    assert len(timetable.windows()) and verdict.holds and verdict.times == 14


@pytest.mark.parametrize("rules", sorted(Path(__file__).parent.glob("*/rules.json")), ids=lambda path: path.parent.name)
def test_an_operators_network_and_rules_open_whole(rules):
    network = bpjax.load(rules.with_name("format-4"))
    assert network.from_neighbours and network.history.counts[0, 0] == 20.5
    for name, load in (("rules", bpjax.load_schedule), ("operators-plan", bpjax.load_plan)):
        found = load(path := rules.with_stem(name))
        assert_kept(json.loads(path.read_text()), found.to_dict())
        assert found.fingerprint == network.fingerprint and bpjax.verify(network, found, margin=False).holds


@pytest.mark.slow
def test_users_programs_still_run(shared, tmp_path):
    programs = sorted(shutil.copytree(shared / "released", tmp_path / "released").glob("*/program.py"))
    assert programs and not any(subprocess.run([sys.executable, program]).returncode for program in programs)
