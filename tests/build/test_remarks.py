"""Nothing is misread, dropped or assumed in silence."""

import json

import openpyxl
import pandas as pd
import pytest

from bpjax.build.builder import build
from bpjax.build.profiles import read_day
from bpjax.errors import InputError
from bpjax.store.folder import load, save
from tests.tables.sample_files import built, said, write, write_folder

USERS = pd.DataFrame({"id": ["p", "q"], "x": [1, 8], "y": 0})
UNITS = pd.DataFrame({"id": ["a", "b"], "x": [0, 10], "y": 0})


@pytest.mark.parametrize("header", ["presence", "presence (%)"])
def test_every_percent_format(tmp_path, header):
    shares = ["0%", "0\\ %", "#,##0.000%", "0.0%_)", "0%;[Red]-0%", "[$-407]0 %", '"p "0%', "[>5]0;0%", "%0", "0.0E+0%"]
    cells = [(0.125, form) for form in shares] + [(12.5, form) for form in ('0.0"%"', "0.0\\%", '0.0" %";-0')]
    cells.append((12.5 if "%" in header else 0.125, "0.000_%"))
    book = openpyxl.Workbook()
    book.active.append(["x", "y", header])
    for row, (value, form) in enumerate(cells, 2):
        book.active.append([row, 0, value])
        book.active.cell(row, 3).number_format = form
    book.save(tmp_path / "users.xlsx")
    assert build(tmp_path / "users.xlsx", UNITS).presence.tolist() == [0.125] * len(cells)


def test_shares_under_a_percent_header_are_warned_of():
    assert "0.4 is read as 0.4%" in said(build(USERS.assign(**{"presence %": 0.4}), UNITS))


def test_unused_columns_defaults_and_overridden_flags_are_named(caplog):
    users, units = USERS.assign(cuont=4, county="X"), UNITS.assign(capacity=9, Availabilty=0.5, power_kw=2)
    text = said(build(users, units, capacity=30, noise=-90, periods=3))
    for words in (
        "Not used in the users frame: 'cuont', 'county'.",
        "Warning: Column 'cuont' of the users frame is not used. Is it the count?",
        "Warning: Column 'Availabilty' of the units frame is not used. Is it the availability?",
        "'power_kw' of the units frame is not used. Is it the cost?",
        "Count is 1 for every user",
        "Availability is 1 for every unit",
        *(f"Warning: {flag} is not used" for flag in ("--capacity 30", "--noise -90", "--periods 3")),
    ):
        assert words in text
    assert len(caplog.messages) == 5 and "--" not in caplog.text


def test_rows_above_the_header_are_named(tmp_path):
    assert "1 row above it, from 'Survey'" in said(built(tmp_path, users="Survey\n\nx,y\n1,1", units=UNITS))


def test_load_names_what_it_leaves_out(tmp_path, run):
    _, units, _ = write_folder(tmp_path)
    write(units, units.read_text().replace("cost", "costs"))
    network = load(tmp_path)
    assert "Is it the cost?" in said(network) and "Cost is 1 for every unit" in said(network)
    _, _, err = run("schedule", tmp_path)
    assert "Warning: Column 'costs' of units.csv" in err and "Note: Count is 1 for every user" in err


def test_a_saved_network_loads_without_a_word(tmp_path, caplog):
    save(build(USERS, UNITS), tmp_path)
    save(network := build(USERS.assign(cuont=4), UNITS), tmp_path)  # the same network, with another column
    caplog.clear()
    assert load(tmp_path).assumptions == network.assumptions and not caplog.messages
    save(network.replace(assumptions=()), tmp_path)  # the same network, with other remarks
    assert "cuont" not in said(load(tmp_path))
    for other in (build(USERS, UNITS), network.replace(availability=0.5)):
        with pytest.raises(InputError, match="a different network"):
            save(other, tmp_path)


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("Total,,,12", "row 4 is a total"),
        ("Summe (2),10,0,12", "row 4 is a total"),
        ("All,5,0,12", "row 4 is a total"),
        ("TOTAL:,,,", "if it is a total"),
    ],
)
def test_a_total_row_is_refused(tmp_path, last, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, users=USERS, units=f"id,x,y,capacity\na,0,0,5\nb,10,0,7\n{last}")


def test_a_site_may_be_called_total(tmp_path):
    network = built(tmp_path, users=USERS, units="id,x,y,capacity\na,0,0,5\nb,10,0,7\nTotal,4,4,6")
    assert network.num_units == 3 and "Warning: 'Total' is taken as a unit" in said(network)


@pytest.mark.parametrize(
    ("one", "other", "near"),
    [
        *[("Harbour", other, True) for other in ("Harbour,", "HARBOUR", "Har-bour", "Hárbour", "Harbor", "Habrour")],
        ("007", "7", True),
        ("7.0", "7", True),
        ("Site 01", "site_1", True),
        ("Site A", "Site B", False),
        ("East", "West", False),
        ("1-11", "11-1", False),
        ("479.01", "479.1", False),
        ("-1", "1", False),
    ],
)
def test_ids_that_nearly_match(one, other, near):
    network = build(distances=pd.DataFrame({"user": ["p", "q"], "unit": [one, other], "distance": 1}))
    assert network.num_units == 2 and ("nearly match" in said(network)) == near


@pytest.mark.parametrize("far", [1, 2, 5])
def test_a_stretched_scale_is_warned_of(far):
    users = pd.DataFrame({"x": [1, 8, *range(5000, 5000 + far)], "y": 0})
    assert "Warning: The longest link sets that scale" in said(build(users, UNITS))
    assert "Warning" not in said(build(users, UNITS, max_distance=20))


def test_the_command_counts_people_and_lists_warnings(tmp_path, run):
    users, units = write(tmp_path / "a.csv", "x,y,count\n0,0,2\n99,0,40"), write(tmp_path / "b.csv", "x,y\n1,0")
    flags = "--users", users, "--units", units, "--max-distance", "2,5", "--presence", "30%", "-o", tmp_path / "net"
    assert "never served (40, in 1 row)" in run("build", *flags)[1]
    assert "satisfaction of 0" in json.loads(run("build", *flags, "--json")[1])["warnings"][0]
    assert load(tmp_path / "net").presence.tolist() == [0.3, 0.3]


def test_a_day_from_flags():
    assert read_day("20%,100%,0.6", "7:30,10h,6.5") == ([0.2, 1, 0.6], [7.5, 10, 6.5], [], 0)
    assert read_day("0,2; 12,5%", "7,5;16,5") == ([0.2, 0.125], [7.5, 16.5], [], 0)
    assert "scales 0%, 200%, 100%" in read_day("0,2,1", None).remarks[0].text


def test_a_day_from_a_table(tmp_path):
    def read(content, hours=None):
        return read_day(str(write(tmp_path / "day.csv", content)), hours)

    assert read("period;scale;hours\ndark;0,1;7:30\nlight;1;16,5") == ({"dark": 0.1, "light": 1}, [7.5, 16.5], [], 0)
    assert (
        "'Duration' of day.csv is not used. Is it the hours?" in read("period,scale,Duration\na,1,24").remarks[-1].text
    )
    assert "'hours' of the profile is not used" in read("period,scale,hours\na,1,24", "12").remarks[0].text
    for total in ("TOTAL,,", "Day total,1.1,24"):
        with pytest.raises(InputError, match="row 4 is a total"):
            read(f"period,scale,hours\ndark,0.1,8\nlight,1,16\n{total}")
