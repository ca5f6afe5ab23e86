"""The build.toml of one build repeats it on other files."""

import inspect
import tomllib
from pathlib import Path

import pytest

import bpjax
from bpjax.build.recipe import OPTIONS
from tests.tables.sample_files import remarks_of, workbook, write

UNITS = "site_id,x,y,capacity,cost\nash,0,0,40,2\nfir,50,0,40,3\n"
MARCH = "when,ap,clients\n12/03/2025 08:00,ash,1\n13/03/2025 08:00,fir,2\n"
APRIL = "when,ap,guests,clients\n01/04/2025 08:00,ash,9,3\n02/04/2025 08:00,fir,9,4\n"


@pytest.fixture
def march(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    for name, text in (("sites.csv", UNITS), ("march.csv", MARCH), ("april.csv", APRIL)):
        write(Path(name), text)
    assert run("build", "--units", "sites.csv", "--history", "march.csv", "--load", 1, "-o", "nets/march")[0] == 0
    return Path("nets/march/build.toml").resolve()


def test_it_holds_what_was_given_and_guessed(march, monkeypatch):
    recipe = tomllib.loads(march.read_text())
    assert recipe.items() >= {"format": 1, "units": "../../sites.csv", "load": 1, "date_order": "dmy"}.items()
    assert (recipe["count_column"], recipe["unit_column"], recipe["place_column"]) == ("clients", "site_id", "ap")
    monkeypatch.chdir("nets")
    assert bpjax.build(recipe=march).fingerprint == bpjax.load("march").fingerprint


def test_next_months_export_needs_no_guess(march, run):
    assert run("build", "--units", "sites.csv", "--history", "april.csv", "-o", "april")[0] == 2
    assert run("build", "--recipe", march, "--history", "march.csv", "april.csv", "--load", 2, "-o", "both")[0] == 0
    both = bpjax.load("both")
    assert str(both.history.dates[-1]) == "2025-04-02" and both.history.peak.tolist() == [3, 4] and both.load[0] == 2
    assert bpjax.build(recipe="both").fingerprint == both.fingerprint


def test_a_column_that_has_gone(march, run):
    write(Path("march.csv"), MARCH.replace("clients", "users"))
    status, _, error = run("build", "--recipe", march, "-o", "again")
    assert status == 2 and "no column 'clients'" in error and "recipe" in error and not Path("again").exists()
    write(Path("sites.csv"), UNITS.replace("capacity", "room"))
    assert "no column 'capacity'" in run("build", "--recipe", march, "--count-column", "users", "-o", "again")[2]
    again = bpjax.build(recipe=march, count_column="users", capacity_column="room")
    assert again.fingerprint == bpjax.load("nets/march").fingerprint


def test_a_default_is_still_assumed_and_a_sheet_stays_chosen(march, run):
    write(Path("a.xlsx"), workbook(Notes=[["made by", "me"]], Sites=[["id", "x", "y"], ["ash", 0, 0], ["fir", 9, 0]]))
    run("build", "--units", "a.xlsx", "--history", "march.csv", "-o", "net")
    assert 'units = "../a.xlsx#Sites"' in Path("net/build.toml").read_text()
    assert "assumed_capacity" in remarks_of(bpjax.build(recipe="net"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "Upgrade bpjax"),
        ("capasity = 3", "Did you mean 'capacity'"),
        ("units = 3", "units cannot be"),
        ("units = 'sites.csv'\nhistory = 'march.csv'\nnearest = 'x'", "come from the recipe bad.toml"),
        ("blank = zero", "not valid TOML"),
        ("[required_columns]\nblank = 'zero'", "move it above"),
    ],
)
def test_a_bad_recipe(march, run, text, message):
    status, _, error = run("build", "--recipe", write(Path("bad.toml"), text), "-o", "net")
    assert status == 2 and message in error


def test_someone_elses_file_of_that_name_is_kept(march, run):
    Path("net").mkdir()
    write(Path("net/build.toml"), "mine = true")
    assert run("build", "--recipe", march, "-o", "net")[0] == 2 and Path("net/build.toml").read_text() == "mine = true"


def test_the_function_and_the_recipe_have_the_same_options():
    assert set(inspect.signature(bpjax.build).parameters) == {*OPTIONS, "recipe"}
