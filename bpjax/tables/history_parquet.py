"""A large history to and from Parquet: a row for each time, and after the times a column for each user."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables import network_tables

_COLUMNS_AT_ONCE = 128


def history_bytes(times: np.ndarray, counts: np.ndarray, user_ids: Sequence[str]) -> bytes:
    time_header = "time"
    while time_header in user_ids:
        time_header = f"_{time_header}"
    columns = [pa.array(times), *map(pa.array, np.ascontiguousarray(counts.T))]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns, [time_header, *user_ids]), sink, write_statistics=False, store_schema=False)
    return sink.getvalue().to_pybytes()


def read_history(path: Path, user_ids: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the counts in the order of the users. They are read-only, so a network need not copy them."""
    try:
        with pq.ParquetFile(path) as file:
            size_limits.check_history_size(file.metadata.num_rows, file.metadata.num_columns - 1)
            first, *others = file.schema_arrow
            is_local_time = pa.types.is_timestamp(first.type) and first.type.tz is None
            are_numbers = all(pa.types.is_floating(each.type) or pa.types.is_integer(each.type) for each in others)
            if not is_local_time or not are_numbers:
                raise InputError(
                    f"{path} needs local times in its first column, and then a column of numbers for each user."
                )
            headers = _headers_by_user([each.name for each in others], user_ids, path)
            times = file.read([first.name]).column(0).to_numpy()
            counts = np.empty((len(times), len(headers)))
            # A few columns at a time fit the processor's cache while they are transposed, and need little memory.
            for start in range(0, len(headers), _COLUMNS_AT_ONCE):
                names = headers[start : start + _COLUMNS_AT_ONCE]
                columns = file.read(names, use_threads=False).select(names).columns
                counts[:, start : start + len(names)] = np.array([column.to_numpy() for column in columns]).T
        counts.flags.writeable = False
        return times, counts
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise InputError(f"{path} is not a readable Parquet file. Build the network again.") from None


def _headers_by_user(headers: list[str], user_ids: Sequence[str], path: Path) -> list[str]:
    index = network_tables.positions(pd.Index(headers, dtype=str), user_ids)
    for column in np.flatnonzero(index < 0)[:1]:
        raise InputError(
            f"{path} has a column {quote(headers[column])}, which is not a user. Delete it, or add the user."
        )
    for user in np.flatnonzero(np.bincount(index, minlength=len(user_ids)) != 1)[:1]:
        raise InputError(f"{path} needs exactly one column for user {quote(user_ids[user])}. Build the network again.")
    return [headers[column] for column in np.argsort(index)]
