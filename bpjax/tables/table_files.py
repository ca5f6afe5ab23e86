"""Tables in, from any form that people save them in, and tables out as CSV."""

import codecs
import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import chain

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables import archives, layers, refused_formats
from bpjax.tables.arrow import read_parquet
from bpjax.tables.delimited import read_delimited, read_in_blocks
from bpjax.tables.files import PathLike
from bpjax.tables.geojson import read_geojson
from bpjax.tables.spreadsheet import read_spreadsheet
from bpjax.tables.table import Table

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".geojson")
_BLOCK_BYTES = 2**24
SheetTest = Callable[[Table], bool] | None
"""Says whether a sheet of a workbook may be the one that is wanted."""

# Apostrophes count as part of a formula, so that guarding can always be undone.
_FORMULA = r"'*(?:[\t\r]|[ \t\r\n]*[=+@-])"


def read_table(path: PathLike, expected: Collection[str] = (), fits: SheetTest = None) -> Table:
    """Read delimited text, .xlsx, Parquet, GeoJSON, a GeoPackage or a shapefile, told apart by content.

    `expected` names headers that may be there: they tell the header from a title above it.
    "book.xlsx#Sites" picks a sheet, and likewise a layer of a GeoPackage or a file in a .zip.
    """
    source, part = split_sheet(path)
    file = archives.unpacked(archives.on_disk(source, part))
    table = _read(file, expected, fits)
    table.remarks.extend(file.remarks)
    return table


def read_blocks(path: PathLike, expected: Collection[str], fits: SheetTest = None) -> Iterator[Table]:
    """`read_table` in runs of rows, so that a long history in CSV need not fit in memory as text."""
    source, part = split_sheet(path)
    blocks, start = archives.blocks_of(source, _BLOCK_BYTES), b""
    if part is None and os.path.isfile(source):
        with suppress(OSError):  # read_table explains it
            start = next(blocks, b"")
    if len(start) < _BLOCK_BYTES or b"\0" in start or re.match(rb"\W*[\[{]|PAR1", start[:100]):
        yield read_table(path, expected, fits)
        return
    refused_formats.refuse_unsupported(start, source)
    yield from read_in_blocks(chain([start], blocks), source, expected)


def _read(file: archives.File, expected: Collection[str], fits: SheetTest) -> Table:
    data, source = file.data, file.source
    refused_formats.refuse_unsupported(data, source)
    if data.startswith(archives.ZIP):
        return read_spreadsheet(data, source, expected, file.part, fits)
    if data.startswith(layers.SQLITE):
        return layers.read_geopackage(file)
    if file.part is not None:
        raise InputError(f"{source} has no sheets or layers. Leave out {quote('#' + file.part)}.")
    if data.startswith(layers.SHAPEFILE):
        return layers.read_shapefile(file)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or source.lower().endswith(".parquet")):
        return read_parquet(data, source)
    if source.lower().endswith("json") or re.match(
        rb'[\xef\xbb\xbf\xff\xfe\0\s]*(\{[\0\s]*["}]|\[[\0\s]*[\[{])', data[:1000]
    ):
        return read_geojson(data, source)
    return read_delimited(data, source, expected)


def split_sheet(path: PathLike) -> tuple[str, str | None]:
    """The file and the part of "book.xlsx#Sites"."""
    path = os.fspath(path)
    match = re.fullmatch(r"(.*?\.(?:xls[xm]|gpkg|zip|gz|bz2|xz))#(.+)", path, re.IGNORECASE)
    return (match[1], match[2]) if match and not os.path.exists(path) else (path, None)


def needs_guard(text: str) -> bool:
    """Whether `csv_bytes` puts an apostrophe before this text."""
    return re.match(_FORMULA, text) is not None


def unguard(cells: pd.Series) -> pd.Series:
    """Undo the apostrophes of `csv_bytes`. Only for cells known to have been written by it."""
    return cells.str.replace(f"^'({_FORMULA})", r"\1", regex=True)


def csv_bytes(frame: pd.DataFrame, kept: Collection[str] = ()) -> bytes:
    """A frame as UTF-8 CSV, without its index, with floats that read back exactly.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. A byte-order mark
    tells Excel the encoding, where there is anything but ASCII. The `kept` columns are text that may
    have been numbers, so there a negative number needs no apostrophe.
    """
    columns = [csv_cells(frame.iloc[:, column], header in kept) for column, header in enumerate(frame.columns)]
    lines = pc.binary_join_element_wise(*columns, pa.scalar(",", pa.large_string())).to_pylist() if columns else []
    header = ",".join(csv_cells(pd.Series(list(map(str, frame.columns)))).to_pylist())
    data = "\n".join([header, *lines, ""]).encode()
    return data if data.isascii() else codecs.BOM_UTF8 + data


def csv_cells(series: pd.Series, has_numbers: bool = False) -> pa.Array:
    series = series.infer_objects()
    if series.dtype.kind in "iuf":
        return pc.cast(pa.array(series), pa.large_string()).fill_null("")
    cells = pc.cast(pa.array(series.astype("string")), pa.large_string()).fill_null("")
    guarded = pc.replace_substring_regex(cells, f"^({_FORMULA})", r"'\1", max_replacements=1)
    if series.dtype == object:  # a negative number among text is still a number
        guarded = pc.if_else(pa.array([isinstance(v, int | float) for v in series], pa.bool_()), cells, guarded)
    if has_numbers:
        guarded = pc.if_else(pc.match_substring_regex(cells, r"^-\d+([.,]\d+)?$"), cells, guarded)
    # Semicolons and tabs too, since some spreadsheets split on them.
    return pc.replace_substring_regex(
        pc.replace_substring(guarded, '"', '""'), r'(?s)^( .*|.*[",;\t\r\n].*)$', r'"\1"', max_replacements=1
    )
