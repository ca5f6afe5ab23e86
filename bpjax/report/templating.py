"""Fills the templates. Whatever is not marked as markup is escaped."""

import base64
import hashlib
import math
import re
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from bpjax import __version__
from bpjax.remarks import counted, plain
from bpjax.report.marker import GENERATOR
from bpjax.results.effect_figures import Distance


def filled(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bpjax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else plain(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "percent": _percent, "counted": counted, "with_flags": _with_flags}
    environment.filters |= {"measured": _measured, "by_area": _by_area}
    # The page's policy lets only this script run, whatever a name may hold.
    script = (files("bpjax.report") / "templates" / "map.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    shared = {"generator": GENERATOR, "version": __version__, "script": Markup(script), "digest": digest}
    return environment.get_template(template).render(**shared, **values)


def _number(value: Any, style: str = "z,.2f") -> str:
    if value is None or not math.isfinite(value):
        return "n/a"
    # The decimals of a large figure are noise, and do not fit a phone.
    return format(value, re.sub(r"\.\d[fg]$", ".0f", style) if abs(value) >= 10_000 else style)


def _percent(share: float, digits: int = 2) -> str:
    return _number(share, f"z,.{digits}%")


def _measured(value: float | None, distance: Distance) -> str:
    """A distance or a signal, with the terminal's digits, and on one line."""
    if value is None or not math.isfinite(value):
        return "n/a"
    return distance.shown(value).replace(" ", "\N{NO-BREAK SPACE}")


def _by_area(distance: Distance) -> list[tuple[str, Any]]:
    """The area with the longest move comes first."""

    def length(area: tuple[str, Any]) -> float:
        return abs(move["to"] - move["from"]) if (move := area[1]["longest_move"]) else 0

    return sorted(distance.areas.items(), key=length, reverse=True)


def _with_flags(sentence: str) -> Markup:
    """Browsers would break a line between the two hyphens of a flag."""
    escaped = str(Markup.escape(plain(sentence)))
    return Markup(re.sub(r"(?<![\w-])--[a-z][a-z-]{1,20}\b", r"<code>\g<0></code>", escaped))
