"""Counters as systems really export them. Each gives the right history, at once or with the flag that is named."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpjax.build.builder import build
from bpjax.errors import InputError
from bpjax.tables import table_files
from bpjax.tables.time_lengths import seconds_in
from tests.tables.sample_files import built, remarks_of, workbook, write

UNITS = pd.DataFrame({"id": ["ash", "fir"], "x": [0, 50], "y": 0, "capacity": 80})
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(*lines, **flags):
        history = "\n".join(lines) if isinstance(lines[0], str) else lines[0]
        return built(tmp_path, **{"units": UNITS, "history": history, "load": 1} | flags)

    return read


def hourly(start="2025-05-05", freq="h", **columns):
    frame = pd.DataFrame(columns, dtype=float)
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq=freq))


def clocks(network):
    return pd.DatetimeIndex(network.history.times).strftime("%H:%M:%S").str.removesuffix(":00").tolist()


def counts(network):
    return np.nan_to_num(network.history.counts.T, nan=-1).tolist()


def first_flag(network):
    (warning,) = remarks_of(network, "warning").values()
    return " ".join(warning[warning.index("--") :].split()[:2]).rstrip(".,")


@pytest.mark.parametrize(
    ("history", "blank", "fir"),
    [
        (hourly(freq="12h", ash=[0, 9, 0, 9, 1, 9], fir=[NAN, 8, NAN, 8, NAN, 7]), "zero", [0, 8, 0, 8, 0, 7]),
        (hourly(ash=[5, 5, 6, 5, 5], fir=[NAN, 2, NAN, NAN, 1]), "zero", [0, 2, 0, 0, 1]),
        (hourly(ash=[5, NAN, 6, 7, 8], fir=[20, 21, NAN, NAN, 25]), "unchanged", [20, 21, 21, 21, 25]),
    ],
)
def test_blanks_are_noticed_and_read_as_told(read, history, blank, fir):
    assert first_flag(read(history)) == f"--blank {blank}"
    absent_rows = history.rename_axis("time").reset_index().melt("time", var_name="unit", value_name="count").dropna()
    for form in (history, absent_rows):
        assert counts(read(form, blank=blank))[1] == fir
    assert not any("blank" in text for text in remarks_of(read(history, blank="missing"), "warning").values())


def test_blanks_within_a_longer_step(read):
    quarters = ["time,unit,count", *(f"2025-05-05 08:{minute:02},ash,4" for minute in (0, 15, 30, 45))]
    assert counts(read(*quarters, "2025-05-05 08:15,fir,8", blank="zero", step="1h")) == [[4], [2]]
    changes = ["time,unit,count", "2025-05-05 08:00,ash,4", "2025-05-05 08:45,ash,8", "2025-05-05 10:30,ash,2"]
    assert counts(read(*changes, "2025-05-05 09:20,fir,3", blank="unchanged", step="1h")) == [[5, 8, 5], [-1, 3, 3]]


def test_a_day_with_no_row_is_not_made_zero_in_silence(read):
    history = hourly(freq="12h", ash=[1] * 8, fir=[2] * 8)
    assert "2025-05-06" in remarks_of(read(history.drop(history.index[2:4]), blank="zero"), "warning")["filled_days"]


def test_times_that_end_their_step(read):
    lines = ["Period End,ash,fir", "2025-05-05 07:30,1,1", "2025-05-05 08:00,3,1", "2025-05-05 08:30,40,1"]
    assert first_flag(read(*lines)) == "--stamps end"
    assert clocks(read(*lines, stamps="end")) == ["07:00", "07:30", "08:00"]
    assert counts(read(*lines, stamps="end", step="1h"))[0] == [2, 40]
    assert not remarks_of(read(*lines, stamps="start"), "warning")


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
def test_end_stamps_when_the_clocks_change(read, day, freq, zone):
    edges = pd.date_range(day, periods=25, freq=freq, tz="Europe/Zurich").tz_localize(None)
    starts, ends = (pd.DataFrame({"ash": np.arange(24) % 7, "fir": 1}, times) for times in (edges[:-1], edges[1:]))
    assert read(ends, stamps="end", timezone=zone).fingerprint == read(starts, timezone=zone).fingerprint


@pytest.mark.parametrize("decimals", [3, 4, 5, 10])
def test_a_spreadsheets_day_numbers(read, decimals):
    network = read("time,ash,fir", *(f"{45782 + hour / 24:.{decimals}f},1,2" for hour in range(24)))
    assert clocks(network) == [f"{hour:02}:00" for hour in range(24)] and str(network.history.dates[0]) == "2025-05-05"


def test_a_workbook_whose_times_drift_and_whose_notes_come_first(read, tmp_path):
    times = [datetime(2025, 5, 5, hour) - timedelta(milliseconds=hour) for hour in range(3)]
    data = [["Interval", "Object", "Mean UEs"], *([time, "ash", 3] for time in times)]
    path = write(tmp_path / "a.xlsx", workbook(About=[["Step", "hour"], ["Level", "cell"]], Figures=data))
    assert clocks(read(path)) == ["00:00", "01:00", "02:00"]
    with pytest.raises(InputError, match=r"a\.xlsx#About has no column of dates"):
        read(tmp_path / "a.xlsx#About")


@pytest.mark.parametrize("step", [None, "15min"])
def test_readings_that_come_a_little_early(read, step):
    moments = ["08:59:45", "09:15:30", "09:29:58", "09:45:00"]
    network = read("time,ash,fir", *(f"2025-05-05 {at},{row},1" for row, at in enumerate(moments)), step=step)
    assert clocks(network) == ["09:00", "09:15", "09:30", "09:45"] and counts(network)[0] == [0, 1, 2, 3]


def test_readings_that_all_come_early_may_be_starts_or_ends(read):
    lines = ["time,ash,fir", "2025-05-05 07:59:59,1,1", "2025-05-05 08:59:59,2,1"]
    assert "early_stamps" in remarks_of(read(*lines, step="1h"), "warning")
    assert [clocks(read(*lines, stamps=end))[0] for end in ("start", "end")] == ["08:00", "07:00"]


@pytest.mark.parametrize("form", ["25-05-{:02}", "25/05/{:02}", "25.05.{:02}", "25-May-{:02}"])
def test_a_year_of_two_digits_may_come_first(read, form):
    lines = ["time,ash,fir", *(f"{form.format(day)} 10:00,1,2" for day in range(10, 16))]
    with pytest.raises(InputError, match="date_order ymd for 2025-05-10"):
        read(*lines)
    assert str(read(*lines, date_order="ymd").history.dates[-1]) == "2025-05-15"
    day_first = read("time,ash,fir", *(f"{day}/05/25 10:00,1,2" for day in range(10, 16)))
    assert str(day_first.history.dates[-1]) == "2025-05-15"


def test_header_rows_and_a_second_table(read):
    header, rows = "time,unit,count", ["2025-05-05 08:00,ash,1", "2025-05-05 08:00,fir,2"]
    for lines in ([header, "(local),(name),(people)", *rows], [header, rows[0], "Page 2", header, rows[1], "End"]):
        assert counts(network := read(*lines)) == [[1], [2]] and "header_rows" in remarks_of(network)
    assert counts(read(header, "2025-05-05 08:00,all,3", "By unit", "time,name,count", *rows)) == [[1], [2]]
    with pytest.raises(InputError, match=r"row 3 has no time and no number.*second table"):
        read("time,ash,fir", "2025-05-05 08:00,1,2", "time,fir,ash", "2025-05-05 09:00,2,1")


def test_the_longest_gap_runs_through_hours_that_are_never_recorded(read):
    days = [f"2025-05-{day:02} {hour}:00,1,2" for day in (5, 7, 12) for hour in (10, 11, 12)]
    assert "2025-05-08 10:00 to 2025-05-11 12:00" in remarks_of(read("time,ash,fir", *days))["missing_times"]


@pytest.mark.parametrize(("prefix", "first"), [("Q", 1), ("", 0)])
@pytest.mark.parametrize("time_column", [None, "year,month,day"])
def test_numbered_parts_of_a_day(read, prefix, first, time_column):
    header = "year,month,day,unit," + ",".join(f"{prefix}{slot + first}" for slot in range(96))
    network = read(header, "2025,May,5,ash," + ",".join(str(slot % 5) for slot in range(96)), time_column=time_column)
    assert clocks(network)[::95] == ["00:00", "23:45"] and counts(network)[0][:6] == [0, 1, 2, 3, 4, 0]


def test_row_numbers_match_no_column(read):
    units = "mast,band,x,y\nA,low,0,0\nA,high,0,0\nB,low,9,0"
    lines = ["time,mast,band,alarm,users"]
    lines += [f"2025-05-05 08:00,{row}" for row in ("A,low,0,5", "A,high,1,6", "B,low,2,7")]
    with pytest.raises(InputError, match="unit_column 'mast,band'"):
        read(*lines, units=units + "\nB,high,9,0")
    with pytest.raises(InputError, match="No single column"):
        read(*lines, units=units, repeats="sum")
    network = read(*lines, units=units, unit_column="mast,band")
    assert network.unit_ids == ("A/low", "A/high", "B/low") and counts(network) == [[5], [6], [7]]


def test_several_metrics_in_one_column(read, monkeypatch):
    monkeypatch.setattr(table_files, "_BLOCK_BYTES", 400)  # the first block then has only one of them
    times = pd.date_range("2025-05-05", periods=12, freq="h")
    lines = ["time,metric,ap,value"]
    lines += [f"{time},{name},ash,{value}" for name, value in (("noise", 90), ("clients", 4)) for time in times]
    with pytest.raises(InputError, match="'metric' tells these rows apart") as error:
        read(*lines)
    assert "where 'metric=" in str(error.value) and "repeats" not in str(error.value)
    assert counts(read(*lines, where="metric=clients")) == [[4] * 12]
    assert "mixed_metrics" in remarks_of(read(*lines, repeats="sum"), "warning")
    with pytest.raises(InputError, match="Did you mean 'clients'"):
        read(*lines, where={"metric": "client"})


def test_hours_without_dates_do_not_ask_for_the_flag_that_was_given(read):
    with pytest.raises(InputError, match="no dates") as error:
        read("At,unit,count", "9:45,ash,3", time_column="At")
    assert "time_column" not in str(error.value)


def test_running_totals(read):
    growth = np.arange(30) % 4 + 1.0
    total = np.r_[500 + np.cumsum(growth[:20]), np.cumsum(growth[20:])]
    history = hourly(ash=total, fir=total)
    assert "--history-unit total" in remarks_of(read(history), "warning")["running_totals"]
    network = read(history, history_unit="total")
    assert counts(network)[0] == np.delete(growth[1:], 19).tolist() and clocks(network)[18:20] == ["18:00", "20:00"]


def test_one_file_a_day(read, tmp_path):
    write(tmp_path / "day1.csv", "time,ash,fir\n12/05/2025 08:00,1,2")
    write(tmp_path / "day2.csv", "Report\n\ntime;fir;ash\n13/05/2025 08:00;4;3")
    write(tmp_path / "day3.csv", "time,ash,fir\n")
    network = build(units=UNITS, history=tmp_path / "day*.csv")
    assert counts(network) == [[1, 3], [2, 4]] and str(network.history.dates[0]) == "2025-05-12"
    for text, message in (
        ("time,ash,fir\n32/05/2025 08:00,1,2", r"row 2 of the later file .*day3\.csv"),
        ("time,unit,count\n14/05/2025 08:00,ash,2", "same form"),
    ):
        write(tmp_path / "day3.csv", text)
        with pytest.raises(InputError, match=message):
            build(units=UNITS, history=sorted(tmp_path.glob("day*.csv")))
    with pytest.raises(InputError, match="No file matches"):
        build(units=UNITS, history=tmp_path / "week*.csv")


def test_blocks_of_categories_give_what_one_table_gives(tmp_path, monkeypatch):
    rng, units = np.random.default_rng(0), pd.DataFrame({"id": [f"u{n}" for n in range(30)], "x": range(30), "y": 0})
    times = pd.date_range("2025-09-15", periods=1300, freq="h", tz="Europe/Zurich").tz_localize(None)
    values = np.where(rng.random((1300, 30)) < 0.01, NAN, rng.integers(0, 200, (1300, 30)) / 2)
    text = "time,unit,use\n" + "".join(
        f"{time},{unit},{'' if np.isnan(value) else f'{value}%'}\n"
        for time, row in zip(times.astype(str), values, strict=True)
        for unit, value in zip(units.id, row, strict=True)
    )
    monkeypatch.setattr(table_files, "_BLOCK_BYTES", 350_000)
    np.testing.assert_array_equal(built(tmp_path, units=units, history=text).history.counts, values)
    with pytest.raises(InputError, match="row 39003, column 'use' is 'x'"):
        built(tmp_path, units=units, history=text + "\n2026-01-01 00:00,u1,x\n")


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        *[("1,5 h", 90), ("PT0.5H", 30), ("P1DT2H", 1560), ("1h30", 90), ("2 hrs 5 mins", 125), ("1:30:00", 90)],
        *[("1 day, 2:00:00", 1560), ("0 days 00:01:30.000", 1.5), ("1.02:00:00", 1560), ("26:00:00", 1560)],
        *[("1,500 s", None), ("P1M", None), ("5", None), ("-1h", None), ("1h 2h", None), ("3 months", None)],
    ],
)
def test_written_lengths(text, minutes):
    assert seconds_in(text) == (minutes and 60 * minutes)


@settings(max_examples=30)
@given(st.integers(0, 10**7))
def test_lengths_as_python_and_pandas_print_them(seconds):
    length = pd.Timedelta(seconds=seconds)
    assert {seconds_in(text) for text in (str(length), length.isoformat(), str(length.to_pytimedelta()))} == {seconds}


def test_a_log_with_written_lengths(tmp_path):
    log = 'device,unit,start,duration\na,ash,2025-05-05 00:00,"2,5 h"\nb,fir,2025-05-05 22:00,PT0.25H'
    assert 24 * built(tmp_path, units=UNITS, sessions=log).presence == pytest.approx([2.5, 0.25])


@pytest.mark.parametrize(
    ("length", "unit", "message"), [("1:30", "s", "cannot be in s"), ("1000000", "h", "check that it is in h")]
)
def test_a_duration_unit_that_was_given_is_named_as_the_cause(tmp_path, length, unit, message):
    log = f"device,x,y,start,duration\np,0,0,2025-03-03 08:00,{length}"
    with pytest.raises(InputError, match=message):
        built(tmp_path, sessions=log, units="id,x,y\nhall,0,0", duration_unit=unit)


@pytest.mark.parametrize(
    "history",
    [
        "time,ash\n2025-05-05 08:00,3\n2025-05-05 09:00,4",
        "time,object,users\n2025-05-05 08:00,ash,3\n2025-05-05 09:00,ash,4",
    ],
)
def test_messages_call_numbered_units_by_the_names_in_the_history(read, history):
    units = UNITS.rename(columns={"id": "cell"})
    network = read(history, units=units)
    remarks = remarks_of(network)
    assert network.unit_ids == ("0", "1") and network.unit_columns["cell"] == ("ash", "fir")
    assert "'fir'" in remarks["places_without_counts"] and "unused_columns" not in remarks
    assert "--unit-column 'cell'" in remarks["joined_columns"]
    assert read(history, units=units, unit_column="cell").unit_ids == ("ash", "fir")


def test_a_later_file_with_other_values_is_compared_with_the_first(tmp_path):
    first = write(tmp_path / "a.csv", "time,unit,users\n2025-05-05 08:00,ash,3")
    second = write(tmp_path / "b.csv", "time,unit,degrees\n2025-05-06 08:00,ash,41")
    with pytest.raises(InputError, match=r"b\.csv has no column 'users', which holds the values in .*a\.csv"):
        build(units=UNITS, history=[first, second])
