"""Counts by time and place, gathered block by block from long or wide tables."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.tables.percentages import CountReader
from bpjax.tables.table import Table
from bpjax.tables.times import TimeColumns, Times, read_times
from bpjax.tables.zones import HOUR


class Layout(NamedTuple):
    """Where a table has what. The headers of the counts give what no column does: the place, the time or the hour."""

    counts: list[int]
    place: int | None
    time: TimeColumns | None
    hours: tuple[str, ...] = ()
    """The time of day of each column of counts, if the rows are days."""

    @property
    def time_columns(self) -> list[int]:
        """The date before the time of day, where they are apart."""
        return (
            [] if self.time is None else [column for column in (self.time.date, self.time.time) if column is not None]
        )


class Entries(NamedTuple):
    """One entry for each count of a block, in its order."""

    time: np.ndarray
    place: np.ndarray
    value: np.ndarray
    """NaN for an empty cell."""

    def select(self, which: np.ndarray) -> "Entries":
        return self if which.all() else Entries(*(part[which] for part in self))

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> "Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Readings:
    """The counts of all tables, with the times and places that they index."""

    places: pd.Index
    place_rows: np.ndarray
    """The row in which each place first stands."""
    times: Times
    """One entry for each way in which a time was written. Two may be the same time."""
    time_rows: np.ndarray
    entries: list[Entries]
    """They stay in blocks, because arrays as long as the whole history are slow to allocate."""
    moved_to_start: bool
    """Whether the hours ran from 1 to 24, and so were moved back by one."""
    has_hour_24: bool


def read_readings(
    first: Table,
    blocks: Iterable[tuple[Table, Layout]],
    order: str | None = None,
    zone: ZoneInfo | None = None,
    reader: CountReader | None = None,
) -> Readings:
    """The `first` block takes the remarks. All `blocks` have the same form, though their columns may differ."""
    stamps, names, size, reader = _Distinct(), _Distinct(), 0, reader or CountReader()
    entries = []
    row_word = first.row_word
    for block, layout in blocks:
        if not len(block):
            continue
        size_limits.check_history_size(size := size + len(block) * len(layout.counts), 1)
        other_file = "" if block.source == first.source else block.source
        when = stamps.add(*_stamps_of(block, layout), other_file)
        where = names.add(*_places_of(block, layout), other_file)
        entries.append(Entries(*map(np.ravel, np.broadcast_arrays(when, where, _counts_of(block, layout, reader)))))
        row_word = "column" if layout.time is None else block.row_word
    if not size:
        raise InputError(f"{first.source} has no rows with counts. Check that it is the right file.")

    written = Table(stamps.rows, first.source, row_word, remarks=first.remarks, choices=first.choices)
    times, moved = _read_stamps(written, order, zone)
    has_hour_24 = any(re.search(r"(^|[ T])24:00", text) for text in stamps.rows.iloc[:2000, -1].tolist())
    places, rows = pd.Index(names.rows.iloc[:, 0]), names.rows.index.to_numpy()
    return Readings(places, rows, times, stamps.rows.index.to_numpy(), entries, moved, has_hour_24)


def _counts_of(block: Table, layout: Layout, reader: CountReader) -> np.ndarray:
    if len(layout.counts) > 1 or not isinstance(block.frame.dtypes.iloc[layout.counts[0]], pd.CategoricalDtype):
        return reader.read(block, layout.counts)
    firsts, codes = _first_rows(block, layout.counts)
    return reader.read(replace(block, frame=block.frame.iloc[firsts]), layout.counts).take(codes, axis=0)


def _headers_as_rows(block: Table, layout: Layout) -> tuple[pd.DataFrame, np.ndarray]:
    headers = pd.DataFrame({"header": [block.headers[column] for column in layout.counts]}, dtype=str)
    return headers.set_axis(np.add(layout.counts, 1)), np.arange(len(headers))[None]


def _stamps_of(block: Table, layout: Layout) -> tuple[pd.DataFrame, np.ndarray]:
    """The times as they are written, and an index into them that broadcasts to [rows, columns of counts]."""
    if layout.time is None:
        return _headers_as_rows(block, layout)
    block.used.update(layout.time_columns)
    rows, codes = _distinct_rows(block, layout.time_columns)
    if not (hours := len(layout.hours)):
        return rows, codes[:, None]
    by_hour = rows.iloc[np.repeat(np.arange(len(rows)), hours)].assign(**{"hour above": layout.hours * len(rows)})
    return by_hour, codes[:, None] * hours + np.arange(hours)


def _places_of(block: Table, layout: Layout) -> tuple[pd.DataFrame, np.ndarray]:
    if layout.place is None:
        return _headers_as_rows(block, layout)
    block.used.add(layout.place)
    rows, codes = _distinct_rows(block, [layout.place])
    try:
        replace(block, frame=rows, used=set()).text(0)
    except InputError:
        block.text(layout.place)  # the same error, from the whole row, which may be a total
    return rows, codes[:, None]


def _read_stamps(written: Table, order: str | None, zone: ZoneInfo | None) -> tuple[Times, bool]:
    has_hours = len(written.headers) == 2
    (times,) = read_times(written, [TimeColumns(1, 0) if has_hours else TimeColumns(0)], order, zone)
    if not times.dated:
        raise no_dates(written.source, written.headers[0])
    # A spreadsheet that adds up hours drifts by milliseconds, and 01:59:59.998 is meant as 02:00.
    minutes = np.rint(times.clock / 60) * 60
    times = times._replace(clock=np.where(np.abs(times.clock - minutes) <= 0.5, minutes, times.clock))
    hours = set(written.cells(1).unique().to_pylist()) if has_hours else set()
    if "24" in hours and not hours & {"0", "00"}:
        written.note(
            "hours_from_one", f"Hours in {written.name} run from 1 to 24, so 1 is taken as the hour from 00:00."
        )
        return times._replace(clock=times.clock - HOUR), True
    return times, False


def no_dates(source: str, header: str) -> InputError:
    return InputError(
        f"{source}: column {header!r} has times of day but no dates, and a history needs both. Add a column 'date'. "
        "If the table describes a typical day, give the presence by period instead: as columns such as presence_night "
        "in a table of users."
    )


def _first_rows(block: Table, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The position at which each distinct row of some columns first stands, and each row's index among those."""
    key = np.zeros(0, np.int64)
    for column in columns:
        series = block.frame.iloc[:, column]
        if isinstance(series.dtype, pd.CategoricalDtype):
            codes, size = np.add(series.array.codes, 1, dtype=np.int64), len(series.cat.categories) + 1
        else:
            codes, distinct = pd.factorize(block.cells(column).to_pandas() if series.dtype == object else series)
            codes, size = codes + 1, len(distinct) + 1
        key = pd.factorize(key * size + codes)[0] if len(key) else codes
    first = np.full(key.max() + 1, len(key), np.int32)
    np.minimum.at(first, key, np.arange(len(key), dtype=np.int32))
    firsts = np.sort(first[first < len(key)])
    return firsts, np.searchsorted(firsts, first).astype(np.int32).take(key)


