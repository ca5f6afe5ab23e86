"""Living with a timetable: tables from spreadsheets, holidays, planning again, and failures."""

import numpy as np
import pandas as pd
import pytest

import bpjax
from tests.assess.plain_replay import UNITS, loss, pushed, random_network, table_of


def counts_of(network):
    return pd.DataFrame(network.history.counts.copy(), pd.DatetimeIndex(network.history.times), network.user_ids)


def on_of(week):
    return week.by_hour().on.to_numpy(bool).reshape(168, UNITS)


@pytest.fixture(scope="module")
def week():
    return bpjax.schedule(random_network(0, days=28))


def as_excel_saves_it(table, path):
    times = {
        name: table[name].str.replace("24:", "00:").str.removeprefix("0") + ":00" for name in {"from", "to"} & {*table}
    }
    table.assign(**times).to_csv(path, sep=";", decimal=",", encoding="utf-8-sig", index=False, lineterminator="\r\n")


@pytest.mark.parametrize("name", ["windows", "hours"])
def test_a_table_that_a_spreadsheet_saved_gets_the_same_verdict(week, name, tmp_path):
    bpjax.export(week, tmp_path / "ours.csv", table=name)
    as_excel_saves_it(pd.read_csv(tmp_path / "ours.csv"), tmp_path / "saved.csv")
    wanted = bpjax.verify(week.network, week, margin=False)
    for file in ("ours.csv", "saved.csv"):
        found = bpjax.verify(week.network, schedule=tmp_path / file, margin=False)
        pd.testing.assert_frame_equal(found.states(), wanted.states())
        assert found.holds == wanted.holds and found.loss == pytest.approx(wanted.loss)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Q,mon,01:00,03:00", "no such unit"),
        ("A,tue,05:00,08:00", "overlaps"),
        ("B,mon,01:00,25:00", "Give a time of day"),
        ("B,mon,03:00,03:00", "cannot end when it begins"),
        ("B,someday,01:00,03:00", "mon-fri"),
        ("B,mon,0.25,09:00", "Format the column as a time"),
    ],
)
def test_a_bad_row_is_named(row, message, tmp_path):
    (tmp_path / "rows.csv").write_text(f"unit,days,from,to\nA,mon-fri,22:00,06:00\n{row}\n")
    with pytest.raises(bpjax.InputError, match=message) as error:
        bpjax.verify(random_network(0), schedule=tmp_path / "rows.csv")
    assert "rows.csv" in str(error.value) and "row 3" in str(error.value)


def test_a_table_with_no_rows_is_pointed_out(tmp_path):
    (tmp_path / "rows.csv").write_text("unit,days,from,to\n")
    verdict = bpjax.verify(random_network(0), schedule=tmp_path / "rows.csv", margin=False)
    assert "no_sleeps" in [remark.code for remark in verdict.remarks] and not verdict.off


def test_the_timetable_is_tested_on_days_that_it_was_not_planned_on(week):
    earlier = bpjax.schedule(week.network, before=week.backtest.since, check=False)
    later = bpjax.verify(week.network, earlier, since=week.backtest.since, margin=False)
    assert later.unseen and week.backtest.power.share_saved == pytest.approx(later.power.share_saved)
    assert week.backtest.since in str(week).splitlines()[0] and "untested" in str(earlier).splitlines()[0]


def test_an_unusual_day_is_pointed_out_and_can_be_skipped(week):
    counts, day = counts_of(week.network), "2026-03-14"
    counts.loc[day] = 75
    network = week.network.replace(history=counts)
    plain, skipping = bpjax.schedule(network, check=False), bpjax.schedule(network, skip=day, check=False)
    assert any(remark.code == "unusual_days" and day in remark.text for remark in plain.remarks)
    assert plain.share_off < 0.9 * week.share_off <= skipping.share_off
    states = bpjax.verify(network, skipping, margin=False).states()
    assert states[states.time.str.startswith(day)].on.all() and not states.on.all()


def test_planning_again_keeps_what_holds_and_lists_the_rest(week):
    same = bpjax.schedule(week.network, previous=week, check=False)
    assert same.changes().empty and (on_of(same) == on_of(week)).all()
    busier = week.network.replace(history=counts_of(week.network) * [1.7, 1, 1, 1, 1, 1])
    again = bpjax.schedule(busier, previous=week, check=False)
    differs = np.compress((on_of(again) != on_of(week)).any(axis=0), week.unit_ids).tolist()
    assert again.changes().unit.tolist() == differs and differs and again.changes().reason.str.len().min() > 0
    assert not bpjax.verify(busier, week, margin=False).verdict.holds_fully
    assert bpjax.verify(busier, again, margin=False).verdict.holds_fully


def test_each_failure_gets_its_worst_period_and_the_sleeper_that_helps_most():
    network, asleep = random_network(4, hours=(9, 15), busiest=30, days=5), np.zeros((24, UNITS), bool)
    asleep[9, [0, 2]] = asleep[15, [3, 4]] = True
    found = bpjax.verify(network, schedule=table_of(network, asleep), max_loss="50%", failures=True, margin=False)

    def lost(hour, failed, woken=None):
        part = network.replace(history=counts_of(network).at_time(f"{hour}:00"))
        on = (~asleep[hour] | (np.arange(UNITS) == woken)) & (np.arange(UNITS) != failed)
        return loss(part, np.tile(on, (5, 1)))

    assert len(found.failures) == UNITS
    for row in found.failures:
        unit, hour = network.unit_ids.index(row["unit"]), int(row["period"][-5:-3])
        assert row["loss"] == pytest.approx(lost(hour, unit), abs=1e-5)
        if row["holds"]:
            assert lost(hour, unit) == max(lost(each, unit) for each in (9, 15) if not asleep[each, unit])
        if row["wake"]:
            woken = network.unit_ids.index(row["wake"])
            assert asleep[hour, woken] and row["loss_after_waking"] == pytest.approx(lost(hour, unit, woken), abs=1e-5)
    assert any(row["wake"] for row in found.failures)


@pytest.mark.parametrize("seed", range(4))
def test_a_failure_breaks_the_ceiling_if_it_does_so_in_any_period(seed):
    """The loss is a share, so it can be highest in a quiet hour, while the neighbours fill up in a busy one."""
    network, asleep = random_network(seed, hours=(5, 12), busiest=55, days=5), np.zeros((24, UNITS), bool)
    asleep[5, 0] = True
    found = bpjax.verify(network, schedule=table_of(network, asleep), failures=True, margin=False)

    def breaks(hour, failed):
        part = network.replace(history=counts_of(network).at_time(f"{hour}:00"))
        on = np.tile(~asleep[hour] & (np.arange(UNITS) != failed), (5, 1))
        return pushed(part, on, 0.8).any()

    expected = {name: not (breaks(5, unit) or breaks(12, unit)) for unit, name in enumerate(network.unit_ids)}
    assert {row["unit"]: row["holds"] for row in found.failures} == expected
    assert [row["holds"] for row in found.failures] == sorted(expected.values())
