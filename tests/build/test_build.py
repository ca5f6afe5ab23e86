import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from bpjax.build.builder import build
from bpjax.cli.build_command import build as build_command
from bpjax.cli.generate_command import generate as generate_command
from bpjax.errors import InputError
from bpjax.network.generate import generate
from bpjax.store.folder import load
from tests.tables.sample_files import write, write_folder

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.exists(), reason="needs ../shared/data")

USERS = pd.DataFrame({"x": [0, 3, 100], "y": [0, 0, 0]})
UNITS = pd.DataFrame({"id": ["a", "b"], "x": [1, 4], "y": [0, 0]})
PAIRS = pd.DataFrame({"user": list("ppqq"), "unit": list("abab"), "distance": [1, 4, 2, 1]})
MUNICH = pd.DataFrame({"lat": [48.1, 48.2], "lon": [11.5, 11.6]})


def test_links_by_the_rule_within_reach():
    network = build(USERS, UNITS, max_distance=4, max_load=16)
    assert network.to_frames(measures=True)[2].to_numpy().tolist() == [
        ["0", "a", 1, 15, 1],
        ["0", "b", 16, 0, 4],
        ["1", "b", 1, 15, 1],
        ["1", "a", 4, 12, 2],
    ]
    assert build(distances=PAIRS, max_load=16).load.tolist() == network.load.tolist()
    assert build(distances=PAIRS, nearest=1).link_unit.tolist() == [0, 1]
    assert build(USERS, UNITS, max_distance=0.5).num_links == 0


def test_columns_win_and_the_rest_is_stated():
    network = build(USERS, UNITS.assign(capacity=[7, 8], costs=3), capacity=20, presence=0.3)
    said = " ".join(network.assumptions)
    assert network.capacity.tolist() == [7, 8]
    assert "Capacity" not in said
    assert "Presence is 0.3 for every user (from --presence)" in said
    assert "column 'costs' is not used without --cost-column" in said


def test_any_column_can_be_named():
    users = USERS.rename(columns={"x": "E"}).assign(who=list("pqr"), people=[2, 1, 0], mbps=[0.5, 1.5, 2])
    names = {"user_column": "who", "x_column": "e", "count_column": "people", "load_column": "mbps"}
    network = build(users, UNITS.assign(rate=2), nearest=1, capacity_column="rate", **names)
    assert network.user_ids == ("p", "q", "r")
    assert (network.resolution, network.game.weight.tolist()) == (0.5, [1, 1, 3])


def test_periods():
    network = build(USERS.assign(presence_night=0.1, **{"Presence Day (%)": 50}), UNITS)
    assert network.periods == ("night", "Day")
    assert network.period_presence[:, 0].tolist() == [0.1, 0.5]
    assert network.presence == pytest.approx(0.3)
    assert any("mean over the periods" in sentence for sentence in network.assumptions)


def test_tables_add_to_distances():
    units = pd.DataFrame({"id": list("cba"), "capacity": [1, 2, 3]})
    pairs = PAIRS.rename(columns={"distance": "cost"}).assign(count=[5, 5, 6, 6])
    network = build(units=units, distances=pairs, distance_column="cost", nearest=1)
    assert (network.link_unit.tolist(), network.count.tolist()) == ([2, 1], [5, 6])
    assert network.cost.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"users": USERS}, "Give both"),
        ({"users": USERS[["x"]], "units": UNITS}, "users frame needs the columns latitude"),
        ({"users": USERS, "units": MUNICH}, "one kind in both"),
        ({"users": MUNICH.assign(lat=144.9), "units": MUNICH}, "row 0, column 'lat' is 144.9.*swapped"),
        ({"users": MUNICH.set_axis(["lon", "lat"], axis=1), "units": MUNICH}, "row 0 is .* km.*swapped"),
        ({"users": USERS, "units": UNITS, "count_column": "n"}, "count_column: there is no column 'n'"),
        ({"users": USERS, "units": UNITS, "count_column": "id"}, "describes the users"),
        ({"users": USERS, "units": UNITS, "presence": 2}, "^presence is 2"),
        ({"distances": PAIRS.assign(count=[1, 2, 1, 1])}, "row 1, column 'count' differs"),
        ({"distances": PAIRS.assign(unit=["a", "a ", "a", "b"])}, "row 1 joins the same"),
        ({"distances": PAIRS.drop(columns="user")}, "user_column"),
    ],
)
def test_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        build(**arguments)


@needs_data
def test_melbourne_matches_haversine():
    network = build(DATA / "melbourne/users.csv", DATA / "melbourne/sites.csv", capacity=20, presence=0.5)
    assert (network.num_users, network.num_units, network.unit_ids[0]) == (816, 125, "10003026")
    (x, y), (u, v) = np.radians(network.user_coordinates).T[..., None], np.radians(network.unit_coordinates).T
    angle = np.arcsin(np.sqrt(np.sin((y - v) / 2) ** 2 + np.cos(y) * np.cos(v) * np.sin((x - u) / 2) ** 2))
    nearest = np.sort(angle)[:, :5].ravel()
    assert angle[network.link_user, network.link_unit] == pytest.approx(nearest)
    assert (network.load == np.ceil(15 * (nearest / nearest.max()) ** 2)).all()


@needs_data
def test_san_francisco_keeps_its_ids_and_ignores_demand():
    network = build(distances=DATA / "san-francisco/distances.csv", user_column="DestinationName", unit_column="name")
    assert (network.game.num_users, network.num_units, network.num_links) == (205, 16, 1025)
    assert "060750479.01" in network.user_ids


def run(*arguments):
    app = typer.Typer()
    app.command()(build_command)
    app.command()(generate_command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_build_command_reports_in_plain_text(tmp_path):
    users = write(tmp_path / "people.csv", "id,x,y\nnear,0,0\n[red]\x1b[2J,99,0\n")
    units = write(tmp_path / "sites.csv", "x,y\n1,0\n")
    command = ["build", "--users", users, "--units", units, "--max-distance", 5, "-o", tmp_path]
    shown, summary = run(*command), json.loads(run(*command, "--json"))
    assert r"never served (1): [red]\x1b[2J" in shown
    assert summary["beyond_reach"] == ["[red]\x1b[2J"]
    assert summary["assumptions"] == list(load(tmp_path).assumptions)
    assert "Capacity is 20" in shown.partition("What was assumed")[2] and "Left out by --max-distance" in shown
    assert {"assumed_capacity", "beyond_max_distance"} <= {remark["code"] for remark in summary["remarks"]}


def test_build_command_never_overwrites_its_input(tmp_path):
    users, units, _ = write_folder(tmp_path)
    with pytest.raises(InputError, match="is an input"):
        run("build", "--users", users, "--units", units, "-o", tmp_path, "--force")


def test_generate_command(tmp_path):
    assert json.loads(run("generate", "s2", "--seed", 3, "--users", 40, "-o", tmp_path, "--json"))["users"] == 40
    assert load(tmp_path).fingerprint == generate("s2", 3, users=40).fingerprint
