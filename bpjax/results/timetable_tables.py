"""A week's states as the tables that an operator loads."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool

from bpjax.network.history import DAYS
from bpjax.network.week import Cycle, named_days

if TYPE_CHECKING:
    from pandas import DataFrame

On = Bool[np.ndarray, "periods units"]
_DAY = 24 * 60
"""In minutes."""
_MOST, _TAKERS = 0.8, 3
"""The units that cover take this share of a sleeper's users, or are this many."""


def on_by_hour(week: Cycle, on: On) -> Bool[np.ndarray, "168 units"]:
    hour = np.arange(24 * len(DAYS))[:, None]
    touches = (week.starts < hour + 1 - 1e-6) & (week.starts + week.hours > hour + 1e-6)
    return touches.astype(np.float32) @ on[week.period] > 0


def by_hour(week: Cycle, on: On, ids: Sequence[str]) -> "DataFrame":
    import pandas as pd

    index = pd.MultiIndex.from_product([DAYS, range(24), ids], names=["day", "hour", "unit"])
    return pd.DataFrame({"on": on_by_hour(week, on).ravel().astype(int)}, index).reset_index()


def windows(
    week: Cycle, on: On, ids: Sequence[str], takers: Sequence[Mapping[str, Mapping[str, float]]]
) -> "DataFrame":
    import pandas as pd

    rows = []
    for unit, name in enumerate(ids):
        days: dict[tuple[int, int, int], list[int]] = defaultdict(list)
        moved: dict[tuple[int, int, int], Counter] = defaultdict(Counter)
        for slots in week.spells(on[:, unit]):
            if on[week.period[slots[0]], unit]:
                continue
            start, minutes = round(60 * week.starts[slots[0]]), round(60 * week.hours[slots].sum())
            for day, begin, end in _pieces(start, minutes):
                days[key := (begin, end, minutes)].append(day)
                for slot in slots:
                    users = takers[week.period[slot]].get(name, {})
                    moved[key].update({taker: each * week.hours[slot] for taker, each in users.items()})
        rows += [
            (name, named_days(days[key]), _clock(key[0]), _clock(key[1]), _covering(moved[key]), key[2] / 60)
            for key in sorted(days, key=lambda key: (min(days[key]), key))
        ]
    return pd.DataFrame(rows, columns=["unit", "days", "from", "to", "covered_by", "hours"])


def _pieces(start: int, minutes: int) -> Iterator[tuple[int, int, int]]:
    """The day, and the minutes on its clock. A sleep of less than a day may end on the next."""
    end = start + minutes
    cuts = [start, *range(start - start % _DAY + _DAY, end, _DAY), end] if minutes >= _DAY else [start, end]
    for first, last in pairwise(cuts):
        yield first // _DAY % len(DAYS), first % _DAY, last % _DAY or _DAY


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _covering(moved: Counter) -> str:
    """As a row of CSV, which --off and --keep read."""
    ranked = moved.most_common(_TAKERS)
    enough = np.searchsorted(np.cumsum([users for _, users in ranked]), _MOST * moved.total()) + 1
    csv.writer(text := io.StringIO(), lineterminator="").writerow(taker for taker, _ in ranked[:enough])
    return text.getvalue()
