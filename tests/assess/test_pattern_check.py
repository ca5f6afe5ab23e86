"""Plans against the mean over patterns, which is worked out here by other means."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bpjax
from bpjax.assess.paired import Paired, Pairs
from bpjax.assess.pattern_check import MARGIN, check_of_pairs, enough_pairs
from bpjax.limits.all_limits import limits_of
from bpjax.limits.measurement import Evidence
from bpjax.planning.back_off import longest_that_holds
from bpjax.settings import Settings

ON = np.array([True, False])
SEED, LIMIT = 5, 0.06
"""An S1 instance whose third unit costs 4.4% by mirror, and 7.9% in truth."""


class Drawn:
    """Stands in for `Paired`, with given losses in percent."""

    areas = None

    def __init__(self, game, losses, tipping=False, failed=()):
        self.game, self.losses, self.tipping, self.failed = game, np.resize(losses, 512), tipping, failed

    def pairs(self, on, first, last):
        before, patterns = np.tile([[100.0], [0], [1]], last - first), np.arange(first, last)
        after = before + np.outer([-1, 0, 1], self.losses[patterns])
        return Pairs(before, after, ~np.isin(patterns, self.failed), np.full(last - first, self.tipping))


def check_by_drawing(paired, settings, on):
    return check_of_pairs(
        enough_pairs(paired, settings, limits_of(settings, bpjax.generate("s1", 0)), on),
        paired.game.demand,
        None,
        settings,
    )


def keeps(check, **limits):
    readings = [
        each for limit in limits_of(Settings(**limits), bpjax.generate("s1", 0)) for each in limit.read(Evidence(check))
    ]
    return not any(reading.breaks(MARGIN) for reading in readings)


def exact_loss(network, plan, penalty=0.0):
    before, after = (bpjax.evaluate(network, off, method="exact", penalty=penalty) for off in ((), plan.off))
    return (before.payoff - after.payoff) / before.satisfaction


@pytest.mark.parametrize(
    ("losses", "tipping", "samples", "holds"),
    [
        ([0.4, 0.6], False, 32, True),
        ([0.4, 0.6], True, 128, True),
        ([3, 4], True, 32, False),
        ([-1.2, 2.8], False, 512, True),
        ([-1.02, 2.98], False, 256, False),
    ],
    ids=["clear", "may tip", "clearly broken", "close", "too close"],
)
def test_as_many_patterns_as_the_decision_needs(small, losses, tipping, samples, holds):
    found = check_by_drawing(Drawn(small.game, losses, tipping), Settings(max_loss=0.01), ON)
    assert (found.samples, keeps(found, max_loss=0.01)) == (samples, holds)
    assert found.loss == pytest.approx(np.mean(losses) / 100)
    assert found.stderr == pytest.approx(np.std(losses) / 100 / (samples - 1) ** 0.5)


def test_the_penalty_and_unserved_users_count(small):
    found = check_by_drawing(Drawn(small.game, [0.4, 0.6]), Settings(max_unserved=1.4, penalty=2), ON)
    assert (found.loss, found.unserved) == pytest.approx((0.015, 1.5))
    assert not keeps(found, max_unserved=1.4) and keeps(found, max_unserved=1.6)


def test_a_pattern_that_did_not_converge_counts_with_the_worst_loss(small):
    losses = [0.0] * 31 + [3.2]
    one, many = (check_by_drawing(Drawn(small.game, losses, failed=range(n)), Settings(), ON) for n in (1, 3))
    assert (one.failed, one.converged, one.loss) == (1, True, pytest.approx(0.002))
    assert not many.converged


@given(st.integers(0, 200), st.integers(0, 200))
def test_backing_off_keeps_the_longest_plan_that_holds(count, most):
    asked = []
    assert longest_that_holds(count, lambda n: asked.append(n) or n <= most) == min(count, most)
    assert len(asked) == len(set(asked)) <= 2 * max(count - most, 0).bit_length() + 1


@pytest.mark.parametrize("search", ["greedy", "refine", "exhaustive", "gradient"])
def test_a_tiny_plan_holds_exactly_where_the_papers_procedure_does_not(search):
    network = bpjax.generate("s1", SEED, units=6, nearest=3, capacity=11)
    paper, plan = (bpjax.plan(network, max_loss=LIMIT, search=search, iterations=8, check=c) for c in (False, True))
    assert paper.check is None and paper.loss <= LIMIT < exact_loss(network, paper)
    assert plan.off and plan.check.loss == pytest.approx(exact_loss(network, plan)) and plan.check.loss <= LIMIT
    assert (plan.check.method, plan.check.stderr, plan.check.samples) == ("exact", 0, 2**12)


def test_the_check_is_the_paired_loss_of_sampled(small):
    plan = bpjax.plan(small, max_loss="6%", penalty=2, seed=3)
    check = plan.check
    settings = {"method": "sampled", "samples": check.samples, "seed": 3, "penalty": 2}
    before, after = (bpjax.evaluate(small, off, **settings) for off in ((), plan.off))
    assert plan.off and check.loss + MARGIN * check.stderr <= 0.06
    assert check.loss == pytest.approx((before.payoff - after.payoff) / before.satisfaction, abs=1e-3)
    assert check.unserved == pytest.approx(after.unserved, rel=0.01)
    assert check.stderr < after.stderr["satisfaction"] / before.satisfaction


@pytest.mark.parametrize("limit", [{"max_loss": 0.06}, {"max_unserved": 9}])
def test_units_go_back_on_until_the_check_holds(small, monkeypatch, limit):
    order, real = bpjax.plan(small, check=False, compare=False, **limit).off, Paired.pairs

    def collapsing(self, on, first, last):
        pairs = real(self, np.ones_like(on), first, last)
        return pairs._replace(after=pairs.after + ((~on).sum() > 1) * np.array([[-200], [0], [20]]))

    monkeypatch.setattr(Paired, "pairs", collapsing)
    plan = bpjax.plan(small, compare=False, **limit)
    assert len(order) > 1 == len(plan.off) == len(plan.steps) and "did not hold up" in plan.notes[-1]
    unlimited = bpjax.plan(small, steps=2, compare=False)
    assert len(unlimited.off) == 2 and "is too small" in unlimited.warnings[0]


def test_a_unit_that_tips_a_district_is_passed_over(shared):
    network = bpjax.load(shared / "networks/district-b")
    paper, plan = (bpjax.plan(network, check=flag, compare=False) for flag in (False, True))
    assert len(paper.off) == 7 and len(plan.off) >= 4 and plan.off != paper.off[: len(plan.off)]
    assert plan.check.loss + MARGIN * plan.check.stderr <= 0.01


def test_the_check_is_printed_saved_and_can_be_left_out(run, tmp_path):
    bpjax.save(network := bpjax.generate("s1", SEED, units=6, nearest=3, capacity=11), tmp_path / "net")
    command = "plan", tmp_path / "net", "--steps", 1, "--no-compare"
    status, table, _ = run(*command, "-o", tmp_path / "plan.json", "--report", tmp_path / "plan.html", "--no-curve")
    plan = bpjax.load_plan(tmp_path / "plan.json")
    assert status == 0 and plan.check == bpjax.plan(network, steps=1, compare=False).check
    for text in (table, (tmp_path / "plan.html").read_text()):
        assert f"{plan.check.loss:.2%}" in text and "all 4,096 patterns" in text
    assert {"method", "loss", "stderr", "samples"} <= set(json.loads(run(*command, "--json")[1])["check"])
    for flags in (["--no-check"], ["--method", "arrivals"]):
        assert json.loads(run(*command, "--json", *flags)[1])["check"] is None
    assert not replace(plan, check=replace(plan.check, converged=False)).converged


def test_every_period_of_a_schedule_is_checked():
    network = bpjax.generate("s1", SEED, units=6, nearest=3, capacity=11)
    for scale, plan in zip(
        (0.5, 1), bpjax.schedule(network, profile=[0.5, 1], max_loss=LIMIT).plans.values(), strict=True
    ):
        assert plan.check.loss == pytest.approx(exact_loss(network.replace(presence=scale * network.presence), plan))
        assert plan.check.loss <= LIMIT
    assert all(plan.check is None for plan in bpjax.schedule(network, profile=[1], check=False).plans.values())
