import numpy as np
import pytest

import bpjax


def test_the_reference_plan(shared):
    plan = bpjax.plan(bpjax.load(shared / "networks/s3"), steps=13, check=False)
    assert plan.converged
    assert [plan.steps[i].satisfaction for i in (7, 8, 12)] == pytest.approx([5775.27, 5731.65, 5520.78], rel=1e-4)


@pytest.mark.parametrize("method", ["mirror", "arrivals", "both"])
def test_a_plan_shows_what_evaluate_gives_under_both_methods(small, method):
    plan = bpjax.plan(small, max_loss="6%", method=method, seed=5)
    assert plan.off and plan.loss <= 0.06
    for name in ("mirror", "arrivals"):
        assert plan.methods[name].result.satisfaction == bpjax.evaluate(small, plan, method=name, seed=5).satisfaction
        assert plan.methods[name].baseline.satisfaction == bpjax.evaluate(small, method=name, seed=5).satisfaction
    assert plan.steps[-1].satisfaction == pytest.approx(plan.result.satisfaction, rel=1e-4)


def test_the_other_method_breaking_the_limit_is_a_note_unless_both_plan(small):
    plan = bpjax.plan(small, max_loss="3.6%", check=False)
    assert plan.methods["arrivals"].loss > 0.036
    assert any("arrive in random order" in note and 'method="both"' in note for note in plan.notes)
    assert not any("arriv" in warning for warning in plan.warnings)
    both = bpjax.plan(small, max_loss="3.6%", check=False, method="both")
    assert both.off and all(comparison.loss <= 0.036 for comparison in both.methods.values())


def test_stranded_users_are_named():
    network = bpjax.Network.from_arrays(
        presence=[0.1, 1, 1], capacity=[5, 5], link_user=[0, 1], link_unit=[0, 1], load=1, satisfaction=3
    )
    (warning,) = bpjax.plan(network, steps=1).warnings
    assert "leaves 1 user with no running unit that can take them: 0." in warning


def test_an_interrupt_keeps_the_steps_so_far(small):
    def interrupt(count, done):
        if count == 2:
            raise KeyboardInterrupt

    with pytest.raises(bpjax.Interrupted) as stop:
        bpjax.plan(small, steps=5, progress=interrupt)
    assert stop.value.plan.partial and stop.value.plan.off == bpjax.plan(small, steps=2).off


def test_the_curve_covers_the_whole_range_and_can_go_on_from_a_plan(small):
    curve = bpjax.trade_off(small)
    frame = curve.to_frame()
    assert frame.saved.tolist() == list(range(13)) and frame.converged.all()
    assert (frame.satisfaction.iloc[-1], frame.unserved.iloc[-1]) == pytest.approx((0, small.presence.sum()), abs=1e-3)
    assert bpjax.trade_off(small, steps=5, after=bpjax.plan(small, steps=2)).off == curve.off[:5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_loss": 5}, "Write 5% or 0.05"),
        ({"max_loss": "lots"}, "^max_loss is"),
        ({"steps": -1}, "^steps is"),
        ({"alpha": np.nan}, "^alpha is"),
        ({"keep": ["70"]}, "^keep: no unit has the id '70'"),
        ({"search": "gredy"}, "Did you mean 'greedy'"),
        ({"method": "exact"}, "^method cannot"),
    ],
)
def test_bad_arguments(small, arguments, message):
    with pytest.raises(bpjax.InputError, match=message):
        bpjax.plan(small, **arguments)


def test_a_day_without_a_switch_cost_is_one_plan_for_each_period(small):
    day = bpjax.schedule(small, profile={"night": 0.3, "day": 1}, hours=[8, 16], max_loss="3%")
    night, noon = (bpjax.plan(small.replace(presence=scale * small.presence), max_loss="3%") for scale in (0.3, 1))
    assert [plan.off for plan in day.plans.values()] == [night.off, noon.off]
    assert (day.energy, day.energy_saved) == (12 * 24, 8 * len(night.off) + 16 * len(noon.off))
    assert day.switches == 2 * len(set(night.off) ^ set(noon.off)) > 0


def test_a_switch_cost_stops_flapping(small):
    network = small.replace(periods="abcd", period_presence=np.outer([0.2, 1, 0.25, 0.9], small.presence))
    free, dear = (bpjax.schedule(network, max_loss="3%", switch_cost=cost, check=False) for cost in (0, 10))
    assert dear.switches == 0 < free.switches and 0 < dear.energy_saved < free.energy_saved
    assert dear.converged and all(plan.loss <= 0.03 for plan in dear.plans.values())


@pytest.mark.parametrize(("hours", "worth_it"), [([2, 22], False), ([7, 17], True)])
def test_the_hours_decide_whether_a_night_is_worth_its_switches(small, hours, worth_it):
    options = {"max_loss": "3%", "method": "arrivals", "samples": 64, "bound": False}
    day = bpjax.schedule(small, profile={"night": 0.3, "day": 1}, hours=hours, switch_cost=3, **options)
    assert (day.switches > 0) == worth_it
