"""What each quantity may be, in one place for arrays, tables and flags."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import quote, suggest
from bpjax.size_limits import MAX_ID_LENGTH, MAX_USERS, MAX_VALUE, MIN_LOAD

Where = Callable[[int], str]
"""Names the place of the value at an index, for a message."""

_STORABLE_ID = re.compile(rf"(?=\s*\S)[^\0\ud800-\udfff]{{1,{MAX_ID_LENGTH}}}")


class Rule(NamedTuple):
    low: float
    high: float
    remedy: str
    whole: bool = False
    percent: bool = False
    """Whether a table may write it as a percentage."""


_PROBABILITY = Rule(0, 1, "Give a probability from 0 to 1, such as 0.4", percent=True)
_AMOUNT = Rule(0, MAX_VALUE, f"Give a number from 0 to {MAX_VALUE:g}")
_POSITIVE = Rule(MIN_LOAD, MAX_VALUE, f"Give a number above 0 (from {MIN_LOAD:g} to {MAX_VALUE:g})")
_SWAPPED = "Check that latitude and longitude are not swapped, and name projected coordinates x and y"
RULES = {
    "presence": _PROBABILITY,
    "availability": _PROBABILITY,
    "capacity": _AMOUNT,
    "cost": _AMOUNT,
    "satisfaction": _AMOUNT,
    "distance": _AMOUNT,
    "link": _AMOUNT._replace(remedy="Give a distance of 0 or more, or leave it empty where there is no route"),
    "signal": Rule(-300, 300, "Give a level such as -85, or leave it empty where nothing was received"),
    "level": Rule(-np.inf, np.inf, "Give a number, or leave it empty where nothing was received"),
    "way": Rule(-np.inf, np.inf, "Give a distance of 0 or more, or leave it empty where there is no route"),
    "azimuth": Rule(-360, 360, "Give degrees clockwise from north, or leave it empty for a unit that is all-round"),
    "beamwidth": Rule(0, 360, "Give the width of the beam in degrees, such as 65"),
    "clock": Rule(0, 24, "Give a time of day, such as 06:00"),
    "people": Rule(0, MAX_USERS, f"Give a number from 0 to {MAX_USERS:,}"),
    "scale": _AMOUNT._replace(percent=True),
    "load": _POSITIVE,
    "hours": _POSITIVE._replace(remedy="Give a length above 0, such as 7.5 or 7:30"),
    "min_duration": _AMOUNT._replace(remedy="Give a length in hours, such as 2h or 1:30"),
    "resolution": _POSITIVE,
    "count": Rule(0, MAX_USERS, f"Give a whole number from 0 to {MAX_USERS:,}", whole=True),
    "recorded": Rule(0, MAX_USERS, f"Give a count from 0 to {MAX_USERS:,}, or leave it empty where none was taken"),
    "utilisation": Rule(0, 999, "Give a percentage such as 43 or 43%, or leave it empty where none was recorded"),
    "total": _AMOUNT._replace(remedy="Give the counter's total, or leave it empty where none was recorded"),
    "handovers": _AMOUNT._replace(remedy="Give the number of handovers, 0 or more"),
    "duration": _AMOUNT._replace(remedy="Give a length of 0 or more, or leave it empty if the session is still open"),
    "watts": _AMOUNT._replace(remedy="Give the draw in watts, 0 or more"),
    "latitude": Rule(-90, 90, f"A latitude is from -90 to 90, as 48.15 or 48°09'00\"N. {_SWAPPED}"),
    "longitude": Rule(-180, 180, f"A longitude is from -180 to 180, as 11.6 or 11°36'00\"E. {_SWAPPED}"),
    "number": Rule(-MAX_VALUE, MAX_VALUE, f"Give a number from {-MAX_VALUE:g} to {MAX_VALUE:g}"),
}


def check_range(quantity: str, values: np.ndarray, where: Where) -> None:
    rule = RULES[quantity]
    good = (values >= rule.low) & (values <= rule.high)
    if rule.whole:
        good &= values == np.floor(values)
    if not good.all():
        index = int(good.argmin())
        raise InputError(f"{where(index)} is {values.flat[index]:.12g}. {rule.remedy}.")


def not_differentiable(name: str) -> str:
    """The error for a value that one of JAX's transformations is tracing."""
    if name in ("capacity", "load", "count"):
        why = "It decides who fits, so the figures move in jumps and have no slope. Compare values with evaluate."
    else:
        why = "Give a plain number, and write your objective with bpjax.relaxed_totals."
    return f"JAX cannot trace or differentiate {name} here, only the x, presence and beta of relaxed_totals. {why}"


