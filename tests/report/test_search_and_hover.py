"""An engineer finds a unit or a place, and reads what happens to it."""

import dataclasses

import numpy as np
import pytest

import bpjax
from bpjax.report.schedule_page import render_schedule
from tests.report import example_pages
from tests.report.example_pages import DESK, PHONE

at_both_widths = pytest.mark.parametrize("size", [DESK, PHONE], ids=["desk", "phone"])


def hover_over_hour(page, strip, column, columns=48):
    strip.hover(position={"x": strip.bounding_box()["width"] * (column + 0.5) / columns, "y": 5})
    return page.get_by_role("tooltip").inner_text()


@at_both_widths
def test_the_heat_map_finds_a_unit_and_says_who_covers_for_it_in_each_hour(opened, size):
    html, data = example_pages.page("town", "schedule")
    network, plans = example_pages.network("town"), [period["plan"] for period in data["periods"]]
    asleep = {unit: [unit in plan["off"] for plan in plans] for unit in network.unit_ids}
    column, unit = next(
        (column, unit)
        for column, plan in enumerate(plans)
        for unit, cover in plan["covered_by"].items()
        if cover and not all(asleep[unit])
    )
    page = opened(html, viewport=size)
    assert page.locator(".axis div span").all_inner_texts() == ["00", "06", "12", "18"] * 2
    page.get_by_label("Find a unit").fill(unit.lower())
    (row,) = page.locator(".unit:visible").all()
    assert row.locator("summary small").inner_text() == unit

    windows = example_pages.result("town", "schedule").windows().query("unit == @unit")
    lines = row.locator("li:visible").all_inner_texts()
    for line, window in zip(lines, windows.to_dict("records"), strict=True):
        assert window["from"] in line or "all day" in line
        assert all(cover in line for cover in window["covered_by"].split(","))

    cover, people = max(plans[column]["covered_by"][unit].items(), key=lambda flow: flow[1])
    tip = hover_over_hour(page, row.locator("svg"), column)
    assert f"{unit}, {data['periods'][column]['period']}: asleep" in tip and f"{cover} ({round(people, 1):g})" in tip
    assert f"{plans[column]['verdict_without_headroom']['loss']:.2%}" in tip
    awake = asleep[unit].index(False)
    assert f"{data['periods'][awake]['period']}: awake" in hover_over_hour(page, row.locator("svg"), awake)

    drawn = "path => [...Array(48).keys()].map(hour => path.isPointInStroke(new DOMPoint(hour + 0.5, 0.5)))"
    assert row.locator("path").evaluate(drawn) == asleep[unit]
    page.get_by_label("Find a unit").fill("no such unit")
    assert page.locator(".unit:visible").count() == 0 and "No unit matches" in page.get_by_role("status").inner_text()


def test_a_tap_on_an_hour_gives_its_figures_and_leaves_the_row_open(opened):
    html, data = example_pages.page("campus", "schedule")
    page = opened(html, viewport=PHONE, has_touch=True)
    period = data["periods"][3]
    page.get_by_label("Find a unit").fill(unit := period["plan"]["off"][0])
    (strip := page.locator(".unit:visible svg")).scroll_into_view_if_needed()
    strip.tap(position={"x": strip.bounding_box()["width"] * 3.5 / 48, "y": 5})
    assert page.get_by_role("tooltip").inner_text().startswith(f"{unit}, mon-fri 03:00: asleep")
    assert page.locator(".unit li:visible").count() > 0


@at_both_widths
def test_a_cell_is_found_among_1440_that_are_grouped_by_site(opened, size):
    """The timetable of the example's first site is given to each of 160 sites."""
    small, schedule = example_pages.network("cells"), example_pages.result("cells", "schedule")
    sites, cells = [f"M{number}" for number in range(160)], [unit[3:] for unit in small.unit_ids[:9]]
    ids, rows = [site + cell for site in sites for cell in cells], np.arange(1440)
    columns = {"site": np.repeat(sites, 9), "band": np.tile(small.unit_columns["band"][:9], 160)}
    links = {"link_user": rows, "link_unit": rows, "load": 1, "satisfaction": 1}
    network = bpjax.Network.from_arrays(
        presence=rows > -1, capacity=rows + 1, unit_ids=ids, unit_columns=columns, **links
    )

    def repeated(plan):
        off = [site + cell for site in sites for cell in cells if f"S01{cell}" in plan.off]
        return dataclasses.replace(plan, off=tuple(off), covered_by={unit: {unit[:-4] + "800": 2.5} for unit in off})

    plans = {name: repeated(plan) for name, plan in schedule.plans.items()}
    schedule = dataclasses.replace(
        schedule, plans=plans, unit_ids=tuple(ids), network=None, backtest=None, verdict=None
    )
    html = render_schedule(network, schedule)
    page = opened(html, viewport=size)
    search = page.get_by_label("Find a unit")
    assert (page.locator(".group:visible").count(), page.locator(".unit:visible").count()) == (160, 0)
    assert len(html) < 2_000_000

    search.fill("M12")  # and not M120 to M129
    assert page.locator(".unit:visible summary bdi").all_inner_texts() == ["M12" + cell for cell in cells]
    sleepers = sum(unit.startswith("M12-") for unit in plans["mon-fri 03:00"].off)
    tip = hover_over_hour(page, page.locator(".group:visible > summary svg"), 3)
    assert tip == f"site M12, mon-fri 03:00: {sleepers} of 9 units may sleep."
    search.fill("M159-2-2600")
    assert "covered by M159-2-800" in page.locator(".unit:visible").inner_text()
    search.fill("M159-2-800")
    assert "It covers for M159-2-1800, M159-2-2600." in page.locator(".unit:visible").inner_text()
    search.fill("band=2600")
    assert page.get_by_role("status").inner_text() == "480 of 1,440 units"
    search.fill("")
    assert (page.locator(".group:visible").count(), page.locator(".unit:visible").count()) == (160, 0)


