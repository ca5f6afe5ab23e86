"""The pages of the three made-up examples, each with its JSON. Each is computed once in a process."""

import json
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import bpjax

PHONE, DESK = {"width": 375, "height": 667}, {"width": 1280, "height": 720}
_SINCE, _SPLIT = "2026-04-27", "2026-05-18"
"""Three weeks to plan on are enough for a backtest, and keep the tests quick."""
_OPTIONS = {
    "town": {"samples": 16, "price": 0.25},
    "cells": {"keep": "layer=coverage", "order": "band=2600,1800", "within": "site,sector", "max_utilisation": "70%"},
    "campus": {"when": "23:00-06:00"},
}


class Page(NamedTuple):
    html: str
    data: dict
    """What `--json` prints."""


@cache
def network(name):
    with tempfile.TemporaryDirectory() as scratch:
        bpjax.example(folder := Path(scratch), name)
        if name == "town":
            return bpjax.build(folder / "places.csv", folder / "sites.csv", history=folder / "counts.csv")
        units, history = ("cells.csv", "counters.csv") if name == "cells" else ("aps.csv", "clients.csv")
        files = {"units": folder / units, "history": folder / history, "neighbours": folder / "neighbours.csv"}
        return bpjax.build(**files, min_signal=-67 if name == "campus" else None)


@cache
def result(name, kind):
    options = {"since": _SINCE, "before": _SPLIT} | _OPTIONS[name]
    if (name, kind) == ("town", "plan"):  # as in the tutorial, where one evening leaves people unserved
        return bpjax.plan(network(name), when="mon-fri 17:00", before="2026-05-25", price=0.25, compare=False)
    if kind == "plan":
        return bpjax.plan(network(name), **{"when": "mon-fri 17:00", "compare": False} | options)
    if kind == "schedule":
        return bpjax.schedule(network(name), thresholds=name == "cells", **options)
    return bpjax.verify(network(name), result(name, "schedule"), since=_SPLIT, margin=False, failures=name != "town")


def later_verdict(name):
    """The JSON of `verify` for the example's plan, on the days after those that it was made from."""
    plan = result(name, "plan")
    return bpjax.verify(network(name), plan, since=plan.settings["before"], margin=False).to_dict()


def written(network, subject):
    with tempfile.TemporaryDirectory() as scratch:
        curve = subject if isinstance(subject, bpjax.Plan) else None
        bpjax.write_report(network, subject, path := Path(scratch) / "report.html", curve=curve)
        return Page(path.read_text(encoding="utf-8"), json.loads(json.dumps(subject.to_dict(), allow_nan=False)))


@cache
def page(name, kind):
    return written(network(name), result(name, kind))


CLIPPED = """() => [...document.querySelectorAll("body *:not(svg *), svg text")].filter(element => {
    const box = element.getBoundingClientRect(), svg = element.ownerSVGElement;
    if (!box.width || element.matches(".skip")) return false;
    if (!svg) return box.left < 0 || box.right > innerWidth || element.scrollWidth > Math.ceil(box.width) + 1;
    const frame = svg.getBoundingClientRect();
    return box.left < frame.left - 1 || box.right > frame.right + 1
        || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
}).map(element => `${element.tagName} ${element.getAttribute("class")}: ${element.textContent.slice(0, 100)}`)"""
"""The elements that reach past the window or their drawing, or that would have to be scrolled sideways."""
UNFOLD = """() => document.querySelectorAll("details").forEach(each => { each.open = true; })"""