def as_array(values: Any, name: str) -> np.ndarray:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        if type(error).__module__.startswith("jax"):
            raise InputError(not_differentiable(name)) from None
        raise InputError(f"{name} must be numbers, not {quote(values)}.") from None


def as_numbers(quantity: str, values: Any, size: int, name: str = "") -> np.ndarray:
    """A checked copy of `values`; a single number stands for all."""
    name = name or quantity
    array = as_array(values, name)
    if array.ndim and array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}. Give one number, or a list of {size}.")
    check_range(quantity, array, lambda index: f"{name}[{index}]" if array.ndim else name)
    return array if array.ndim else np.full(size, array)


def as_number(quantity: str, value: Any, name: str) -> float:
    """A checked number. Text is read as a table's cell would be."""
    if isinstance(value, str):
        value = spelled(quantity, value, name)
    return float(as_numbers(quantity, value, 1, name)[0])


def spelled(quantity: str, text: str, name: str) -> float:
    """The number in the text of a flag, not yet checked for its range."""
    with suppress(ValueError):
        return float(text)
    from bpjax.tables import spelling  # Arrow is slow to import

    rule, percent = RULES[quantity], "%" in text
    if quantity in ("hours", "min_duration") and (hours := spelling.hours(text)) is not None:
        return hours
    if not (readings := spelling.readings(text)):
        raise InputError(f"{name} is {quote(text)}. {rule.remedy}, with no other text.")
    if percent and not rule.percent:
        raise InputError(f"{name} is {quote(text)}, but it cannot be a percentage. Give the amount.")
    if len(readings) > 1 and not percent:
        raise InputError(
            f"{name} is {quote(text)}, which may be thousands or decimals. "
            f"Write {readings[1]:.12g} or {readings[0]:.12g}."
        )
    return spelling.as_share(readings[0]) if percent else readings[0]


def as_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} cannot be {quote(value)}. {suggest(str(value), choices)}")
    return value


def as_whole(value: Any, name: str, low: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise InputError(f"{name} is {quote(value)}. Give a whole number, at least {low}.")
    return int(value)


def as_indices(values: Any, size: int, name: str) -> np.ndarray:
    array = as_array(values, name)
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}. Give one index for each link.")
    good = (array >= 0) & (array < size) & (array == np.floor(array))
    if not good.all():
        index = good.argmin()
        raise InputError(f"{name}[{index}] is {array[index]:g}. Give an index from 0 to {size - 1}.")
    return array.astype(np.int64)


def as_ids(values: Iterable[Any], where: Where) -> tuple[str, ...]:
    ids = tuple(map(str, values))
    if len(set(ids)) < len(ids) or not all(map(_STORABLE_ID.fullmatch, ids)):
        first: dict[str, int] = {}
        for index, text in enumerate(ids):
            if not _STORABLE_ID.fullmatch(text):
                raise InputError(f"{where(index)} is {quote(text)}. Give text of 1 to {MAX_ID_LENGTH:,} characters.")
            if first.setdefault(text, index) != index:
                raise InputError(
                    f"{where(index)} repeats {quote(text)} (see {where(first[text])}). Give each its own id."
                )
    return ids


def check_distinct_links(user: np.ndarray, unit: np.ndarray, where: Where) -> None:
    pairs = user * (unit.max(initial=0) + 1) + unit
    order = np.argsort(pairs, kind="stable")
    repeats = np.flatnonzero(np.diff(pairs[order]) == 0)
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2].tolist()
        raise InputError(f"{where(second)} joins the same user and unit as {where(first)}. Keep one of them.")


def as_coordinates(values: Any, size: int, geographic: bool, name: str) -> np.ndarray | None:
    if values is None:
        return None
    points = as_array(values, name)
    if points.shape != (size, 2):
        raise InputError(f"{name} has shape {points.shape}. Give ({size}, 2): x, y or longitude, latitude.")
    for axis, quantity in enumerate(("longitude", "latitude") if geographic else ("number", "number")):
        as_numbers(quantity, points[:, axis], size, f"{name}[:, {axis}]")
    return points
