"""Unsafe timetables that must not get a bare "Holds", and input that must not lose a result."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bpjax
from tests.assess.plain_replay import UNITS, random_network, table_of

LATER = "2026-03-16"


def town(change=lambda counts: counts, **options):
    network = random_network(1, counters=False, days=21, **options)
    counts = pd.DataFrame(network.history.counts, pd.DatetimeIndex(network.history.times), network.user_ids)
    return network.replace(history=change(counts))


def asleep_at(hours, units=range(UNITS)):
    return np.outer(np.isin(np.arange(24), hours), np.isin(np.arange(UNITS), units))


@pytest.fixture
def verify(run, tmp_path):
    """Runs the command on a table of hours. Gives the exit status, the first line and the JSON."""

    def verify(network, asleep, *flags):
        bpjax.save(network, tmp_path / "net", overwrite=True)
        table_of(network, asleep).to_csv(tmp_path / "hours.csv", index=False)
        words = "verify", tmp_path / "net", "--schedule", tmp_path / "hours.csv", "--no-margin", *flags
        status, out, _ = run(*words)
        return status, out.splitlines()[0], json.loads(run(*words, "--json")[1])

    return verify


def codes(data):
    return {remark["code"] for remark in data["remarks"]}


def test_nights_with_no_counts_keep_every_place_covered():
    network = town()
    for cover, fewest in ((None, 1), (0, 0)):
        week = bpjax.schedule(network, when="00:00-06:00", cover=cover, check=False)
        on = week.by_hour().on.to_numpy().reshape(168, UNITS)
        assert on[:, network.link_unit].reshape(168, UNITS, 3).sum(axis=2).min() == fewest


def test_a_blackout_breaks_the_cover_even_if_nobody_came(verify):
    status, line, data = verify(town(), asleep_at([2]))
    assert status == 4 and line.startswith("Breaks") and data["stranded"] == list("ABCDEF") and data["loss"] == 0
    status, line, data = verify(town(), asleep_at([2]), "--cover", 0)
    assert status == 0 and "6 places are left with no running unit" in line and "stranded" in codes(data)


def test_one_bad_night_is_named_with_its_people(verify):
    def crowd(counts):
        counts.loc["2026-03-18 02:00", "A"] = 100
        return counts

    _, _, data = verify(town(crowd), asleep_at([2]), "--cover", 0)
    assert not data["holds"] and data["worst_day"]["day"] == "2026-03-18" and data["most_unserved"]["unserved"] == 100
    assert [row["period"] for row in data["periods_over"]] == [data["worst_period"]["period"]]


def test_busy_hours_with_all_units_on_do_not_dilute_the_loss(verify):
    status, _, data = verify(town(), asleep_at([22], [0, 1]))
    assert status == 4 and data["loss_over_all_times"] < 0.01 < data["loss"]


def test_the_first_line_counts_the_periods_over_a_limit(verify):
    asleep = asleep_at(range(4, 24), [0]) | asleep_at([22], [1, 2])
    _, _, data = verify(town(), asleep, "--max-loss", "50%")
    status, line, data = verify(town(), asleep, "--max-loss", 1.2 * data["loss"])
    over = {row["period"] for row in data["periods_over"]}
    assert status == 0 and over and line.startswith(f"Holds overall, but {len(over)} of ")


def test_a_count_is_judged_under_every_hour_that_it_stands_for(verify):
    status, _, data = verify(town(hours=(0, 6, 12, 18)), asleep_at([8, 9, 14, 15], [0, 1]))
    assert status == 4 and data["loss"] > 0.05 and "coarse_history" in codes(data)


def test_periods_with_no_recorded_time_are_reported(verify):
    network, flags = town(), ("--when", "00:00-06:00")
    status, line, data = verify(network, asleep_at([2, 14], [0]), *flags)
    assert status == 0 and len(data["periods_unjudged"]) == 2 and "could not be judged" in line
    assert verify(network, asleep_at([14], [0]), *flags)[1].startswith("No sleep was tested")
    # Cover needs no counts, so it is judged there too.
    assert verify(network, asleep_at([14]), *flags)[0] == 4


def test_a_share_that_may_be_meant_as_percent_is_pointed_out(verify):
    _, _, data = verify(town(), asleep_at([12], [0]), "--max-loss", 0.5)
    assert any("50%" in warning for warning in data["warnings"])


def test_units_sleep_only_in_the_hours_that_were_chosen():
    week = bpjax.schedule(town(), when="mon-thu 20:00-24:00", max_loss="20%", check=False)
    asleep = week.by_hour().query("on == 0")
    assert set(asleep.day) == {"mon", "tue", "wed", "thu"} and set(asleep.hour) == {20, 21, 22, 23}


def test_a_profile_keeps_its_clock(run, small, tmp_path):
    bpjax.save(small, tmp_path / "net")
    (tmp_path / "day.csv").write_text("period,scale,from,to\nnight,10%,21:00,05:00\nday,100%,05:00,21:00\n")
    flags = "--profile", tmp_path / "day.csv", "--method", "arrivals", "--samples", 64, "--table", "windows"
    assert run("schedule", tmp_path / "net", *flags, "--csv", tmp_path / "w.csv")[0] == 0
    windows = pd.read_csv(tmp_path / "w.csv").query("hours < 24")
    times = set(zip(windows["from"], windows["to"], strict=True))
    assert ("21:00", "05:00") in times and times <= {("21:00", "05:00"), ("05:00", "21:00")}


@pytest.mark.parametrize(
    "damage",
    [lambda data: data["recorded"].update(last="22.03.2026"), lambda data: data["settings"].update(on_days=95)],
)
def test_an_edited_timetable_is_refused_without_a_traceback(damage, run, tmp_path):
    bpjax.save(network := random_network(0), tmp_path / "net")
    data = bpjax.schedule(network, when="02:00-04:00").to_dict()
    damage(data)
    (tmp_path / "week.json").write_text(json.dumps(data))
    status, _, errors = run("verify", tmp_path / "net", "--schedule", tmp_path / "week.json")
    assert status == 2 and "damaged schedule" in errors and ".." not in errors


def test_an_id_with_a_line_break_reaches_the_page_and_the_table(tmp_path):
    network = town().replace(unit_ids=[f"{name}\n, north" for name in "ABCDEF"])
    week = bpjax.schedule(network, when="10:00-12:00", max_loss="30%", check=False)
    bpjax.write_report(network, week, tmp_path / "week.html")
    assert "north" in (tmp_path / "week.html").read_text() and week.windows().covered_by.str.contains("\n").any()


def test_the_files_are_written_when_nobody_reads_the_output(tmp_path):
    bpjax.save(random_network(0), tmp_path / "net")
    words = [sys.executable, "-m", "bpjax", "schedule", "net", "--when", "02:00-04:00", "-o", "week.json"]
    process = subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    assert b"Traceback" not in process.stderr.read() and process.wait() == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net", "week.json"]
