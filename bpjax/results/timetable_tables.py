"""A week's states as the tables that an operator loads."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool

from bpjax.network.columns import Columns
from bpjax.network.history import DAYS
from bpjax.network.week import DAY_MINUTES, Cycle, named_days, on_the_clock
from bpjax.remarks import joined_list

if TYPE_CHECKING:
    from pandas import DataFrame

On = Bool[np.ndarray, "periods units"]
Flows = Mapping[str, float]
"""The units that take a sleeper's users, and how many each takes."""
_MOST, _NAMED = 0.8, 3
"""The units that are named as cover take this share of a sleeper's users, or are this many."""
_COLUMNS = ("unit", "days", "from", "to", "covered_by", "hours", "hours_in_row")


def with_unit_columns(table: "DataFrame", ids: Sequence[str], columns: Columns) -> "DataFrame":
    """The table with the units' own columns. One whose name is taken gets the prefix "unit_"."""
    import pandas as pd

    rows = pd.Index(ids).get_indexer(table["unit"]) if columns else np.zeros(0, int)
    own = {name: np.array([*cells, ""], object)[rows] for name, cells in columns.items()}
    return table.assign(**{f"unit_{name}" if name in table else name: cells for name, cells in own.items()})


def on_by_hour(week: Cycle, on: On) -> Bool[np.ndarray, "168 units"]:
    hour = np.arange(24 * len(DAYS))[:, None]
    touches = (week.starts < hour + 1 - 1e-6) & (week.starts + week.hours > hour + 1e-6)
    return touches.astype(np.float32) @ on[week.period] > 0


def by_hour(week: Cycle, on: On, ids: Sequence[str]) -> "DataFrame":
    import pandas as pd

    index = pd.MultiIndex.from_product([DAYS, range(24), ids], names=["day", "hour", "unit"])
    return pd.DataFrame({"on": on_by_hour(week, on).ravel().astype(int)}, index).reset_index()


def windows(week: Cycle, on: On, ids: Sequence[str], flows: Sequence[Mapping[str, Flows]]) -> "DataFrame":
    """`flows` has, for each period, the flows of each sleeping unit."""
    import pandas as pd

    rows, starts = [], week.starts
    awake = dict(zip(ids, on[week.period].T, strict=True))
    for unit in np.flatnonzero(~on.all(axis=0)).tolist():
        name, days = ids[unit], defaultdict(list)
        by_slot = [flows[period].get(name, {}) for period in week.period]
        for sleep in week.intervals(on[:, unit]):
            if awake[name][sleep[0]]:
                continue
            for slots in _with_one_cover(sleep, by_slot, awake):
                cover, whole = _cover(slots, by_slot, awake, week.hours), round(60 * week.hours[sleep].sum())
                for day, begin, end, minutes in _pieces(
                    round(60 * starts[slots[0]]), round(60 * week.hours[slots].sum())
                ):
                    days[begin, end, minutes, whole, cover].append(day)
        for key in sorted(days, key=lambda key: (min(days[key]), key)):
            begin, end, minutes, whole, cover = key
            rows.append(
                (name, named_days(days[key]), on_the_clock(begin), on_the_clock(end), cover, whole / 60, minutes / 60)
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _is_awake(unit: str, slots: np.ndarray, awake: Mapping[str, np.ndarray]) -> bool:
    """A timetable of the first releases lists only the units that ever sleep."""
    return unit not in awake or bool(awake[unit][slots].all())


def _with_one_cover(sleep: np.ndarray, flows: Sequence[Flows], awake: Mapping[str, np.ndarray]) -> Iterator[np.ndarray]:
    """Splits a sleep into parts, so that the main cover of each slot is awake through the slot's whole part."""
    first, main = 0, set[str]()
    for last, slot in enumerate(sleep):
        own = {max(flows[slot], key=flows[slot].__getitem__)} if flows[slot] else set()
        if last > first and not all(_is_awake(unit, sleep[first : last + 1], awake) for unit in main | own):
            yield sleep[first:last]
            first, main = last, set()
        main |= own
    yield sleep[first:]


def _cover(slots: np.ndarray, flows: Sequence[Flows], awake: Mapping[str, np.ndarray], hours: np.ndarray) -> str:
    """The units that take most of the users and are awake in all these slots, as a row of CSV."""
    moved: dict[str, float] = defaultdict(float)
    for slot in slots:
        for unit, users in flows[slot].items():
            moved[unit] += users * hours[slot]
    ranked = [pair for pair in Counter(moved).most_common() if _is_awake(pair[0], slots, awake)][:_NAMED]
    enough = np.searchsorted(np.cumsum([users for _, users in ranked]), _MOST * sum(moved.values())) + 1
    return joined_list(unit for unit, _ in ranked[:enough])


def _pieces(start: int, minutes: int) -> Iterator[tuple[int, int, int, int]]:
    """The day, the start and the end on its clock, and the length. A piece of less than a day may end on the next."""
    end = start + minutes
    cuts = (
        [start, *range(start - start % DAY_MINUTES + DAY_MINUTES, end, DAY_MINUTES), end]
        if minutes >= DAY_MINUTES
        else [start, end]
    )
    for first, last in pairwise(cuts):
        yield first // DAY_MINUTES % len(DAYS), first % DAY_MINUTES, last % DAY_MINUTES or DAY_MINUTES, last - first
