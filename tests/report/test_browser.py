"""Pages with awkward names and odd shapes, in a real browser."""

import dataclasses

import numpy as np
import pytest

import bpjax
from bpjax.report.build_page import render_build
from bpjax.report.contents import Outlook
from bpjax.report.plan_page import render_plan
from bpjax.report.schedule_page import render_schedule
from bpjax.report.verdict_page import render_verdict
from tests.assess import recorded_town
from tests.report.example_pages import CLIPPED, UNFOLD, written
from tests.report.sample_plans import AWKWARD, before_and_after, failed, nowhere, town, town_curve, town_plan

SMALLEST_CHART_TEXT = """() => Math.min(...[...document.querySelectorAll("svg text")].filter(
    text => text.getBoundingClientRect().width
).map(text => {
    const {a, b} = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
}))"""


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
def test_no_error_no_request_and_nothing_clipped(opened, name):
    page = opened(html := PAGES[name]())
    page.evaluate(UNFOLD)
    for width, media in ((360, "screen"), (1400, "screen"), (690, "print")):
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(media=media)
        page.evaluate("() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert page.evaluate(CLIPPED) == [], width
        assert page.evaluate(SMALLEST_CHART_TEXT) >= 10.5, width
    page.add_style_tag(content="h1 { min-width: 2000px }")
    assert page.evaluate(CLIPPED), "the check sees no clipping where there is some"
    assert page.locator("script:not([type='application/json'])").count() == (name != "build")
    if name in ("schedule", "week", "verdict"):
        assert AWKWARD[0] in page.locator("body").inner_text()
    elif name != "build":
        assert page.locator("#units tbody tr").count() == (500 if "city" in name else 12)
    assert page.locator("*").count() < 10_000 and len(html) < 1_500_000


def test_ids_names_and_areas_stay_text_and_need_no_script(opened):
    page = opened(written(town(), town_plan()).html, java_script_enabled=False)
    assert set(AWKWARD) < set(page.locator("#units tbody th").all_text_contents())
    assert tuple(page.locator(".ids li").all_inner_texts()) == town_plan().off
    assert set(page.locator("#users tbody th").all_inner_texts()) < set(town().user_ids)
    assert any(title.startswith("=1+1 goes off") for title in page.locator("#map use title").all_text_contents())
    page = opened(written(named(), town_plan()).html, java_script_enabled=False)
    assert set(AWKWARD[:2]) < set(page.locator("#areas tbody th").all_inner_texts()) <= set(AWKWARD)
    names = {named().unit_names[unit] for unit in named().unit_indices(town_plan().off)}
    for place in (".ids bdi", "#handovers tbody th bdi"):
        assert set(page.locator(place).all_inner_texts()) == names


def test_the_script_shows_names_as_text(opened):
    page = opened(laid_out(named(), town_plan()))
    page.get_by_label("Find on the map").fill("<i>7</i>")
    assert page.locator("#map output").inner_text().startswith(f"<i>7</i> ({AWKWARD[7]}) has")
    page.locator('#map [data-row="7"]').focus()
    assert page.locator("#map output").inner_text().startswith(f"{named().unit_names[7]} ({AWKWARD[0]}) goes off")
