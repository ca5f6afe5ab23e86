"""The first screen of every page answers three questions, with the figures of the JSON."""

import dataclasses
import re

import pytest

import bpjax
from tests.report import example_pages
from tests.report.example_pages import CLIPPED, DESK, PHONE, UNFOLD

JARGON = r"cost-hours|in money|pass(es)? a limit|with their counts|paper.s rule|\de[+-]\d|\bnan\b|\bNone\b"


def text_of(page, selector):
    return " ".join(page.locator(selector).inner_text().split())


def leading(kind, data):
    """The power and the verdict that the terminal prints first, and the verdict on days that were not planned on."""
    if kind == "verify":
        assert data["unseen"]
        return data["power"], data, data
    test = data["backtest"]
    if kind == "plan":
        return data["power"], data["verdict_without_headroom"], test["verdict"]
    return test["power"], test["verdict"], test["verdict"]


@pytest.mark.parametrize("kind", ["plan", "schedule", "verify"])
@pytest.mark.parametrize("name", ["town", "cells", "campus"])
def test_the_first_screen_answers_three_questions(opened, name, kind):
    html, data = example_pages.page(name, kind)
    power, verdict, test = leading(kind, data)
    figure = "loss" if name == "town" else "pushed"
    later = example_pages.later_verdict(name) if kind == "plan" else None
    page = opened(html)
    for size in (DESK, PHONE):
        page.set_viewport_size(size)
        box = page.locator("#first").bounding_box()
        assert box["y"] + box["height"] <= size["height"]

        saved = text_of(page, "#saved")
        assert f"{power['kwh_saved']:,.0f} kWh a year" in saved and power["kwh_saved"] > 0
        assert f"{power['share_saved']:.1%} of the network's energy" in saved and "cost" not in saved

        day, mean = verdict["worst_day"], verdict["loss"] if name == "town" else verdict["utilisation"]["pushed"]
        most_unserved = verdict["most_unserved"]
        if kind == "plan":  # the page also judges the later days, and the worse of the two leads
            day, other = sorted([day, later["worst_day"]], key=lambda row: -row[figure])
            most_unserved = max(most_unserved, later["most_unserved"], key=lambda row: row["unserved"] if row else 0)
            if other[figure]:
                assert text_of(page, "#other-worst-day").endswith(f"{other['day']} {other[figure]:.2%}")
        assert text_of(page, "#worst-day strong") == f"{day[figure]:.2%}"
        assert (day["day"] if day[figure] else "any day") in text_of(page, "#worst-day")
        assert text_of(page, "#mean b") == f"{mean:.2%}"
        if (period := verdict["worst_period"]) and period[figure]:
            assert text_of(page, "#worst-period") == f"Worst period, {period['period']} {period[figure]:.2%}"
        unserved = f"{most_unserved['unserved']:,.1f}" if most_unserved and most_unserved["unserved"] else "none"
        assert text_of(page, "#unserved b") == unserved

        tested, days = text_of(page, "#tested"), test["recorded"]
        assert f"{days['days']} days, {days['first'][:10]} to {days['last'][:10]}" in tested
        assert text_of(page, "#tested strong") == "Yes,"
        holds = test["holds"] and (later is None or later["holds"])
        assert ("it held" in tested) == holds
        assert ("with exceptions" in tested) == bool(holds and test["periods_over"])
        if (name, kind) == ("town", "verify"):
            worst = data["worst_times"][0]
            assert text_of(page, "#worst-time") == f"Worst time, {worst['time']} {worst['loss']:.2%}"
    if when := data["settings"]["when"]:
        assert when in text_of(page, "header")
    if failures := data.get("failures"):
        assert (
            text_of(page, "#broken-by-failures b") == f"{sum(not row['holds'] for row in failures)} of {len(failures)}"
        )
    page.evaluate(UNFOLD)
    assert page.evaluate(CLIPPED) == []
    assert not re.findall(JARGON, page.locator("body").inner_text())


def test_a_timetable_with_no_backtest_says_that_it_is_untested(opened):
    schedule = dataclasses.replace(example_pages.result("campus", "schedule"), backtest=None)
    html, data = example_pages.written(example_pages.network("campus"), schedule)
    page = opened(html)
    assert text_of(page, "#tested .big") == "No, it is untested"
    assert f"{data['power']['kwh_saved']:,.0f} kWh" in text_of(page, "#saved")


def test_a_verdict_says_which_days_it_cannot_vouch_for(opened):
    network, plan = example_pages.network("campus"), example_pages.result("campus", "plan")
    seen = opened(example_pages.written(network, bpjax.verify(network, plan, margin=False)).html)
    assert text_of(seen, "#tested .big") == "No, it is untested" and "planned on some" in text_of(seen, "#tested")

    html, data = example_pages.written(network, bpjax.verify(network, off=network.unit_ids[1:], margin=False))
    page = opened(html)
    assert text_of(page, "h1").startswith("Breaks") and text_of(page, "#tested strong") == "Not known"
    assert text_of(page, "#stranded b") == str(len(data["stranded"])) and data["stranded"]


def test_a_broken_backtest_is_not_shown_as_a_pass(opened):
    schedule = example_pages.result("campus", "schedule")
    first, *others = schedule.backtest.verdict.limits
    verdict = dataclasses.replace(schedule.backtest.verdict, limits=({**first, "holds": False}, *others))
    schedule = dataclasses.replace(schedule, backtest=dataclasses.replace(schedule.backtest, verdict=verdict))
    tested = text_of(opened(example_pages.written(example_pages.network("campus"), schedule).html), "#tested")
    assert "Yes, and it broke a limit" in tested and "Breaks this limit" in tested


def test_thresholds_the_four_policies_and_utilisation_are_those_of_the_json(opened):
    html, data = example_pages.page("cells", "schedule")
    page = opened(html, viewport=DESK)
    assert page.locator("#thresholds b").all_inner_texts() == [
        f"{data['thresholds'][name]:.0%}" for name in ("sleep_below", "wake_above")
    ]
    assert len(data["comparison"]) == 4
    for row in data["comparison"]:
        expected = [f"{row['share_saved']:.1%}", f"{row['pushed']:.2%}", f"{row['switches_a_day']:,.0f}"]
        assert page.locator(f"#policy-{row['policy']} td").all_inner_texts()[:3] == expected
    worst = data["backtest"]["verdict"]["utilisation"]["most_pushed"][0]
    peak = max(row["after"] for row in data["backtest"]["verdict"]["utilisation"]["most_pushed"])
    assert text_of(page, "#most-pushed b") == f"{peak:.0%}"
    row = "#utilisation tbody tr:first-child"
    assert text_of(page, row) == f"{worst['unit']} {worst['before']:.0%} → {worst['after']:.0%} {worst['pushed']:.1%}"
    after, ceiling = (page.locator(f"{row} .{part}").bounding_box() for part in ("now", "ceiling"))
    assert after["width"] / (ceiling["x"] - after["x"]) == pytest.approx(worst["after"] / 0.7, rel=0.01)
