"""Tables that come in Arrow batches: Parquet and GeoParquet here, and the layers of GIS files."""

import json
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.tables.header import check_columns
from bpjax.tables.table import Table

_REMEDY = "Delete what is not needed, or split the area."


def check_shape(rows: int, columns: int, source: str) -> None:
    check_columns(columns, source)
    size_limits.check_size(rows, size_limits.MAX_LINKS, f"rows in {source}", _REMEDY)
    size_limits.check_size(rows * columns, size_limits.MAX_CELLS, f"cells in {source}", _REMEDY)


def gather(batches: Iterable[pa.RecordBatch], schema: pa.Schema, source: str) -> pd.DataFrame:
    """Collect a table batch by batch, since repeated text can unpack to far more than the size that a file states."""
    kept, rows, size = [], 0, 0
    for batch in batches:
        check_shape(rows := rows + len(batch), batch.num_columns, source)
        size_limits.check_size(
            size := size + batch.nbytes, 2 * size_limits.MAX_FILE_BYTES, f"bytes in {source} unpacked", _REMEDY
        )
        batch.validate(full=True)
        kept.append(batch)
    frame = pa.Table.from_batches(kept, schema).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return frame.set_axis(range(1, len(frame) + 1))


def read_parquet(data: bytes, source: str) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns, source)
        table = Table(gather(file.iter_batches(4096), file.schema_arrow, source), source)
        geo = (file.metadata.metadata or {}).get(b"geo")
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(f"{source} is not a readable Parquet file. Export it again.") from None
    if geo is None:
        return table
    try:
        about = json.loads(geo)
        name = about["primary_column"]
        # In GeoParquet no "crs" means WGS 84, and a null one that it is not known.
        crs = about["columns"][name].get("crs", "OGC:CRS84")
        crs = crs if crs is None or isinstance(crs, str) else json.dumps(crs)
        return replace(table, geometry=table.headers.index(name), crs=crs)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        table.note("damaged_metadata", f"The GeoParquet metadata of {table.name} is damaged, and is not used.")
        return table
