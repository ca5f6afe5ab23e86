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
from bpjax.estimate.methods import METHODS
from bpjax.limits.all_limits import LIMITS, limits_service, stopping_rules, value_in_words
from bpjax.limits.limit import Rule
from bpjax.network.network import Network
from bpjax.remarks import amount, counted, plain
from bpjax.report.marker import GENERATOR
from bpjax.results.effect_figures import Distance
from bpjax.results.verdict import by_load
from bpjax.settings import Settings

_SCRIPTS = ("finder.js", "heat_map.js", "map.js")
_LARGE = 10_000
"""From this value on, decimals are noise, and they would not fit a phone."""


def filled(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bpjax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else plain(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"number": _number, "percent": _percent, "amount": _amount, "counted": counted}
    environment.filters |= {"with_flags": _with_flags, "in_words": value_in_words}
    environment.filters |= {"measured": _measured, "by_area": _by_area}
    # The page's policy lets only this script run, whatever a name may hold.
    script = "".join((files("bpjax.report") / "templates" / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    shared = {"generator": GENERATOR, "version": __version__, "script": Markup(script), "digest": digest}
    return environment.get_template(template).render(**shared, **values)


def result_page(template: str, network: Network, settings: Settings, **values: Any) -> str:
    """A page of a plan, a timetable or a verdict, with the values that all three use."""
    own_texts = zip(network.unit_ids, *network.unit_columns.values(), strict=True)
    return filled(
        template,
        network=network,
        settings=settings,
        names=dict(zip(network.unit_ids, network.unit_names, strict=True)),
        keywords={texts[0]: _keywords(network, texts) for texts in own_texts},
        limits=stopping_rules(settings),
        limits_service=limits_service(settings),
        rules=[name for name, kind in LIMITS.items() if issubclass(kind, Rule)],
        by_load=by_load(settings),
        methods=METHODS,
        is_traffic=any(METHODS[name].divisible for name in settings.methods),
        **values,
    )


def _keywords(network: Network, texts: tuple[str, ...]) -> str:
    """What a search finds a unit by: its id, and each of its own columns as COLUMN=VALUE."""
    columns = (f"{column}={text}" for column, text in zip(network.unit_columns, texts[1:], strict=True) if text)
    return " | ".join([texts[0], *columns])


def _number(value: float | None, style: str = "z,.2f") -> str:
    if value is None or not math.isfinite(value):
        return "n/a"
    return format(value, re.sub(r"\.\df$", ".0f", style) if abs(value) >= _LARGE else style)


def _percent(share: float | None, decimals: int = 2) -> str:
    return "n/a" if share is None or not math.isfinite(share) else f"{share:z,.{decimals}%}"


def _amount(value: float | None) -> str:
    return "n/a" if value is None or not math.isfinite(value) else amount(value)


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
