"""Time zones, their names, and the changes of their clocks. All times are seconds since 1970."""

import re
from collections.abc import Collection
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from bpjax.errors import InputError
from bpjax.remarks import quote, suggest

HOUR, DAY = 3_600, 86_400
EXAMPLE = "--timezone, such as Europe/Zurich"
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d\d?):?([0-5]\d)?(?:\s*[(\[]?[a-z][\w/ +-]*[)\]]?)?")


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones())}


def as_zone(name: object) -> ZoneInfo:
    known = _zone_names()
    if not known:
        raise InputError("--timezone needs the time zone database. Install it: pip install tzdata.")
    if (key := str(name).strip().lower()) not in known:
        cities = [zone for lower, zone in known.items() if lower.endswith("/" + key.replace(" ", "_"))]
        hint = suggest(cities[0] if cities else key, list(known.values()))
        raise InputError(f"--timezone cannot be {quote(name)}. Give a region and a city. {hint}")
    return ZoneInfo(known[key])


def offset_at(instants: np.ndarray, zone: ZoneInfo) -> np.ndarray:
    """How far the zone's clock is ahead of UTC."""
    utc = _stamps(instants)
    return (utc.tz_localize("UTC").tz_convert(zone).tz_localize(None) - utc).total_seconds().to_numpy()


def offsets_on(clock: np.ndarray, zone: ZoneInfo) -> tuple[np.ndarray, np.ndarray]:
    """The offset when the clock first shows each time, and when it last does. NaN for a time that it skips."""
    local = _stamps(clock)
    both = (local.tz_localize(zone, ambiguous=np.full(len(local), dst), nonexistent="NaT") for dst in (True, False))
    one, other = ((local - zoned.tz_convert(None)).total_seconds().to_numpy() for zoned in both)
    return np.maximum(one, other), np.minimum(one, other)


def _stamps(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(seconds).astype("datetime64[s]"))


def may_change(clock: np.ndarray) -> np.ndarray:
    """Whether some country changes its clocks about then: in the night to a Sunday, in spring or autumn."""
    night = _stamps(clock + HOUR)
    return np.asarray((night.day_of_week == 6) & (night.hour < 5) & night.month.isin((3, 4, 9, 10, 11)))


def written_offsets(label: str, clock: np.ndarray, labels: Collection[str], zone: ZoneInfo | None) -> set[float]:
    """What a label such as +01:00 or cet may mean. The file's other `labels` and the `zone` narrow it down."""
    if match := _OFFSET.fullmatch(label):
        size = HOUR * int(match[2]) + 60 * int(match[3] or 0)
        return {-size if match[1] == "-" else size} if size <= 14 * HOUR else set()
    if label in ("z", "utc", "gmt"):
        return {0}
    year = _stamps(clock[:1]).year[0] if np.isfinite(clock[0]) else 2000
    if zone is not None and label in (own := _abbreviations(zone.key, year)):
        return {own[label]}
    using = [names for key in _zone_names().values() if label in (names := _abbreviations(key, year))]
    return {names[label] for names in [names for names in using if set(labels) <= set(names)] or using}


def region_of(label: str) -> ZoneInfo | None:
    """The zone of a label such as europe/zurich."""
    name = _zone_names().get(label.strip("[]")) if "/" in label else None
    return None if name is None else ZoneInfo(name)


@cache
def _abbreviations(key: str, year: int) -> dict[str, float]:
    seasons = (datetime(year, month, 15, tzinfo=ZoneInfo(key)) for month in (1, 7))
    return {str(day.tzname()).lower(): pd.Timedelta(day.utcoffset()).total_seconds() for day in seasons}


def lone_hours(clock: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """The marked times, in order, for which all marked times within half a day lie in the same hour."""
    times, lone = clock[marked], marked.copy()
    first, last = np.searchsorted(times, times - DAY // 2), np.searchsorted(times, times + DAY // 2) - 1
    lone[marked] = times[last] - times[first] < HOUR
    return lone
