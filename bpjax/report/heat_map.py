"""Units against hours, in few enough rows to read: units that sleep alike share one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from bpjax.network.week import Cycle

_MOST_ROWS, _BANDS = 60, 24
"""With more timetables than rows, they are drawn as thin lines in this many bands."""


class Row(NamedTuple):
    units: list[str]
    hours: tuple[float, float]
    """The least and the most that they sleep."""
    lines: int
    path: str
    """In SVG: x is in hours, and each line is 1 high."""


class HeatMap(NamedTuple):
    always: Row
    rows: list[Row]
    """Those that sleep longest come first."""
    never: Row
    length: float
    """Of the cycle, in hours."""


def heat_map(ids: Sequence[str], off: Bool[np.ndarray, "units slots"], cycle: Cycle) -> HeatMap:
    edges, asleep = np.append(0, np.cumsum(cycle.hours)), off @ cycle.hours

    def row(units: np.ndarray) -> Row:
        lines = off[units[:1]] if (off[units] == off[units[:1]]).all() else off[units]
        line, slot = np.nonzero(np.diff(lines, axis=1, prepend=False, append=False))
        sleeps = zip(line[::2], edges[slot[::2]], edges[slot[1::2]], strict=True)
        path = "".join(f"M{start:.5g} {y}.5H{end:.5g}" for y, start, end in sleeps)
        hours = (asleep[units].min(), asleep[units].max()) if len(units) else (0, 0)
        return Row([ids[unit] for unit in units], hours, len(lines), path)

    always, never = off.all(axis=1), ~off.any(axis=1)
    some = np.flatnonzero(~always & ~never)
    timetables, timetable = np.unique(off[some], axis=0, return_inverse=True)
    order = np.lexsort((timetable, -asleep[some]))
    if len(timetables) > _MOST_ROWS:
        groups = np.array_split(some[order], _BANDS)
    else:
        groups = np.split(some[order], np.flatnonzero(np.diff(timetable[order])) + 1)
    rows = [row(units) for units in groups if len(units)]
    return HeatMap(row(np.flatnonzero(always)), rows, row(np.flatnonzero(never)), edges[-1])
