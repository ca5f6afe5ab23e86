"""Counts by time and place, in the forms that people export."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpjax import size_limits
from bpjax.build.builder import build
from bpjax.errors import InputError
from bpjax.tables import table_files
from tests.tables.sample_files import built, said, workbook, write

UNITS = pd.DataFrame({"id": ["007", "b"], "x": [0, 900], "y": 0, "name": ["Hall", "Yard"], "capacity": 50})
TIMES = pd.to_datetime(["2024-03-12 00:00", "2024-03-12 17:00", "2024-03-13 00:00", "2024-03-13 17:00"])
WIDE = pd.DataFrame({"007": [1, 30, 0, 28.5], "b": [2, np.nan, 4, 19]}, TIMES)
LONG = WIDE.rename_axis("time").reset_index().melt("time", var_name="place", value_name="count").dropna()
APART = LONG.drop(columns="time").assign(date=LONG.time.dt.strftime("%d/%m/%Y"), hour=LONG.time.dt.hour)


def counts_of(network):
    return pd.DataFrame(network.history.counts, network.history.times, network.user_ids)


def hourly(*rows, header="time,unit,count"):
    return "\n".join([header, *rows])


def assert_wide(network):
    assert network.user_ids == ("007", "b") and network.history.times.tolist() == TIMES.tolist()
    np.testing.assert_array_equal(network.history.counts, WIDE)


FORMS = {
    "long": LONG.to_csv(index=False),
    "by name": LONG.replace({"007": "Hall", "b": "Yard"}).set_axis(["When", "AP", "Clients"], axis=1).to_csv(),
    "places across": WIDE.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "times across": WIDE.T.to_csv(),
    "hours across": APART.pivot(index=["date", "place"], columns="hour", values="count").to_csv(),
    "date and hour": APART.to_csv(index=False),
    "hour ranges": APART.assign(hour=APART.hour.map("{0}:00-{0}:59".format)).to_csv(index=False),
    "parts": APART.drop(columns="date").assign(year=2024, month=3, day=LONG.time.dt.day).to_csv(index=False),
    "long frame": LONG.astype({"place": "category"}),
    "wide frame": WIDE,
    "turned frame": WIDE.T,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_history(tmp_path, form):
    network = built(tmp_path, units=UNITS, history=FORMS[form])
    assert_wide(network)
    assert network.count.tolist() == [30, 19] and network.user_coordinates.tolist() == [[0, 0], [900, 0]]
    assert "lacks 1 of its 8 counts (12.5%), at 1 place. Most are at 'b'" in said(network)
    assert "Warning" not in said(network)


def test_a_workbook(tmp_path):
    rows = [[time.to_pydatetime(), place, count] for time, place, count in LONG.to_numpy()]
    assert_wide(build(units=UNITS, history=write(tmp_path / "a.xlsx", workbook(Counts=[list(LONG), *rows]))))


@settings(max_examples=5)
@given(st.lists(st.none() | st.floats(0, 1e6), min_size=6, max_size=6), st.randoms(use_true_random=False))
def test_long_and_wide_agree(cells, random):
    wide = pd.DataFrame(np.array([1, 2, *cells], float).reshape(4, 2), TIMES, WIDE.columns)
    long = wide.rename_axis("time").reset_index().melt("time", var_name="unit", value_name="count").dropna()
    one, other = (
        build(units=UNITS, history=form) for form in (wide, long.sample(frac=1, random_state=random.randint(0, 9)))
    )
    assert one.fingerprint == other.fingerprint
    np.testing.assert_array_equal(one.history.counts, wide.dropna(how="all"))


def test_a_large_file_is_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "_BLOCK_BYTES", 100_000)
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", 110_000)
    times = pd.date_range("2024-01-01", periods=5000, freq="15min")
    text = hourly(*(f'{time},"{unit}",{row}' for unit in UNITS.id for row, time in enumerate(times)), "")
    network = build(units=UNITS, history=write(tmp_path / "a.gz", gzip.compress(text.encode())))
    assert network.history.counts.T.tolist() == [list(range(5000))] * 2 and "only ever rise" in said(network)
    with pytest.raises(InputError, match="row 10002, column 'count' is -1"):
        built(tmp_path, units=UNITS, history=text + "2024-05-01 00:00,b,-1")
    monkeypatch.setattr(size_limits, "MAX_HISTORY_CELLS", 9999)
    with pytest.raises(InputError, match="Too many counts"):
        built(tmp_path, units=UNITS, history=text)


def test_the_command_by_place_with_a_scale_and_one_load(tmp_path, run):
    files = {"users": "id,x,y,area\nb,800,0,East\nc,9000,0,Far", "units": UNITS.to_csv(), "history": FORMS["long"]}
    flags = [word for name, text in files.items() for word in (f"--{name}", write(tmp_path / f"my-{name}.csv", text))]
    _, out, _ = run("build", *flags, "--history-scale", "10%", "--load", 1, "-o", tmp_path / "net", "--json")
    summary = json.loads(out)
    assert summary["history"] == {"times": 3, "first": "2024-03-12 00:00", "last": "2024-03-13 17:00", "missing": 0}
    assert "left out: '007'" in summary["warnings"][0] and "1 user of my-users.csv: 'c'" in summary["warnings"][1]
    assert (tmp_path / "net/history.csv").read_text().split("\n")[1:3] == [
        "2024-03-12 00:00,b,0.2",
        "2024-03-13 00:00,b,0.4",
    ]
    assert (tmp_path / "net/links.csv").read_text().split()[1:] == ["b,b,1,14,100", "b,007,1,0,800"]


@pytest.mark.parametrize(
    ("stamps", "zone"),
    [
        (["01:00", "02:00", "02:00", "03:00"], None),
        (["01:00", "02:00", "02:00", "03:00"], "Europe/Zurich"),
        (["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"], None),
        (["01:00 CEST", "02:00 CEST", "02:00 CET", "03:00 CET"], None),
        (["00:00+01:00", "00:00Z", "01:00Z", "02:00Z"], "Europe/Zurich"),
    ],
)
def test_the_hour_in_which_clocks_go_back_stands_twice(tmp_path, stamps, zone):
    text = hourly(*(f"2024-10-27 {stamp},b,{count}" for count, stamp in enumerate(stamps)))
    network = built(tmp_path, units=UNITS[1:], history=text, timezone=zone, load=1)
    found = counts_of(network).b
    assert (found.index.hour.tolist(), found.tolist()) == ([1, 2, 2, 3], [0, 1, 2, 3]) and "Warning" not in said(
        network
    )


def test_the_skipped_hour_is_no_gap_but_another_is():
    times = pd.date_range("2024-03-30", "2024-04-02", freq="h", tz="Europe/Zurich").tz_localize(None)
    wide = pd.DataFrame({"007": 1.0, "b": 2.0}, times)
    for zone in (None, "Europe/Zurich"):
        assert "lacks" not in said(build(units=UNITS, history=wide, timezone=zone))
    assert "2 times altogether. The longest gap is 2024-03-30 05:00 to" in said(
        build(units=UNITS, history=wide.drop(times[5:7]))
    )


def test_repeats():
    copies = build(units=UNITS, history=pd.concat([LONG, LONG[:2]]))
    assert_wide(copies)
    assert "Warning: The history repeats a place and time in 2 counts" in said(copies)
    bands = pd.concat([LONG.assign(count=LONG["count"] * share) for share in (0.25, 0.75)])
    with pytest.raises(InputError, match=r"repeats sum .* repeats mean"):
        build(units=UNITS, history=bands)
    assert_wide(build(units=UNITS, history=bands, repeats="sum"))
    assert_wide(build(units=UNITS, history=bands, repeats="mean", history_scale=2))


def test_a_step_averages_readings_taken_at_odd_moments(tmp_path):
    text = hourly("2024-03-12 08:00:03,007,2", "2024-03-12 08:30:04,007,5", "2024-03-12 08:00:09,b,1")
    assert "give --step" in said(built(tmp_path, units=UNITS, history=text))
    assert built(tmp_path, units=UNITS, history=text, step="1h").history.counts.tolist() == [[3.5, 1]]


def test_hours_from_1_to_24(tmp_path):
    text = hourly("2024-03-12,1,b,5", "2024-03-12,24,b,6", header="date,hour,unit,count")
    assert counts_of(built(tmp_path, units=UNITS, history=text)).index.hour.tolist() == [0, 23]


def test_days_of_zeros_are_warned_of_but_a_weekend_is_not():
    wide = pd.DataFrame({"007": 3.0, "b": 3.0}, pd.date_range("2024-01-01", periods=240, freq="h"))
    wide.iloc[24:121, 0] = wide.iloc[114:176, 1] = 0
    assert "in a row at '007' (4 days from 2024-01-02 00:00). That" in said(build(units=UNITS, history=wide))


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (hourly("2024-03-12 08:00,b,1", "2024-03-12 09:00,b,many"), {}, "row 3, column 'count' is 'many'"),
        (hourly("2024-03-12 08:00,b,1", "2024-03-12 08:30,b,1", "2024-02-30 09:00,b,1"), {}, "row 4, .*not a date"),
        (hourly("01/02/2024 08:00,b,1"), {}, "day or the month first"),
        (hourly("2024-03-12 08:00,z,1"), {}, "names no place"),
        (hourly("08:00,b,1"), {}, "times of day but no dates"),
        (hourly("2024-03-12 08:00 IST,b,1"), {}, "IST is the name of several zones"),
        (hourly("2024-03-12 08:00,b,1,2", header="time,unit,up,down"), {}, "count_column. Is it 'up' or 'down'"),
        (FORMS["long"], {"timezone": "Zurich"}, "Did you mean 'Europe/Zurich'"),
        (FORMS["long"], {"step": "7min"}, "divides a day evenly"),
        (FORMS["long"], {"time_column": "tim"}, "Did you mean 'time'"),
    ],
)
def test_refusals(tmp_path, text, flags, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, units=UNITS, history=text, **flags)


def test_a_log_kept_as_a_history(tmp_path):
    log = "unit,start,end\nb,2024-03-12 05:00,2024-03-12 15:00\nb,2024-03-12 06:00,2024-03-12 18:00"
    network = built(tmp_path, units=UNITS, sessions=log, step="6h")
    assert network.history.counts[:, 0] == pytest.approx([1 / 6, 2, 1.5, 0])