def _distinct_rows(block: Table, columns: list[int]) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct rows of some columns as text, each under the number of its first row, and each row's index."""
    firsts, codes = _first_rows(block, columns)
    rows = Table(block.frame.iloc[firsts, columns], block.source)
    cells = {column: rows.cells(column).to_pandas().array for column in range(len(columns))}
    return pd.DataFrame(cells, rows.frame.index).set_axis(rows.headers, axis=1), codes


class _Distinct:
    """The distinct rows of text of all blocks so far."""

    def __init__(self) -> None:
        self._parts: list[pd.DataFrame] = []
        self._keys = pa.array([], pa.large_string())

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Ask for them once all blocks are added."""
        return pd.concat(self._parts)

    def add(self, rows: pd.DataFrame, codes: np.ndarray, other_file: str) -> np.ndarray:
        """`codes` index a block's `rows`. The result indexes those of all blocks."""
        cells = Table(rows, "")
        keys = pc.binary_join_element_wise(cells.cells(0), cells.cells(-1), pa.scalar("\0", pa.large_string()))
        if (is_new := ~np.asarray(pc.is_in(keys, self._keys))).any():
            new = rows[is_new]
            if other_file:
                new = new.set_axis([f"{number} of the later file {other_file}" for number in new.index])
            self._keys = pa.concat_arrays([self._keys, keys.filter(is_new)])
            self._parts.append(new.set_axis(self._parts[0].columns, axis=1) if self._parts else new)
        return pc.index_in(keys, self._keys).to_numpy().take(codes)
