"""A week's timetable from recorded times."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bpjax
from bpjax.network.history import DAYS
from bpjax.network.week import Cycle, hours_of_week
from bpjax.timetable.durations import Durations, with_durations
from tests.assess.recorded_town import SPLIT, simulated_loss, town

OPTIONS = {"max_loss": "3%", "before": SPLIT, "samples": 64}


def network():
    return town(tuple(range(24)), 7)


@pytest.fixture(scope="module")
def week():
    return bpjax.schedule(network(), min_off="3h", **OPTIONS)


def shortest(on, state):
    """The shortest run of a state in a row that repeats, or infinity."""
    text = "".join(map(str, map(int, on)))
    runs = (3 * text).split(str(1 - state))[1:-1]
    return min((len(run) for run in runs if run), default=np.inf)


@given(arrays(bool, (48, 3)), st.integers(0, 30), st.integers(0, 6))
def test_no_interval_is_short_and_no_unit_goes_off(on, min_off, min_on):
    cycle = Cycle.of_week(hours_of_week("mon-fri;sat-sun"))
    steady = with_durations(on, cycle, Durations(min_off, min_on), np.ones(3))
    assert (steady >= on).all()
    for before, row in zip(on[cycle.period].T, steady[cycle.period].T, strict=True):
        assert shortest(row, 0) >= min_off and shortest(row, 1) >= min_on
        if shortest(before, 0) >= min_off and shortest(before, 1) >= min_on:
            assert (row == before).all()


def test_a_week_keeps_its_limit_and_its_durations_and_sleeps_more_at_night(week):
    on = week.by_hour().on.to_numpy().reshape(168, 12)
    assert len(week.plans) == 48 and all(plan.loss <= 0.03 for plan in week.plans.values())
    assert min(shortest(row, 0) for row in on.T) >= 3 and min(shortest(row, 1) for row in on.T) >= 2
    assert week.share_off == pytest.approx(1 - on.mean()) and week.switches == (on != np.roll(on, 1, axis=0)).sum()
    assert on[3].sum() < on[15].sum()


def test_the_windows_are_the_hours_and_those_who_cover_are_on(week):
    from bpjax.network.chosen_times import days_in

    asleep, hours = set(), week.by_hour()
    on = hours.on.to_numpy().reshape(168, 12)
    for row in week.windows().to_dict("records"):
        start, end = (int(row[name][:2]) for name in ("from", "to"))
        days = [day for word in row["days"].split(",") for day in days_in(word)]
        slots = {(24 * day + hour) % 168 for day in days for hour in range(start, end + 24 * (end <= start))}
        asleep |= {(DAYS[slot // 24], slot % 24, row["unit"]) for slot in slots}
        for unit in filter(None, row["covered_by"].split(",")):
            assert on[list(slots), week.unit_ids.index(unit)].all(), row
    assert asleep == set(map(tuple, hours[hours.on == 0][["day", "hour", "unit"]].to_numpy()))
    assert week.windows().covered_by.any()


def test_each_time_is_judged_under_its_own_hour(week):
    hours = week.by_hour().query("on == 0").groupby(["day", "hour"]).unit.agg(set)
    loss, error = simulated_loss(network(), lambda time: hours.get((DAYS[time.day_of_week], time.hour), ()), SPLIT, 4)
    verdict = bpjax.verify(network(), week, since=SPLIT, margin=False)
    assert verdict.times == 168 and loss > 10 * error
    assert verdict.loss == pytest.approx(loss, abs=5 * error)
    assert verdict.holds == (verdict.loss <= 0.03)
    over = {row["period"] for row in verdict.periods if row["loss"] > 0.03}
    assert {row["period"] for row in verdict.periods_over} == over


def test_a_timetable_is_saved_whole(week, tmp_path):
    bpjax.save_schedule(week, tmp_path / "week.json")
    back = bpjax.load_schedule(tmp_path / "week.json")
    assert back.to_dict() == json.loads((tmp_path / "week.json").read_text()) == week.to_dict()
    pd.testing.assert_frame_equal(back.windows(), week.windows())


def test_ctrl_c_keeps_the_finished_periods_and_the_finished_file(run, week, tmp_path, monkeypatch):
    from bpjax.timetable import period_plans

    search, calls = period_plans.going_on_from, iter(range(3))
    monkeypatch.setattr(
        period_plans, "going_on_from", lambda *given: search(*given) if next(calls, None) is not None else stop()
    )

    def stop():
        raise KeyboardInterrupt

    bpjax.save(network(), tmp_path / "net")
    bpjax.save_schedule(week, tmp_path / "week.json")
    status, out, _ = run("schedule", tmp_path / "net", "--samples", 64, "-o", tmp_path / "week.json")
    partial = bpjax.load_schedule(tmp_path / "week.partial.json")
    assert status == 130 and "PARTIAL" in out and partial.partial and len(partial.plans) == 3
    assert bpjax.load_schedule(tmp_path / "week.json").to_dict() == week.to_dict()
