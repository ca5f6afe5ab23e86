"""Counts by time and place, gathered block by block from a long or a wide table."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.tables.number_grid import read_grid
from bpjax.tables.table import Table
from bpjax.tables.times import TimeColumns, Times, read_times
from bpjax.tables.zones import HOUR


class Layout(NamedTuple):
    """Where a table has what. The headers of the counts give what no column does: the place, the time or the hour."""

    counts: list[int]
    place: int | None
    time: TimeColumns | None
    hours_across: bool = False


@dataclass(frozen=True)
class Readings:
    """One entry for each count of a table, in its order."""

    places: pd.Index
    place_rows: np.ndarray
    """The row in which each place first stands."""
    times: Times
    """Of each way in which a time was written. Two may be the same."""
    time_rows: np.ndarray
    time: np.ndarray
    place: np.ndarray
    count: np.ndarray
    """NaN for an empty cell."""


def read_readings(
    first: Table, others: Iterable[Table], layout: Layout, order: str | None = None, zone: ZoneInfo | None = None
) -> Readings:
    """`others` are the blocks that follow the `first`, which takes the remarks."""
    stamps, names, size = _Distinct(), _Distinct(), 0
    parts: tuple[list[np.ndarray], ...] = [], [], []
    headers = pd.DataFrame({"header": [first.headers[column] for column in layout.counts]}, dtype=str)
    headers = headers.set_axis(np.add(layout.counts, 1))
    time = layout.time
    dated_by = [] if time is None else [time.time] if time.date is None else [time.date, time.time]
    for block in (block for blocks in ([first], others) for block in blocks if len(block)):
        size += len(block) * len(layout.counts)
        size_limits.check_history_size(size, 1)
        when = stamps.add(*_distinct_rows(block, dated_by))[:, None] if dated_by else np.int32(0)
        if time is None or layout.hours_across:
            when = when * len(headers) + np.arange(len(headers), dtype=np.int32)
        if layout.place is None:
            where = names.add(headers, np.arange(len(headers)))
        else:
            block.text(layout.place)
            where = names.add(*_distinct_rows(block, [layout.place]))[:, None]
        counts = read_grid(block, layout.counts, "recorded")
        for part, values in zip(parts, np.broadcast_arrays(when, where, counts), strict=True):
            part.append(values.ravel())

    first.used.update(dated_by)
    written = Table(headers, first.source, "column", remarks=first.remarks)
    if dated_by:
        frame = stamps.rows.set_axis([first.headers[column] for column in dated_by], axis=1)
        if layout.hours_across:
            hours = np.tile(headers["header"].str.replace(r"^\D+", "", regex=True), len(frame))
            frame = frame.iloc[np.repeat(np.arange(len(frame)), len(headers))].assign(**{"hour above": hours})
        written = replace(written, frame=frame, row_word=first.row_word)
    places, place_rows = pd.Index(names.rows.iloc[:, 0]), names.rows.index.to_numpy()
    when, where, counts = map(_joined, parts)
    times = _read_stamps(written, order, zone)
    return Readings(places, place_rows, times, written.frame.index.to_numpy(), when, where, counts)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    whole = np.concatenate(parts)
    parts.clear()
    return whole


def _read_stamps(written: Table, order: str | None, zone: ZoneInfo | None) -> Times:
    has_hours = len(written.headers) == 2
    (times,) = read_times(written, [TimeColumns(1, 0) if has_hours else TimeColumns(0)], order, zone)
    if not times.dated:
        raise InputError(f"{written.source} has times of day with no date. Add a column 'date'.")
    hours = set(written.cells(1).unique().to_pylist()) if has_hours else set()
    if "24" in hours and not hours & {"0", "00"}:
        written.note(
            "hours_from_one", f"Hours in {written.name} run from 1 to 24, so 1 is taken as the hour from 00:00."
        )
        return times._replace(clock=times.clock - HOUR)
    return times


def _distinct_rows(block: Table, columns: list[int]) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct rows of some columns as text, each under the number of its first row, and each row's index."""
    key = np.zeros(len(block), np.int64)
    for column in columns:
        series = block.frame.iloc[:, column]
        codes, distinct = pd.factorize(block.cells(column).to_pandas() if series.dtype == object else series)
        key = key * (len(distinct) + 1) + codes + 1
    codes = pd.factorize(key)[0]
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    rows = Table(block.frame.iloc[firsts, columns], block.source)
    cells = {column: rows.cells(column).to_pandas().array for column in range(len(columns))}
    return pd.DataFrame(cells, rows.frame.index), codes


class _Distinct:
    """The distinct rows of text of all blocks so far."""

    def __init__(self) -> None:
        self.rows = pd.DataFrame()
        self._keys = pa.array([], pa.large_string())

    def add(self, rows: pd.DataFrame, codes: np.ndarray) -> np.ndarray:
        """`codes` index a block's `rows`. The result indexes those of all blocks."""
        keys = pa.array(rows.iloc[:, 0].str.cat(rows.iloc[:, -1], sep="\0").tolist(), pa.large_string())
        new = ~np.asarray(pc.is_in(keys, self._keys))
        self.rows = pd.concat([self.rows, rows[new]]) if len(self.rows) else rows
        self._keys = pa.concat_arrays([self._keys, keys.filter(new)])
        return pc.index_in(keys, self._keys).to_numpy()[codes]
