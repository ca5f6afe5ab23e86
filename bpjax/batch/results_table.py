"""The table of a sweep, and its two files."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa

from bpjax.batch.rows import LAST, Row
from bpjax.tables import files
from bpjax.tables.table_files import csv_bytes

FILES = ("results.parquet", "results.csv")
_ROWS_AT_ONCE = 1024


def table(rows: Iterable[Row], first: Iterable[str]) -> pd.DataFrame:
    """The columns in `first` lead. Rows become Arrow a few at a time, since dicts take ten times the memory."""
    rows, parts = iter(rows), []
    names = dict.fromkeys(first)
    while part := list(islice(rows, _ROWS_AT_ONCE)):
        names |= {name: None for row in part for name in row}
        parts.append(pa.table({name: [row.get(name) for row in part] for name in names}))
    order = [name for name in names if name not in LAST] + [name for name in LAST if name in names]
    joined = pa.concat_tables(parts, promote_options="permissive").select(order)
    return pd.DataFrame({name: _series(name, joined[name]) for name in order}, copy=False)


def _series(name: str, column: pa.ChunkedArray) -> pd.Series:
    """Gaps change no column's kind: whole numbers stay whole, and an empty column is text or numbers."""
    if name in ("warnings", "error"):
        return column.cast(pa.string()).to_pandas().astype("string")
    if pa.types.is_null(column.type):
        column = column.cast(pa.float64())
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()} if column.null_count else {}
    return column.to_pandas(types_mapper=nullable.get)


def remove(folder: Path) -> None:
    """Take away an earlier table, which would pass for this sweep's, and any draft that a crash left."""
    with files.explained(folder):
        for name in FILES:
            for path in (folder / name, *folder.glob(f".{name}.*.tmp")):
                path.unlink(missing_ok=True)


def write(frame: pd.DataFrame, folder: Path) -> None:
    contents = frame.to_parquet(index=False), csv_bytes(frame)
    with files.staged({folder / name: data for name, data in zip(FILES, contents, strict=True)}):
        pass
