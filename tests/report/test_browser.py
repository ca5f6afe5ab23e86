"""The report in a real browser."""

import dataclasses
import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import bpjax
from bpjax.report.build_page import render_build
from bpjax.report.contents import Outlook
from bpjax.report.plan_page import render_plan
from bpjax.report.timetable import render_schedule
from bpjax.report.verdict_page import render_verdict
from tests.assess import recorded_town
from tests.report.sample_plans import AWKWARD, before_and_after, failed, nowhere, town, town_curve, town_plan

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

CLIPPED = """() => [...document.querySelectorAll("body *:not(svg *), svg text")].filter(element => {
    const box = element.getBoundingClientRect(), svg = element.ownerSVGElement;
    if (!box.width) return false;
    if (!svg) return box.left < 0 || box.right > innerWidth || element.scrollWidth > Math.ceil(box.width) + 1;
    const frame = svg.getBoundingClientRect();
    return box.left < frame.left - 1 || box.right > frame.right + 1
        || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
}).map(element => element.outerHTML.slice(0, 200))"""
SMALLEST_CHART_TEXT = """() => Math.min(...[...document.querySelectorAll("svg text")].map(text => {
    const {a, b} = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
}))"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


def laid_out(network, plan):
    """The page of another network. Layout needs no solve, so the use of its links is random."""
    rng, sides = np.random.default_rng(0), []
    for off in ((), plan.off):
        on = ~np.isin(network.link_unit, network.unit_indices(off))
        use = rng.random(network.num_links) * on * network.presence[network.link_user] / 10
        unserved = network.presence - np.bincount(network.link_user, use)
        sides.append(
            dataclasses.replace(before_and_after()[0], network=network, off=off, link_use=use, user_unserved=unserved)
        )
    return render_plan(plan, town_curve(), *sides, Outlook())


def named():
    names = [f"{AWKWARD[index % len(AWKWARD)]} {index}" for index in range(12)]
    return town().replace(unit_columns={"name": names}, user_columns={"area": np.resize(AWKWARD, 100)})


def day():
    schedule = bpjax.schedule(named(), profile=dict(zip(AWKWARD, (0.2, 1, 0.3), strict=False)), method="arrivals")
    return render_schedule(named(), schedule)


def city(**changes):
    network = bpjax.generate("s3", users=10_000, units=500).replace(**changes)
    return laid_out(network, dataclasses.replace(town_plan(), off=network.unit_ids[:80], steps=()))


def recorded(hours=(17,)):
    return recorded_town.town(hours).replace(unit_ids=town().unit_ids)


def verdict():
    return render_verdict(recorded(), bpjax.verify(recorded(), off=AWKWARD[:4], failures=True, price=0.3))


def week():
    network = recorded((3, 4, 17, 18))
    return render_schedule(network, bpjax.schedule(network, max_loss="3%", samples=64))


PAGES = {
    "verdict": verdict,
    "week": week,
    "build": lambda: render_build(named()),
    "town": lambda: render_plan(town_plan(), town_curve(), *before_and_after(), Outlook()),
    "failed, with no coordinates": lambda: laid_out(nowhere(), failed(town_plan())),
    "names and areas": lambda: laid_out(named(), town_plan()),
    "schedule": day,
    "city": city,
    "city with no coordinates": lambda: city(user_coordinates=None, unit_coordinates=None),
}


@pytest.mark.parametrize("name", PAGES)
def test_no_error_no_request_and_nothing_clipped(browser, tmp_path, name):
    (path := tmp_path / "report.html").write_text(PAGES[name](), encoding="utf-8")
    page, events = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(repr(happened)))
    page.on("request", lambda request: events.append(request.url))
    page.goto(path.as_uri())
    for summary in page.locator("summary").all():
        summary.click()
    for width, media in ((400, "screen"), (1400, "screen"), (690, "print")):
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(media=media)
        assert page.evaluate(CLIPPED) == [], width
        assert page.evaluate(SMALLEST_CHART_TEXT) >= 10.5, width
    assert events == [path.as_uri()]
    page.add_style_tag(content="h1 { min-width: 2000px }")
    assert page.evaluate(CLIPPED), "the check sees no clipping where there is some"
    assert page.locator("script").count() == page.locator("#map output").count() <= 1
    if name in ("schedule", "week", "verdict"):
        assert AWKWARD[0] in page.locator("body").inner_text()
    elif name != "build":
        assert page.locator("#units tbody tr").count() == (500 if "city" in name else 12)
    assert page.locator("*").count() < 10_000 and path.stat().st_size < 1_500_000


def test_ids_names_and_areas_stay_text(browser, tmp_path):
    bpjax.write_report(town(), town_plan(), tmp_path / "report.html", curve=town_curve())
    page = browser.new_page(java_script_enabled=False)
    page.goto((tmp_path / "report.html").as_uri())
    assert set(AWKWARD) < set(page.locator("#units tbody th").all_text_contents())
    assert tuple(page.locator(".ids li").all_inner_texts()) == town_plan().off
    assert set(page.locator("#users tbody th").all_inner_texts()) < set(town().user_ids)
    assert any(title.startswith("=1+1: goes off") for title in page.locator("#map use title").all_text_contents())
    bpjax.write_report(named(), town_plan(), tmp_path / "report.html", curve=town_curve())
    page.reload()
    assert set(AWKWARD[:2]) < set(page.locator("#areas tbody th").all_inner_texts()) <= set(AWKWARD)
    names = {named().unit_names[unit] for unit in named().unit_indices(town_plan().off)}
    for place in (".ids bdi", "#handovers tbody th"):
        assert set(page.locator(place).all_inner_texts()) == names


def test_the_map_names_a_site_and_zooms(browser, tmp_path):
    (path := tmp_path / "report.html").write_text(laid_out(named(), town_plan()), encoding="utf-8")
    page = browser.new_page()
    page.goto(path.as_uri())
    sites, caption = page.locator("#map use"), page.locator("#map output")

    def apart():
        return abs(sites.first.bounding_box()["x"] - sites.last.bounding_box()["x"])

    sites.last.hover()
    assert caption.text_content() == sites.last.text_content() and "goes off" in caption.text_content()
    sites.first.focus()
    assert caption.text_content() == sites.first.text_content() and ": on" in caption.text_content()
    whole = apart()
    page.get_by_label("Zoom in").click()
    assert apart() == pytest.approx(2 * whole, abs=4) and sites.first.bounding_box()["width"] < 30
    page.get_by_label("Find a site by name or id").fill("site 11")
    assert caption.text_content().startswith(f"{named().unit_names[11]} (site 11)")
    page.get_by_role("button", name="All").click()
    assert apart() == pytest.approx(whole, abs=4)
