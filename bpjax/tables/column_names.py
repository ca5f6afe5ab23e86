"""How headers compare, and which of them a network's own tables use."""

import re
from collections.abc import Collection
from functools import lru_cache

LABEL = {"user": "area", "unit": "name"}
"""For users and for units, the column of text that has a meaning."""
WATTS = ("watts_idle", "watts_full", "watts_asleep")
_PLACES = ("latitude", "lat", "longitude", "lon", "lng", "long", "x", "easting", "y", "northing")
_RESULTS = ("id", "kind", "served", "satisfaction", "load", "converged", "partial")
_TAKEN = {
    "user": {*_PLACES, *_RESULTS, "presence", "count", "unserved"},
    "unit": {*_PLACES, *_RESULTS, "capacity", "cost", "availability", "on", "utilisation", "period", "hours"},
}


def is_taken(header: str, role: str) -> bool:
    """Whether a network's folder or a table of results has a column of its own under this header."""
    key = header_key(header)
    is_period = role == "user" and header.lower().startswith(("presence_", "presence "))
    return key in _TAKEN[role] or is_period or (key == LABEL[role] and header != key)


def free_header(header: str, role: str, others: Collection[str]) -> str:
    while is_taken(header, role) or header in others:
        header = f"input_{header}"
    return header


def header_key(name: object) -> str:
    """A header without its case, spacing or unit: " Site ID" is "siteid", "Presence (%)" is "presence"."""
    return _key(str(name)[:200].casefold())


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$", "", name))
