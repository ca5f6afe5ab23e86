import dataclasses
import json
import os

import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax import InputError
from bpjax.tables.table_files import unguard
from tests.report.sample_plans import before_and_after, nowhere, town, town_plan


def read(path):
    return pd.read_csv(path, dtype={"id": str, "off": str}, keep_default_na=False)


def on(network):
    return dataclasses.replace(before_and_after()[1], network=network)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bpjax.save(town(), "town")
    return tmp_path / "town"


def test_the_three_tables_add_up_to_the_totals(tmp_path):
    result = before_and_after()[1]
    for table in ("units", "users", "links"):
        bpjax.export(result, tmp_path / f"{table}.csv", table=table)
    units, users, links = (read(tmp_path / f"{table}.csv") for table in ("units", "users", "links"))
    sums = units.satisfaction.sum(), users.satisfaction.sum(), links.use @ links.satisfaction
    assert sums == pytest.approx([result.satisfaction] * 3, rel=1e-5)
    assert tuple(unguard(units.id)) == town().unit_ids
    assert "'=1+1" in set(units.id)
    assert set(unguard(units.id)[~units.on]) == set(town_plan().off)
    assert np.allclose(users[["longitude", "latitude"]], town().user_coordinates, rtol=1e-12)


def test_geojson_has_longitude_first_and_ids_as_text(tmp_path):
    bpjax.export(before_and_after()[1], tmp_path / "a.geojson")
    data = json.loads((tmp_path / "a.geojson").read_bytes())
    assert data["type"] == "FeatureCollection" and data["bpjax"]["format"] == 1
    assert [each["properties"]["kind"] for each in data["features"]] == ["unit"] * 12 + ["user"] * 100
    assert tuple(each["properties"]["id"] for each in data["features"]) == town().unit_ids + town().user_ids
    longitude, latitude = np.array([each["geometry"]["coordinates"] for each in data["features"]]).T
    assert (abs(longitude - 11.5) < 0.1).all() and (abs(latitude - 48.1) < 0.1).all()


def test_a_table_without_coordinates_has_no_geometry(tmp_path):
    bpjax.export(on(town().replace(user_coordinates=None)), tmp_path / "a.geojson", table="users")
    assert [each["geometry"] for each in json.loads((tmp_path / "a.geojson").read_bytes())["features"]] == [None] * 100


def test_a_failure_shows_in_every_row(tmp_path):
    result = dataclasses.replace(before_and_after()[1], converged=False, link_use=np.full(town().num_links, np.nan))
    bpjax.export(result, tmp_path / "a.csv")
    bpjax.export(result, tmp_path / "a.geojson")
    bpjax.export(dataclasses.replace(town_plan(), partial=True), tmp_path / "plan.csv")
    first = json.loads((tmp_path / "a.geojson").read_bytes())["features"][0]["properties"]
    assert (first["converged"], first["load"]) == (False, None)
    assert not read(tmp_path / "a.csv").converged.any()
    assert read(tmp_path / "plan.csv").partial.all()


