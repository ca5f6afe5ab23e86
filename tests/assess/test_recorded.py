"""Plans on recorded times, and their verdicts on later ones."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax import InputError
from bpjax.network.history import History
from tests.assess.recorded_town import SPLIT, simulated_loss, town

WEEKDAYS = {"when": "mon-fri 17:00"}


@pytest.fixture(scope="module")
def plan():
    return bpjax.plan(town(), max_loss="3%", before=SPLIT, compare=False, **WEEKDAYS)


def with_counts(counts):
    return town().replace(history=History(town().history.times, counts))


def test_a_verdict_agrees_with_an_independent_simulation():
    off = ("0", "2", "5", "7", "10")
    verdict = bpjax.verify(town(), off=off, since=SPLIT, margin=False)
    loss, error = simulated_loss(town(), lambda _: off, SPLIT, passes=12)
    assert verdict.times == 21 and loss > 20 * error
    assert verdict.loss == pytest.approx(loss, abs=4 * error)


def test_a_history_of_independent_people_gives_the_plain_figures(small):
    counts = np.random.default_rng(0).random((600, small.num_users)) < small.presence
    recorded = small.replace(history=History(np.datetime64("2024-01-01", "D") + np.arange(600), counts * 1.0))
    ours, plain = (bpjax.evaluate(each, ["3", "7"], method="arrivals") for each in (recorded, small))
    for name in ("satisfaction", "load", "unserved"):
        error = np.hypot(ours.stderr[name], plain.stderr[name])
        assert getattr(ours, name) == pytest.approx(getattr(plain, name), abs=3 * error)
        assert ours.stderr[name] == pytest.approx(plain.stderr[name], rel=0.25)


def test_errors_count_days_and_not_replays():
    few, many = (bpjax.evaluate(town(), samples=samples).stderr["load"] for samples in (63, 63 * 16))
    assert many == pytest.approx(few, rel=0.05)
    assert many == pytest.approx(town().history.counts.sum(axis=1).std(ddof=1) / 63**0.5, rel=0.2)


def test_a_plan_keeps_its_limit_with_headroom_and_shows_both_losses(plan):
    own = {"before": SPLIT, "margin": False}
    assert plan.result.method == "arrivals" and plan.off and plan.recorded["times"] == 30
    assert plan.without_headroom.loss < plan.loss <= 0.03
    assert bpjax.verify(town(), plan, **own).loss == pytest.approx(plan.without_headroom.loss)
    assert bpjax.verify(town(), plan, demand="120%", **own).loss == pytest.approx(plan.loss)


def test_later_weeks_change_nothing_in_a_plan(plan):
    counts = town().history.counts.copy()
    counts[42:] = counts[42:, ::-1] // 2
    other = bpjax.plan(with_counts(counts), max_loss="3%", before=SPLIT, compare=False, **WEEKDAYS)
    assert (other.off, other.loss, other.backtest) == (plan.off, plan.loss, plan.backtest)


def test_the_backtest_is_the_same_procedure_on_earlier_times_and_does_not_steer():
    counts = town().history.counts.copy()
    counts[:42] //= 3
    network, options = with_counts(counts), {"max_loss": "2%", "compare": False}
    plan, unchecked = (bpjax.plan(network, check=check, **options) for check in (True, False))
    verdict = bpjax.verify(network, bpjax.plan(network, before=SPLIT, **options), since=SPLIT, margin=False)
    assert (plan.backtest.since, plan.backtest.loss, plan.backtest.holds) == (SPLIT, verdict.loss, False)
    assert any("backtest breaks" in warning for warning in plan.warnings)
    assert unchecked.backtest is None and unchecked.off == plan.off


@pytest.mark.parametrize("presence", [0.5, 0.9, 1])
def test_demand_grows_by_exactly_its_share(small, presence):
    roomy = small.replace(presence=presence, capacity=1000, load=1)
    found = bpjax.evaluate(roomy, method="arrivals", demand="130%")
    assert found.load == pytest.approx(130 * presence, abs=4 * found.stderr["load"] + 1e-6)


def test_a_verdict_says_when_it_flatters_and_outlives_a_rebuilt_network(plan):
    assert "overlap" in bpjax.verify(town(), plan, margin=False).warnings[0]
    assert not bpjax.verify(town(), plan, since=SPLIT, margin=False).warnings
    renamed = town().replace(unit_ids=["new" if unit == plan.off[0] else unit for unit in town().unit_ids])
    verdict = bpjax.verify(renamed, plan, since=SPLIT, margin=False)
    assert set(verdict.off) == set(plan.off[1:]) and verdict.warnings[0].endswith(f"of the plan, {plan.off[0]}.")


def test_too_few_times_are_refused_or_warned_of():
    with pytest.raises(InputError, match=r"2025-03-03.*2025-05-04"):
        bpjax.plan(town(), since="2026-01-01")
    assert any("only 4 days" in line for line in bpjax.plan(town(), since="2025-05-01", compare=False).warnings)


def test_the_limits_hold_up_to_the_margin(plan):
    verdict = bpjax.verify(town(), plan, since=SPLIT)
    below, above = (
        bpjax.verify(town(), plan, since=SPLIT, demand=1 + verdict.margin + step, margin=False)
        for step in (-0.02, 0.02)
    )
    assert below.holds and not above.holds
    broken = bpjax.verify(town(), plan, since=SPLIT, demand=1.3 + verdict.margin)
    assert broken.margin == pytest.approx((1 + verdict.margin) / (1.3 + verdict.margin) - 1, abs=0.03)


@pytest.mark.parametrize("recorded", [True, False], ids=["arrivals", "mirror"])
def test_each_failure_is_the_verdict_of_that_set(plan, small, recorded):
    network, off = (town(), plan.off) if recorded else (small, ("7", "10", "0"))

    def loss(units):
        return bpjax.verify(network, off=list(units), margin=False).loss

    rows = bpjax.verify(network, off=off, failures=True, margin=False).failures
    assert {row["unit"] for row in rows} == set(network.unit_ids) - set(off)
    assert [row["loss"] for row in rows] == sorted((row["loss"] for row in rows), reverse=True)
    for row in rows if recorded else rows[:2]:
        assert row["loss"] == pytest.approx(loss([*off, row["unit"]]), abs=1e-9 if recorded else row["stderr"])
    if recorded:
        links = network.to_frames()[2]
        near = set(links.unit[links.user.isin(links.user[links.unit == rows[0]["unit"]])])
        woken = {unit: loss({*off, rows[0]["unit"]} - {unit}) for unit in near.intersection(off)}
        assert woken[rows[0]["wake"]] == min(woken.values()) == pytest.approx(rows[0]["loss_after_waking"])


def test_the_command_leads_with_the_verdict_and_exits_with_4(run, plan, tmp_path):
    bpjax.save(town(), tmp_path / "net")
    bpjax.save_plan(plan, tmp_path / "plan.json")
    assert bpjax.load_plan(tmp_path / "plan.json") == replace(plan)
    command = "verify", tmp_path / "net", "--plan", tmp_path / "plan.json", "--since", SPLIT
    status, out, _ = run(*command)
    assert status == 0 and out.startswith("Holds")
    status, out, _ = run(*command, "--demand", "200%")
    assert status == 4 and out.startswith("Breaks")
    status, out, _ = run(*command, "--max-loss", "0%", "--json")
    found = json.loads(out)
    assert status == 4 and (found["holds"], found["times"]) == (False, 15)
    assert found["limits"][0].items() >= {"name": "max_loss", "limit": 0, "value": found["loss"]}.items()


def test_a_sweep_chooses_times(tmp_path):
    bpjax.save(town(), tmp_path / "net")
    table = bpjax.sweep({"grid": {"network": str(tmp_path / "net"), "when": ["mon-fri", "sat,sun"]}}, tmp_path / "out")
    assert pd.Series(table.load).tolist() == [bpjax.evaluate(town(), when=days).load for days in ("mon-fri", "sat,sun")]


@pytest.mark.parametrize(("name", "cut", "least"), [("footfall", "2022-08-01", 55), ("milan", "2013-11-20", 11)])
def test_plans_hold_on_real_later_weeks(shared, name, cut, least):
    network = bpjax.load(shared / "networks" / name)
    plan = bpjax.plan(network, before=cut, compare=False, check=False, bound=False)
    assert len(plan.off) >= least and bpjax.verify(network, plan, since=cut, margin=False).holds
