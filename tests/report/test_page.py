import dataclasses
import re

import matplotlib
import pytest

import bpjax
from bpjax import InputError
from bpjax.remarks import Remark
from bpjax.report import contents
from tests.report.sample_plans import failed, nowhere, town, town_curve, town_plan


@pytest.fixture
def page(tmp_path):
    def page(plan, network=None, **options):
        bpjax.write_report(network or town(), plan, tmp_path / "report.html", **options)
        return re.sub(r"\s+", " ", (tmp_path / "report.html").read_text(encoding="utf-8"))

    return page


def test_the_page_holds_the_plan_and_the_whole_curve(page):
    plan = dataclasses.replace(
        town_plan(),
        remarks=tuple(Remark.warning("test", text) for text in ("First <warning>, --keep.", "Second\x1b warning.")),
    )
    text = page(plan)
    assert "Switch off 4 of 12 units" in text and "<strong>33.3%</strong> of the cost of running the units" in text
    assert f"<strong>{plan.check.loss:.2%}</strong> of the service is lost" in text and "it is untested" in text
    for sides in plan.methods.values():
        assert f"{sides.baseline.satisfaction:,.2f}" in text and f"{sides.result.satisfaction:,.2f}" in text
    assert "First &lt;warning&gt;, <code>--keep</code>." in text and r"Second\x1b warning." in text
    assert "Capacity is &lt;b&gt;20&lt;/b&gt;, a guess." in text
    assert "until all are off but those that are kept" in text
    assert f"bpjax {bpjax.__version__}" in text
    assert 'role="alert"' not in text


def test_the_answers_come_in_order_with_one_loss_and_the_solver_at_the_foot(page):
    network = town().replace(assumptions=[Remark.note("test", "Not used in a.csv: 'b'."), "Capacity is 20."])
    plan = bpjax.plan(network, max_loss="3%")
    plan = dataclasses.replace(
        plan, remarks=(Remark.note("test", "Belief propagation found 2 fixed points that disagree."),)
    )
    top, foot = page(plan, network, curve=plan).split("<footer>")
    assert re.findall(r'<section id="(\w+)"', top) == [
        "first",
        "decision",
        "limits",
        "growth",
        "handovers",
        "days",
        "energy",
        "curve",
        "assumptions",
    ]
    assert top.count(f"{plan.check.loss:.2%}") >= 2 and f"is {plan.methods['arrivals'].loss:.2%}" in foot
    assert not re.search("fixed point|mirror|equilibri", top) and "fixed points" in foot
    assert top.index("Capacity is 20") < top.index("1 note on how the input was read") < top.index("Not used in")
    assert f"<b>{plan.check.quantiles['unserved']['95%']:.1f}</b>" in top and "a loss of at most 3%</b>" in top


def test_a_loss_over_the_limit_under_the_other_method_is_not_hidden(page):
    plan = bpjax.plan(town(), max_loss="1%", method="arrivals")
    assert plan.verdict.holds and plan.methods["mirror"].loss > 0.01
    caution = page(plan, curve=plan).partition('id="other-method"')[2].partition("</p>")[0]
    assert f"the loss is <b>{plan.methods['mirror'].loss:.2%}</b>, which exceeds the limit" in caution


def test_large_figures_have_no_exponent(page):
    network = town().replace(cost=7_303_890)
    text = re.sub(r"<script.*?</script>|<[^>]*>", " ", page(plan := bpjax.plan(network, steps=1), network, curve=plan))
    assert "7,303,890" in text and not re.search(r"\de[+-]\d", text)


def test_the_areas_that_lose_most_come_first(page):
    network = town().replace(user_columns={"area": [f"ward {index % 20}" for index in range(100)]})
    plan = bpjax.plan(network, steps=5, method="arrivals", compare=False)
    before, after = (bpjax.evaluate(network, off, method="arrivals") for off in ((), plan))
    section = page(plan, network, curve=plan).partition('<section id="areas"')[2].partition("</section>")[0]
    assert re.findall(r"<bdi>(ward \d+)", section) == after.areas(before).area[:10].tolist()


def test_a_curve_gives_no_advice():
    text = repr(town_curve())
    assert "Switch off" not in text and "loss of at most" in text
    within = int((town_curve().to_frame()["loss"].cummax() <= 0.05).sum()) - 1
    assert re.search(rf"^ +5% +{within} ", text, re.MULTILINE)


def test_on_a_large_network_the_curve_stops_and_says_so(page, monkeypatch):
    monkeypatch.setattr(contents, "SMALL_UNITS", 11)
    assert "up to 10 steps past the plan" in page(bpjax.plan(town(), steps=1))


@pytest.mark.parametrize(
    ("spoil", "words"), [(failed, "Not converged."), (lambda plan: dataclasses.replace(plan, partial=True), "Partial.")]
)
def test_an_unfinished_plan_says_so_first_and_is_not_continued(page, monkeypatch, spoil, words):
    monkeypatch.setattr(contents, "trade_off", lambda *_, **__: pytest.fail("the curve was computed"))
    text = page(spoil(town_plan()))
    assert text.index(words) < text.index("<h1>")
    assert not re.search(r"\bnan\b", text)


def test_an_empty_plan_on_rounded_loads_without_costs(page):
    network = town().replace(load=town().load - 0.25, resolution=1, cost=0)
    plan = bpjax.plan(network, steps=0)
    text = page(plan, network, curve=plan)
    assert "Switch off no unit" in text and "There is no curve" in text
    assert f"under mirror is {bpjax.evaluate(network).details['rounding']['satisfaction']:,.2f}" in text


def test_the_page_owes_nothing_to_the_users_matplotlib_settings(page):
    first = page(town_plan(), curve=town_curve())
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert page(town_plan(), curve=town_curve()) == first


def test_refusals_leave_the_disk_alone(page, tmp_path):
    with pytest.raises(InputError, match="another network"):
        page(town_plan(), nowhere())
    with pytest.raises(InputError, match="differ in network"):
        page(town_plan(), curve=dataclasses.replace(town_curve(), fingerprint="other"))
    assert not list(tmp_path.iterdir())
    (tmp_path / "report.html").write_text("<p>mine")
    with pytest.raises(InputError, match="already exists"):
        page(town_plan())
    assert "Switch off" in page(town_plan(), curve=town_plan(), overwrite=True)


def test_demo_writes_a_report(run, tmp_path, monkeypatch):
    network = town()
    monkeypatch.setattr(bpjax, "generate", lambda *_, **__: network)
    assert run("demo", "--report", tmp_path / "demo.html")[0] == 0
    assert "of 12 units" in (tmp_path / "demo.html").read_text(encoding="utf-8")
