"""Names, areas and other columns from the input to the results; and the tables of what changes."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax import InputError
from bpjax.tables import coordinates
from bpjax.tables.column_names import is_taken

SITES = """id,lat,lon,Label,load,height,=note
a,48.10,11.50,=1+1,heavy,-5,"0,5"
b,48.11,11.51,<script>,light,007,"1,5"
c,48.12,11.52,,,3,"2,5"
"""
USERS = """id,lat,lon,suburb,AREA
u,48.10,11.501,=1+1,0.25
v,48.11,11.511,Süd,1.5
w,48.12,11.521,,2.5
"""


@pytest.fixture
def town(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text(SITES, encoding="utf-8")
    (tmp_path / "demand.csv").write_text(USERS, encoding="utf-8")
    flags = "--users demand.csv --units sites.csv --area-column suburb --name-column label --capacity 20.125 -o town"
    status, out, _ = run("build", *flags.split())
    assert status == 0 and "'load' of sites.csv is kept as 'input_load'" in out
    return bpjax.load("town")


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")


def test_columns_survive_the_folder_as_typed_and_leave_the_fingerprint_alone(town):
    assert town.unit_columns == {
        "name": ("=1+1", "<script>", ""),
        "input_load": ("heavy", "light", ""),
        "height": ("-5", "007", "3"),
        "=note": ("0,5", "1,5", "2,5"),
    }
    assert town.user_columns == {"area": ("=1+1", "Süd", ""), "input_AREA": ("0.25", "1.5", "2.5")}
    assert town.unit_names == ("=1+1", "<script>", "c") and town.capacity[0] == 20.125
    assert not any("units.csv" in line or "edited" in line for line in town.assumptions)
    assert town.replace(user_columns=None, unit_columns={}).fingerprint == town.fingerprint
    for copy in (pickle.loads(pickle.dumps(town)), bpjax.Network.from_frames(*town.to_frames())):
        assert (copy.user_columns, copy.unit_columns) == (town.user_columns, town.unit_columns)


def test_they_come_out_again_and_no_formula_runs(town, run):
    plan = "plan", "town", "--method", "arrivals", "--no-compare", "--steps", 2, "--keep", "c", "--csv", "out.csv"
    assert run(*plan, "--table", "units", "--geojson", "out.geojson")[0] == 0
    assert read("out.csv").loc[0, ["name", "height", "'=note"]].tolist() == ["'=1+1", "-5", "0,5"]
    with open("out.geojson") as file:
        features = [feature["properties"] for feature in json.load(file)["features"]]
    assert (features[0]["name"], features[1]["height"], features[4]["area"]) == ("=1+1", "007", "Süd")
    for table, column in (("handovers", "from_name"), ("areas", "area"), (None, "name")):
        assert run(*plan, *(["--table", table] if table else []))[0] == 0
        assert "'=1+1" in read("out.csv")[column].tolist()
    day = "schedule", "town", "--method", "arrivals", "--profile", "0.2,1", "--max-loss", "60%", "--csv", "out.csv"
    status, out, _ = run(*day, "--json", "--report", "day.html")
    table, periods = read("out.csv"), json.loads(out)["periods"]
    off = [set(table.query("period == @name and on == 'False'")["id"]) for name in ("1", "2")]
    assert status == 0 and all(off) and off == [set(period["plan"]["off"]) for period in periods]
    assert table["name"][0] == "'=1+1" and run(*day, "--table", "periods")[0] == 0 and len(read("out.csv")) == 2


def test_sizes_are_no_areas_unless_the_user_says_so(town):
    assert "area" not in bpjax.build("demand.csv", "sites.csv").user_columns
    assert bpjax.build("demand.csv", "sites.csv", area_column="area").user_columns["area"][0] == "0.25"
    with pytest.raises(InputError, match=r"area_column: 'Label' is not in demand\.csv"):
        bpjax.build("demand.csv", "sites.csv", area_column="Label")


def test_areas_from_pairs_and_from_a_log(town):
    pairs = pd.DataFrame({"user": list("uuv"), "unit": list("aba"), "distance": [1, 2, 3], "ward": list("NNS")})
    assert bpjax.build(distances=pairs, area_column="ward").user_columns == {"area": ("N", "S")}
    with pytest.raises(InputError, match=r"row 1, column 'ward' differs"):
        bpjax.build(distances=pairs.assign(ward=list("NSS")), area_column="ward")
    times = {"start": ["2024-03-04 08:00", "2024-03-04 10:00"], "end": ["2024-03-04 09:00", "2024-03-04 15:00"]}
    log = pd.DataFrame({"device": "p", **times, "lat": 48.1, "lon": 11.5, "ward": ["N", "S"]})
    assert bpjax.build(sessions=log, units="sites.csv", area_column="ward").user_columns == {"area": ("S",)}


def test_no_kept_column_can_pass_for_one_of_the_networks_own(small):
    assert all(is_taken(name, role) for name in coordinates.NAMES for role in ("user", "unit"))
    for given in ({"Cost": [1] * 12}, {"name": ["one"]}):
        with pytest.raises(InputError, match="unit_columns"):
            small.replace(unit_columns=given)


@pytest.mark.parametrize("method", ["mirror", "arrivals"])
def test_handovers_sum_to_the_change_in_each_units_users(small, method):
    before, after = (bpjax.evaluate(small, off, method=method) for off in ((), ["7", "10", "3"]))
    flows = after.handovers(before).fillna({"from": "unserved", "to": "unserved"})
    change = [*(after.units()["served"] - before.units()["served"]), after.unserved - before.unserved]
    net = [
        flows["users"] @ ((flows["to"] == unit) * 1 - (flows["from"] == unit)) for unit in (*small.unit_ids, "unserved")
    ]
    assert np.abs(change).max() > 1 and net == pytest.approx(change, abs=1e-4)
    assert (flows["users"] > 0).all() and not flows["to"].isin(after.off).any()


def test_users_move_to_the_unit_that_is_next_for_them(town):
    before, after = (bpjax.evaluate(town.replace(presence=1), off, method="arrivals") for off in ((), ["a"]))
    assert after.handovers(before)[["from", "to", "users", "to_name"]].values.tolist() == [["a", "b", 1, "<script>"]]
    assert after.areas(before)["area"].tolist() == ["=1+1", "Süd", "(no area)"]
    with pytest.raises(InputError, match="same method, samples and seed"):
        bpjax.evaluate(town, ["a"], method="arrivals", seed=1).handovers(bpjax.evaluate(town, method="arrivals"))