@at_both_widths
def test_the_verdicts_table_finds_a_unit(opened, size):
    page = opened(example_pages.page("cells", "verify").html, viewport=size)
    unit = example_pages.result("cells", "verify").units().set_index("unit").loc["S03-1-800"]
    page.get_by_label("Find a unit").fill("S03-1-800")
    (row,) = page.locator("#units tbody tr:visible").all()
    assert f"{unit.peak_before:.0%} → {unit.peak:.0%}" in " ".join(row.inner_text().split())


@pytest.fixture
def town_map(opened, size):
    """The page, and the evaluations with all units on and under the plan."""
    network, plan = example_pages.network("town"), example_pages.result("town", "plan")
    same = {name: plan.settings[name] for name in ("method", "when", "since", "before", "samples", "seed")}
    sides = [bpjax.evaluate(network, off, **same) for off in ((), plan.off)]
    return opened(example_pages.page("town", "plan").html, viewport=size), *sides


@at_both_widths
def test_the_map_draws_the_real_moves_and_the_unserved(town_map):
    page, before, after = town_map
    network, change = after.network, after.link_use - before.link_use
    search, caption = page.get_by_label("Find on the map"), page.locator("#map output")
    link = change.argmax()
    place, unit = network.user_ids[network.link_user[link]], network.link_unit[link]
    search.fill(place)
    assert caption.inner_text().startswith(place)
    assert f"They go to {network.unit_names[unit]} ({round(float(change[link]), 2):g})" in caption.inner_text()
    ring, mark = page.locator("#map .ring"), page.locator(f'#map [data-row="{unit}"]')
    line = "M{} {}L{} {}".format(*(each.get_attribute(axis) for each in (ring, mark) for axis in "xy"))
    assert line in page.locator("#map .moves").get_attribute("d")

    unserved = after.user_unserved - before.user_unserved
    assert page.locator("#map .unserved use").count() == (unserved >= 0.005).sum() > 0
    search.fill(network.user_ids[worst := unserved.argmax()])
    assert f"On average {round(float(after.user_unserved[worst]), 2):g} go unserved" in caption.inner_text()
    assert len(set(page.locator("#map .labels text").all_text_contents()) & set(network.unit_names)) >= 20


@at_both_widths
def test_the_map_names_what_is_pointed_at_and_keeps_what_was_found_in_view(town_map):
    page, before, after = town_map
    network, caption, frame = after.network, page.locator("#map output"), page.locator("#map svg")
    off = network.unit_indices(after.off)[0]
    page.locator(f'#map [data-row="{off}"]').hover()
    assert caption.inner_text().startswith(f"{network.unit_names[off]} ({network.unit_ids[off]}) goes off.")
    assert f"{before.units().utilisation[off]:.0%}" in caption.inner_text()

    edge = network.unit_coordinates[:, 0].argmin()
    mark, other = (
        page.locator(f'#map [data-row="{unit}"]') for unit in (edge, network.unit_coordinates[:, 0].argmax())
    )
    whole = other.bounding_box()["x"] - mark.bounding_box()["x"]
    page.get_by_label("Find on the map").fill(network.unit_ids[edge])
    for _ in range(5):
        page.get_by_label("Zoom in").click()
    box, view = mark.bounding_box(), frame.bounding_box()
    assert other.bounding_box()["x"] - box["x"] == pytest.approx(32 * whole, rel=0.02) and box["width"] < 30
    assert 0 < box["x"] - view["x"] < view["width"] and 0 < box["y"] - view["y"] < view["height"]
    assert network.unit_names[edge] in page.locator("#map .labels text").all_text_contents()
    page.get_by_role("button", name="All").click()
    assert other.bounding_box()["x"] - mark.bounding_box()["x"] == pytest.approx(whole, abs=4)


@at_both_widths
@pytest.mark.parametrize("name", ["cells", "campus"])
def test_the_cells_of_a_mast_and_the_floors_of_a_campus_do_not_hide_each_other(opened, name, size):
    html, data = example_pages.page(name, "plan")
    page = opened(html, viewport=size)
    at = np.array(
        page.locator("#map .sites use").evaluate_all("all => all.map(e => [e.x, e.y].map(v => v.baseVal.value))")
    )
    apart = np.linalg.norm(at[:, None] - at, axis=2) + np.diag([np.inf] * len(at))
    assert apart.min() > 200  # of a width of 10,000
    sleeper, cover = next((unit, cover) for unit, cover in data["covered_by"].items() if cover)
    page.get_by_label("Find on the map").fill(sleeper)
    assert f"Its traffic goes to {max(cover, key=cover.get)} (" in page.locator("#map output").inner_text()
