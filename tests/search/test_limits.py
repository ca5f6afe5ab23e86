"""The limits on areas, cover and bad days, against a simulation that shares no code with bpjax."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import bpjax
from bpjax import InputError
from bpjax.limits import loss
from bpjax.limits.cover import Cover
from bpjax.limits.unserved import fewest_days
from bpjax.network.demand import INDEPENDENT
from bpjax.search import greedy

pytestmark = pytest.mark.usefixtures("padded_like_small")

SEARCHES = ["greedy", "refine", "exhaustive", "gradient"]
HAMLET = "<script>hamlet"


@cache
def valley(town=26):
    """A town on four units, of which it can spare two, and a hamlet that has one unit and little to lose."""
    links = [(user, unit, 30 - 0.1 * ((user + unit) % 4)) for user in range(town) for unit in range(4)]
    user, unit, satisfaction = zip(*links, (town, 4, 1), (town + 1, 4, 1), strict=True)
    return bpjax.Network.from_arrays(
        presence=[0.5] * town + [0.25] * 2,
        capacity=[round(0.42 * town) + 1] * 5,
        link_user=user,
        link_unit=unit,
        load=1,
        satisfaction=satisfaction,
        unit_ids=["a", "b", "c", "d", "remote"],
        user_columns={"area": ["town"] * town + [HAMLET] * 2},
    )


@cache
def simulated(network, off, days=1500):
    """Each user's mean satisfaction, and each day's unserved users."""
    rng, satisfaction, unserved = np.random.default_rng(1), np.zeros(network.num_users), np.zeros(days)
    choices = [[] for _ in network.user_ids]
    for user, unit, load, worth in zip(
        network.link_user, network.link_unit, network.load, network.satisfaction, strict=True
    ):
        if network.unit_ids[unit] not in off:
            choices[user].append((worth, unit, load))
    for day in range(days):
        room = network.capacity.tolist()
        for user in rng.permutation(np.flatnonzero(rng.random(network.num_users) < network.presence)):
            worth, unit, load = max((link for link in choices[user] if link[2] <= room[link[1]]), default=(0, 0, 0))
            room[unit] -= load
            satisfaction[user] += worth / days
            unserved[day] += not load
    return satisfaction, unserved


def worst_area(network, off):
    before, after, areas = simulated(network, ())[0], simulated(network, off)[0], np.array(network.user_columns["area"])
    return max(1 - after[areas == area].sum() / before[areas == area].sum() for area in set(areas))


@pytest.mark.parametrize("method", ["arrivals", "mirror"])
@pytest.mark.parametrize("search", SEARCHES)
def test_the_default_plan_gives_up_the_hamlet_and_each_limit_saves_it(search, method):
    def plan(**limits):
        return bpjax.plan(valley(), search=search, method=method, iterations=3, compare=False, bound=False, **limits)

    usual = plan()
    assert "remote" in usual.off and worst_area(valley(), usual.off) == 1
    for name, limit in (("max_area_loss", "5%"), ("cover", 1)):
        guarded = plan(max_loss="1%", **{name: limit})
        assert guarded.converged and len(guarded.off) == len(usual.off) - 1 > 0
        assert worst_area(valley(), guarded.off) <= 0.05
        assert guarded.stopped_by == (name,)


@pytest.mark.parametrize(
    ("search", "method", "town"),
    [*((search, "arrivals", 26) for search in SEARCHES), ("greedy", "mirror", 26), ("greedy", "mirror", 12)],
)
def test_a_limit_on_most_days_is_stricter_than_one_on_the_mean(search, method, town):
    network, options = valley(town), {"search": search, "method": method, "iterations": 3, "compare": False}
    mean, days = (bpjax.plan(network, max_unserved=0.9, on_days=share, **options) for share in (None, "95%"))
    assert days.converged and days.off and days.stopped_by == ("max_unserved",)
    assert (simulated(network, mean.off)[1] <= 0.9).mean() < 0.95 <= (simulated(network, days.off)[1] <= 0.9).mean()
    assert "On 95% of days at most 0.00 users go unserved." in repr(days)


def test_cover_of_two_leaves_nobody_on_a_single_unit():
    assert len(bpjax.plan(valley(), max_loss="90%", cover=1, method="arrivals", compare=False).off) == 3
    plan = bpjax.plan(valley(), max_loss="90%", cover=2, method="arrivals", compare=False)
    assert len(plan.off) == 2 == plan.bound.saved and "remote" not in plan.off
    assert "Stopped by: every user keeps 2 running units." in repr(plan)


@given(st.integers(0, 2**32), st.integers(1, 3))
def test_cover_is_a_count_for_each_user(seed, least):
    rng = np.random.default_rng(seed)
    reach, on = rng.random((6, 5)) < 0.5, rng.random((4, 5)) < 0.75
    expected = [all((row & units).sum() >= min(least, row.sum()) for row in reach) for units in on]
    assert Cover(*np.nonzero(reach), 5, least).holds(on).tolist() == expected


@pytest.mark.parametrize(("days", "share"), [(59, 0.95), (512, 0.95), (128, 0.8)])
def test_the_assured_figure_is_the_least_with_95_percent_confidence(days, share):
    rank = INDEPENDENT.on_days(np.arange(days)[::-1], share)
    assert binom.cdf(rank - 1, days, share) < 0.95 <= binom.cdf(rank, days, share)
    assert INDEPENDENT.on_days(np.zeros(fewest_days(share) - 1), share) == np.inf


@pytest.mark.parametrize(("method", "town"), [("arrivals", 26), ("mirror", 26), ("mirror", 12)])
def test_fresh_figures_give_an_area_its_unit_back_and_no_other(monkeypatch, method, town):
    network = valley(town).replace(cost=[1, 1, 1, 1, 50])
    assert bpjax.plan(network, steps=1, method=method, compare=False).off == ("remote",)
    monkeypatch.setattr(loss.MaxAreaLoss, "search_figures", lambda *_: np.zeros(2))
    plan = bpjax.plan(network, max_area_loss="1%", method=method, compare=False)
    assert plan.off and "remote" not in plan.off and plan.stopped_by == ("max_area_loss",)
    assert plan.steps[-1].satisfaction == pytest.approx(plan.result.satisfaction, rel=1e-3)
    assert plan.check is None or plan.check.areas[HAMLET]["loss"] == pytest.approx(0, abs=1e-4)


def test_the_check_finds_each_areas_loss():
    plan = bpjax.plan(valley(), compare=False)
    assert plan.check.areas[HAMLET]["loss"] == pytest.approx(1) and plan.check.areas["town"]["loss"] < 0.01
    assert f"The area that loses most is {HAMLET}, with 100.00%." in repr(plan)


def test_rounds_on_a_large_network_spare_the_areas(monkeypatch):
    network = bpjax.generate("s3", users=240, units=120, nearest=2, capacity=12)
    areas = [str(cell) for cell in (network.user_coordinates * 6).astype(int)]
    network, counts = network.replace(user_columns={"area": areas}), []
    monkeypatch.setattr(greedy, "LARGE", 100)
    options = {"max_loss": "3%", "method": "arrivals", "compare": False, "bound": False}
    plan = bpjax.plan(network, max_area_loss="5%", progress=lambda count, _: counts.append(count), **options)
    assert len(counts) < len(plan.off) and len(plan.off) > 20
    # The margin is for the noise of both simulations, in areas of about six users.
    assert worst_area(network, plan.off) < 0.06 < 0.1 < worst_area(network, bpjax.plan(network, **options).off)


def test_a_schedule_holds_them_in_every_period(run, tmp_path):
    bpjax.save(valley(), tmp_path / "valley")
    command = (
        "schedule",
        tmp_path / "valley",
        "--profile",
        "0.4,1",
        "--method",
        "arrivals",
        "--max-loss",
        "1%",
        "--json",
    )
    for flags in ("", "--cover 1", "--max-area-loss 5%", "--max-unserved 0 --on-days 95%"):
        status, out, _ = run(*command, *flags.split())
        plans = [period["plan"] for period in json.loads(out)["periods"]]
        assert status == 0 and all(plan["off"] and ("remote" in plan["off"]) == (not flags) for plan in plans)


def test_a_schedule_covers_those_who_come_in_only_one_period():
    night = np.r_[valley().presence[:-2], 0, 0]
    network = valley().replace(periods=["night", "day"], period_presence=[night, valley().presence])
    day = bpjax.schedule(network, max_loss="1%", cover=1, method="arrivals", samples=64).plans["day"]
    assert day.off and "remote" not in day.off


def test_the_new_parts_of_a_plan_survive_saving(tmp_path):
    network = valley().replace(unit_columns={"name": list("ABCDE")})
    plan = bpjax.plan(network, max_area_loss="5%", max_unserved=1, on_days="90%", cover=1)
    bpjax.save_plan(plan, tmp_path / "plan.json")
    assert plan.bound and plan.names and plan.check.quantiles and bpjax.load_plan(tmp_path / "plan.json") == plan


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_area_loss": "5%"}, "needs areas.*area_column"),
        ({"on_days": "95%"}, "Add max_unserved"),
        ({"on_days": "100%", "max_unserved": 1}, r"up to 99\.9%"),
        ({"on_days": 95, "max_unserved": 1}, "Write 95%"),
        ({"on_days": "99%", "max_unserved": 1, "samples": 64}, "Raise samples to 1,024"),
        ({"on_days": "95%", "max_unserved": 1, "check": False}, "mirror has none"),
        ({"cover": -1}, "cover"),
    ],
)
def test_a_limit_that_cannot_be_held_is_refused(small, options, message):
    with pytest.raises(InputError, match=message):
        bpjax.plan(small, **options)