@pytest.mark.parametrize(
    ("result", "name", "table", "message"),
    [
        (lambda: on(town()), "a.xlsx", None, "End its name with"),
        (lambda: on(town()), "a.csv", "unit", "units"),
        (lambda: on(town()), "a.geojson", "links", "GeoJSON cannot be"),
        (lambda: on(town().replace(geographic=False)), "a.geojson", None, "flat x and y"),
        (lambda: on(nowhere()), "a.geojson", None, "no coordinates"),
        (town_plan, "a.geojson", None, "Only an evaluation"),
        (town_plan, "a.csv", "units", "Only an evaluation"),
        (town, "a.csv", None, "Expected an evaluation"),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, result, name, table, message):
    with pytest.raises(InputError, match=message):
        bpjax.export(result(), tmp_path / name, table=table)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.csv", "a.geojson"])
def test_only_an_export_is_replaced_unasked(tmp_path, name):
    (before, after), path = before_and_after(), tmp_path / name
    path.write_text("id,on,capacity,my notes\n")
    with pytest.raises(InputError, match="already exists"):
        bpjax.export(before, path)
    bpjax.export(before, path, overwrite=True)
    first = path.read_bytes()
    bpjax.export(after, path)
    assert path.read_bytes() != first


def test_plan_writes_all_its_outputs(run, folder):
    flags = "-o", "p.json", "--csv", "out/p.csv", "--table", "units", "--geojson", "p.geojson", "--report", "p.html"
    status, out, _ = run("plan", folder, "--steps", 2, "--method", "arrivals", "--seed", 3, "--json", *flags)
    printed, units = json.loads(out), read("out/p.csv")
    assert status == 0 and list(bpjax.load_plan("p.json").off) == printed["off"]
    assert units.satisfaction.sum() == pytest.approx(printed["result"]["satisfaction"], rel=1e-5)
    assert set(json.loads((folder.parent / "p.geojson").read_text())["bpjax"]["evaluation"]["off"]) == {*printed["off"]}
    assert "Switch off 2 of 12 units" in (folder.parent / "p.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "rows", "column"),
    [
        (["evaluate"], 12, "utilisation"),
        (["evaluate", "--table", "links"], 500, "use"),
        (["plan", "--steps", 1], 2, "loss"),
        (["curve", "--steps", 2], 3, "saved"),
        (["sensitivities"], 112, "sensitivity"),
    ],
)
def test_commands_write_csv_and_may_run_again(run, folder, command, rows, column):
    for _ in range(2):
        assert run(*command, folder, "--csv", "town/result.csv")[0] == 0
    assert len(read("town/result.csv")[column]) == rows


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("plan --csv town/units.csv --force", "is an input"),
        ("plan --report link --force", "is an input"),
        ("evaluate --plan p.json --csv p.json --force", "is an input"),
        ("sensitivities --plan p.json --csv p.json --force", "is an input"),
        ("plan --geojson town/units.geojson", "read as a part of the network"),
        ("plan --report notes.txt", "already exists"),
        ("curve --csv notes.txt", "already exists"),
        ("plan --report p.json", "already exists"),
        ("plan --report town --force", "is a folder"),
        ("plan --report notes.txt/a.html", "not a folder where you may write"),
        ("plan -o a --report town/../a --force", "each other's way"),
        ("plan --csv a --geojson a/b", "each other's way"),
        ("evaluate --csv a --geojson A", "each other's way"),
        ("plan --table units", "Add --csv"),
        ("plan --csv a --table unit", "units"),
    ],
)
def test_outputs_are_checked_before_the_work(run, folder, monkeypatch, flags, message):
    bpjax.save_plan(town_plan(), "p.json")
    (folder.parent / "notes.txt").write_text("mine")
    os.symlink(folder / "links.csv", "link")
    for name in ("plan", "evaluate", "trade_off", "sensitivities"):
        monkeypatch.setattr(bpjax, name, lambda *_, **__: pytest.fail("the work began"))

    def contents():
        return {path: path.read_bytes() for path in folder.parent.rglob("*") if path.is_file()}

    before = contents()
    status, out, err = run(*flags.split(), folder)
    assert (status, out) == (2, "") and message in err
    assert contents() == before


def test_a_plan_is_printed_and_saved_though_its_report_fails(run, folder, monkeypatch):
    def full(*_, **__):
        raise InputError("The disk is full.")

    monkeypatch.setattr("bpjax.report.page.write_report", full)
    monkeypatch.setattr("bpjax.report.contents.curve_beyond", lambda _, plan, progress: plan)
    status, out, err = run("plan", folder, "--steps", 1, "-o", "p.json", "--report", "p.html")
    assert status == 2 and "Switch off 1 unit" in out and "disk is full" in err
    assert len(bpjax.load_plan("p.json").off) == 1


def test_ctrl_c_during_the_curve_still_gives_the_report(run, folder, monkeypatch):
    def interrupted(network, after, **_):
        raise bpjax.Interrupted(dataclasses.replace(after, partial=True))

    monkeypatch.setattr("bpjax.report.contents.trade_off", interrupted)
    assert run("plan", folder, "--steps", 1, "--report", "p.html")[0] == 130
    page = (folder.parent / "p.html").read_text(encoding="utf-8")
    assert "It was interrupted." in page and "Partial" not in page
