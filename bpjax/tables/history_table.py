"""A history to and from its long table: time, user, count."""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.remarks import Remark, counted, quote, some, suggest
from bpjax.tables import network_tables, table_files, unread_columns, zones
from bpjax.tables.readings import Entries, Layout, read_readings
from bpjax.tables.table import Table
from bpjax.tables.times import TimeColumns

HEADERS = ("time", "user", "count")
_BLOCK_CELLS = 2**20


def add_history(
    values: dict[str, Any], blocks: Iterator[Table], guarded: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The times and counts for the `values` of `read_network`, whose assumptions gain what reading them gave."""
    first, ids = next(blocks), values["user_ids"]
    times, counts = _read(first, blocks, ids, guarded)
    values["assumptions"] += first.remarks
    values["assumptions"] += about_stale_presence(values, counts)
    return times, counts


def _read(
    first: Table, others: Iterable[Table], user_ids: Sequence[str], guarded: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Read the blocks of a history. If a user has a second row for a time, that is a second record of the time."""
    time, user, count = map(network_tables.require_rows(first).require, HEADERS)
    layout = Layout([count], user, TimeColumns(time))
    readings = read_readings(first, ((block, layout) for block in chain([first], others)))
    names = pd.Index(table_files.unguard(readings.places.to_series())) if guarded else readings.places
    user_of = network_tables.positions(names, user_ids)
    for place in np.flatnonzero(user_of < 0)[:1]:
        raise InputError(
            f"{first.source}, row {readings.place_rows[place]} has the user {quote(names[place])}, which is not among "
            f"the users. Correct it, or add it there. {suggest(names[place], user_ids)}"
        )
    clocks, slot = np.unique(readings.times.clock.astype(np.int64), return_inverse=True)
    size_limits.check_history_size(len(clocks), len(user_ids))
    entries = Entries.joined(readings.entries)
    readings.entries.clear()
    row, column = slot.astype(np.int32)[entries.time], user_of.astype(np.int32)[entries.place]
    turn = earlier_readings(row, column)
    records = np.ones(len(clocks), np.int64)
    np.maximum.at(records, row[turn > 0], turn[turn > 0] + 1)
    size_limits.check_history_size(int(records.sum()), len(user_ids))
    counts = np.full((records.sum(), len(user_ids)), np.nan)
    counts[(np.cumsum(records) - records).astype(np.int32)[row] + turn, column] = entries.value
    for absent in np.flatnonzero(np.isnan(counts).all(axis=0))[:1].tolist():
        raise InputError(
            f"{first.source} has no count for user {quote(user_ids[absent])}. Add some, or delete the user."
        )
    if (odd := (records > 1) & ~zones.may_change(clocks)).any():
        first.warn(
            "repeated_counts",
            f"{first.name} repeats {counted(odd.sum(), 'time')} for a user, from "
            f"{as_text(clocks[odd][:1])[0]} on. Each counts as a record of its own: delete the rows that are copies.",
        )
    first.remarks.extend(unread_columns.unused_columns(first, {}))
    return np.repeat(clocks, records).astype("datetime64[s]"), counts


def earlier_readings(time: np.ndarray, place: np.ndarray) -> np.ndarray:
    """For each reading, how many earlier ones have its time and place."""
    key = time * np.int64(place.max() + 1) + place
    turn = np.zeros(len(key), np.int32)
    if (size := key.max() + 1) <= 8 * len(key):  # marking is quicker than sorting
        is_taken = np.zeros(size, bool)
        is_taken[key] = True
        if np.count_nonzero(is_taken) == len(key):
            return turn
    ordered = np.sort(key)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        rows = np.flatnonzero(pd.Series(key, copy=False).isin(repeated))
        turn[rows] = pd.Series(rows).groupby(key[rows], sort=False).cumcount()
    return turn


def about_stale_presence(values: dict[str, Any], counts: np.ndarray) -> list[Remark]:
    """A warning where presence times count is not the mean of the history, rounding apart."""
    if "presence" not in values:
        return []
    ids, stated = values["user_ids"], values["presence"] * values.get("count", 1)
    known = ~np.isnan(counts)
    mean = counts.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    if not (off := np.flatnonzero(np.abs(stated - mean) > 0.05 * mean + 0.01)).size:
        return []
    shown = some([f"{quote(ids[user])} ({stated[user]:.4g}, not {mean[user]:.4g})" for user in off.tolist()], 3)
    return [
        Remark.warning(
            "presence_differs_from_history",
            f"The users' presence times count differs from the mean of the history for {shown}. The history "
            "is used. To change demand, change the history.",
        )
    ]


def as_text(times: np.ndarray) -> list[str]:
    """The times written as 2022-05-19 17:00, with seconds only if some have any."""
    times = times.astype(np.int64)
    texts = np.datetime_as_string(times.astype("datetime64[s]"), "s" if (times % 60).any() else "m")
    return np.char.replace(texts, "T", " ").tolist()


def write_history(times: np.ndarray, counts: np.ndarray, user_ids: Sequence[str]) -> Iterator[bytes]:
    """CSV, block by block. A gap has no row, unless the times could not be read back without one."""
    stamps, ids = pa.array(as_text(times), pa.large_string()), table_files.csv_cells(pd.Series(user_ids))
    comma, newline, nothing = (pa.scalar(text, pa.large_string()) for text in (",", "\n", ""))
    yield (b"" if "".join(user_ids).isascii() else codecs.BOM_UTF8) + ",".join(HEADERS).encode() + b"\n"
    twice = pd.Index(times).duplicated(keep=False)
    rows, size = max(1, _BLOCK_CELLS // len(ids)), 0
    for start in range(0, len(times), rows):
        block = counts[start : start + rows]
        kept = ~np.isnan(block) | twice[start : start + rows, None]
        kept[:, 0] |= ~kept.any(axis=1)
        time, user = np.nonzero(kept)
        values = pa.array(block[kept], from_pandas=True)
        with suppress(pa.ArrowInvalid):  # whole numbers print several times as fast
            values = values.cast(pa.int64())
        values = values.cast(pa.large_string()).fill_null("")
        ends = pc.binary_join_element_wise(values, newline, nothing)
        lines = pc.binary_join_element_wise(stamps.take(start + time), ids.take(user), ends, comma)
        data = pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), nothing)[0].as_buffer()
        size_limits.check_size(
            size := size + len(data), size_limits.MAX_HISTORY_BYTES, "bytes of history", "Use shorter ids."
        )
        yield data.to_pybytes()
