"""Watts and distances, on networks small enough to work by hand."""

import pandas as pd
import pytest

import bpjax


def pair(**changes):
    """Two users, who each have a unit of their own, and reach the other's with a heavier load."""
    links = {"link_user": [0, 0, 1], "link_unit": [0, 1, 1], "load": [1, 4, 2], "satisfaction": [10, 9, 10]}
    watts = {"watts_idle": [100, 200], "watts_full": [150, 300], "watts_asleep": [40, 90]}
    return bpjax.Network.from_arrays(
        **{"presence": [0.5, 0.25], "capacity": [5, 10], "distance": [100, 700, 50], **links, **watts, **changes}
    )


@pytest.mark.parametrize("method", ["exact", "arrivals", "mirror"])
def test_the_watts_by_hand(padded_like_small, method):
    # A unit of load draws 10 W at both. Before: 100 + 0.5 x 10 + 200 + 0.25 x 20. After: 40 + 200 + 0.5 x 40 + 5.
    verdict = bpjax.verify(
        pair(), off=["0"], method=method, samples=4096 if method == "arrivals" else None, price=0.3, carbon=400
    )
    power, close = verdict.power, {"abs": 1 if method == "arrivals" else 0.01}
    assert (power.before, power.after, power.neighbours) == pytest.approx((310, 265, 20), **close)
    assert power.kwh_saved == pytest.approx((power.before - power.after) * 8.76)
    assert (power.money_saved, power.co2_saved) == pytest.approx((0.3 * power.kwh_saved, 0.4 * power.kwh_saved))


def test_without_watts_there_is_no_kwh():
    plan = bpjax.plan(pair(watts_idle=None, watts_full=None, watts_asleep=None), steps=1, method="arrivals", price=1)
    assert plan.to_dict()["power"] is None and "kWh" not in repr(plan) and "no watts" in plan.warnings[0]


def test_a_sleep_that_saves_nothing_is_warned_of():
    verdict = bpjax.verify(pair(watts_asleep=[95, 90]), off=["0"], method="exact", margin=False)
    assert verdict.power.kwh_saved < 0 and any("save no power" in line for line in verdict.warnings)


def test_a_year_counts_only_the_chosen_hours():
    counts = pd.DataFrame({"0": 1, "1": 0}, pd.date_range("2025-03-03", periods=24 * 14, freq="h"))
    verdict = bpjax.verify(pair(presence=None, history=counts), off=["0"], when="mon-fri 08:00-10:00", margin=False)
    assert verdict.power.hours == pytest.approx(8760 * 10 / 168)
    assert verdict.power.kwh_saved == pytest.approx(30 * 8.76 * 10 / 168)


def test_distances_by_hand():
    distance = bpjax.verify(pair(), off=["0"], method="exact", margin=False).to_dict()["distance"]
    assert distance["before"] == pytest.approx({"mean": (0.5 * 100 + 0.25 * 50) / 0.75, "p95": 100})
    assert distance["after"] == pytest.approx({"mean": (0.5 * 700 + 0.25 * 50) / 0.75, "p95": 700})
    assert distance["longest_move"] == {"user": "0", "from": 100, "to": 700}


def test_a_far_move_for_no_loss_is_shown_and_warned_of():
    users = pd.DataFrame({"id": ["hamlet", "town"], "x": [120, 3900], "y": 0, "count": 8})
    units = pd.DataFrame({"id": ["own", "town", "remote"], "x": [0, 4000, 30_000], "y": 0, "cost": [2, 1, 0]})
    plan = bpjax.plan(bpjax.build(users, units, capacity=40), method="arrivals", compare=False)
    assert plan.off == ("own",) and plan.loss == 0
    assert "3,880" in str(plan.distance) and any("count as equal" in line for line in plan.warnings)
