import json
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax.assess import cautions
from bpjax.limits.loss import MaxLoss
from bpjax.results.figures import Comparison
from bpjax.settings import Settings, share

HAMLET = pd.DataFrame({"id": ["hamlet"], "x": 0, "y": 0, "count": 7})
ROAD = pd.DataFrame({"x": [1, 2, 30], "y": 0})


@pytest.mark.parametrize(
    ("settings", "blamed"),
    [
        ({"nearest": 2}, True),
        ({"nearest": 2, "max_distance": 40}, True),
        ({"nearest": 2, "max_distance": 10}, False),
        ({"max_distance": 10}, False),
    ],
)
def test_stranded_people_are_counted_and_the_cause_is_named(settings, blamed):
    warning = cautions.stranded(bpjax.build(HAMLET, ROAD, **settings), np.array([0]), np.arange(3) == 2).text
    assert "leaves 7 users" in warning and "hamlet" in warning and ("--nearest 2" in warning) == blamed


@pytest.mark.parametrize(("payoff", "unserved", "warned"), [(50, 4, True), (50, 1, False), (40, 4, False)])
def test_people_are_never_unserved_for_no_loss_unremarked(payoff, unserved, warned):
    before = SimpleNamespace(payoff=50, satisfaction=50, unserved=1, converged=True)
    after = SimpleNamespace(payoff=payoff, unserved=unserved, converged=True)
    assert any(cautions.unserved_for_free("arrivals", Comparison(before, after))) == warned


@pytest.mark.parametrize(("limit", "warned"), [("0.5", True), (0.25, True), ("50%", False), ("0.02", False)])
def test_a_large_bare_limit_is_warned_of(limit, warned):
    assert any(MaxLoss.cautions(Settings(max_loss=share(limit, "--max-loss")))) == warned


def tiny(**changes):
    links = {"link_user": [0, 0, 1, 1], "link_unit": [0, 1, 0, 1], "load": 1, "satisfaction": 9}
    return bpjax.Network.from_arrays(**{"presence": [0.5, 0.5], "capacity": [4, 4], **links, **changes})


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"load": 500}, "Nobody is served"),
        ({"link_user": [], "link_unit": []}, "Nobody is served"),
        ({"availability": 0}, "Nobody is served"),
        ({"satisfaction": 0}, "a loss in percent means nothing"),
    ],
)
def test_with_no_satisfaction_to_lose_no_unit_goes_off(changes, warning):
    plan = bpjax.plan(tiny(**changes))
    assert plan.off == () and warning in plan.warnings[0]
    assert [comparison.baseline.satisfaction for comparison in plan.methods.values()] == [0, 0]


def test_a_plan_prints_its_limit_as_read(run, small, tmp_path):
    bpjax.save(small, tmp_path)
    assert "Limit: a loss of at most 0.5%." in run("plan", tmp_path, "--max-loss", "0,5%")[1]
    out = run("plan", tmp_path, "--max-loss", "0.5", "--steps", 1)[1]
    assert "Limits: a loss of at most 50%; at most 1 off." in out and "so it means 50%" in out


def test_an_interrupted_schedule_prints_what_it_has(run, small, tmp_path, monkeypatch):
    from bpjax.timetable import day

    greedy, steps = day.greedy, iter([None, 1])

    def interrupted(*arguments, **options):
        yield from islice(greedy(*arguments, **options), most := next(steps, 0))
        if most is not None:
            raise KeyboardInterrupt

    monkeypatch.setattr(day, "greedy", interrupted)
    bpjax.save(small, tmp_path)
    command = "schedule", tmp_path, "--profile", "100%,30%,50%", "--max-loss", "3%"
    status, out, _ = run(*command, "--json")
    first, second = (period["plan"] for period in json.loads(out)["periods"])
    assert status == 130 and json.loads(out)["partial"] and (first["partial"], second["partial"]) == (False, True)
    assert first["off"] and len(second["off"]) == 1
    status, out, _ = run(*command)
    assert status == 130 and "PARTIAL" in out and "first 1 of 3 periods" in out and "Each period lasts 8 hours" in out


def test_a_schedule_keeps_names_and_says_what_it_assumed(small):
    profile = pd.Series({"dark": 0.3, "light": 1.0})
    day = bpjax.schedule(small, profile=profile, hours=pd.Series({"light": "16:30", "dark": 9}), max_loss=0.1)
    assert day.hours == {"dark": 9, "light": 16.5} and "Limit: a loss of at most 10%." in repr(day)
    assert "25.5 hours, not 24" in day.warnings[0] and day.warnings[1].startswith("Every period: The loss limit 0.1")
    with pytest.raises(bpjax.InputError, match="'Total' is a total"):
        bpjax.schedule(small, profile={**profile, "Total": 1.3})


def test_evaluate_says_when_it_is_not_the_plans_way_or_serves_nobody():
    plan = bpjax.plan(tiny(), steps=1, method="arrivals", penalty=5, compare=False)
    assert bpjax.evaluate(tiny(), plan, method="arrivals", penalty=5).warnings == ()
    assert bpjax.evaluate(tiny(), plan, method="exact").warnings == (
        'These figures are by method="exact", and the plan was made with method="arrivals".',
        "penalty is 0 here, and the plan was made with 5.",
    )
    assert "Nobody is served" in bpjax.evaluate(tiny(load=500), method="exact").warnings[0]
