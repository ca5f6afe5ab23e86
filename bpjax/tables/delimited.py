"""Reading CSV and its relatives, whatever the encoding and the separator."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.remarks import Remark
from bpjax.tables.header import SEARCHED_ROWS, find_header, header_names, skipped_title
from bpjax.tables.table import Table

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SEPARATORS = ",;\t|"
_CHUNK_CELLS = 200_000
_LARGE_BYTES = 2**16
_BLOCKS_AHEAD = 2
"""This many blocks of a long file are parsed in other threads while the caller works on one."""
_TEXT = {pa.large_string(): pd.StringDtype("pyarrow")}.get


class _Dialect(NamedTuple):
    separator: str
    padded: bool
    """Whether a space follows every separator, as in "a, b, c". Otherwise a leading space belongs to the id."""
    names: list[str]


def detect_encoding(data: bytes, source: str) -> str:
    """The encoding that the data marks, else UTF-8 if it fits, else Windows-1252."""
    if data.isascii() and b"\0" not in data:
        return "utf-8"
    candidates = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not candidates and b"\0" in data[:2]:
        candidates = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in candidates or ["utf-8", "cp1252"]:
        if encoding == "cp1252" and 0 < data.count(b"\0") < max(2, len(data) / 500):
            line = data.count(b"\n", 0, data.index(b"\0")) + 1
            raise InputError(f"{source} has a NUL character in line {line}. Delete it, or save it as CSV (UTF-8).")
        if encoding == "cp1252" and (accent := re.search(rb"\xc3[\x80-\xbf]", data)):
            line = data.count(b"\n", 0, accent.start()) + 1
            raise InputError(f"{source} mixes UTF-8 (as in line {line}) with another encoding. Save it as CSV (UTF-8).")
        decoder = codecs.getincrementaldecoder(encoding)()
        starts = range(0, len(data) + 1, 2**20)
        with suppress(UnicodeError):
            if not any("\0" in decoder.decode(data[at : at + 2**20], at == starts[-1]) for at in starts):
                return encoding
    raise InputError(f"{source} is not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV (UTF-8) or .xlsx.")


def read_delimited(data: bytes, source: str, expected: Collection[str]) -> Table:
    return _read(data, source, expected)[0]


def read_in_blocks(blocks: Iterable[bytes], source: str, expected: Collection[str]) -> Iterator[Table]:
    """A table for each block of a file in UTF-8 or Windows-1252. The first has the header."""
    parts = _whole_rows(blocks, source)
    data = next(parts)
    first, dialect = _read(data, source, expected)
    lines, repeating = _count_lines(data), _repeating_columns(first)

    def parse(data: bytes) -> tuple[bytes, pd.DataFrame | None, int]:
        is_utf8 = detect_encoding(data, source).startswith("utf-8")
        return data, _regular_body(data, dialect, 0, repeating) if is_utf8 else None, _count_lines(data)

    with ThreadPoolExecutor(_BLOCKS_AHEAD) as threads:
        waiting = deque(threads.submit(parse, data) for data in islice(parts, _BLOCKS_AHEAD))
        yield first
        while waiting:
            waiting.extend(threads.submit(parse, data) for data in islice(parts, 1))
            data, frame, more_lines = waiting.popleft().result()
            if frame is None:
                frame = _body(data, detect_encoding(data, source), dialect, source, 0, lines)
            else:
                frame = frame.set_axis(frame.index + lines + 1)
            yield Table(frame, source, decimal_mark=first.decimal_mark, remarks=first.remarks)
            lines += more_lines


def _count(data: bytes, character: bytes, end: int | None = None) -> int:
    """As `bytes.count`, and several times as fast."""
    if character not in data:
        return 0
    return int(np.count_nonzero(np.frombuffer(data, np.uint8)[:end] == ord(character)))


def _count_lines(data: bytes) -> int:
    return _count(data, b"\n") or _count(data, b"\r")


def _repeating_columns(table: Table) -> list[int]:
    """The columns of a long table that have few distinct cells, such as times and names."""
    sample = Table(table.frame.iloc[:200_000], table.source)
    columns = range(len(table.headers) if len(table) >= 10_000 else 0)
    return [column for column in columns if 10 * len(sample.distinct(column)) < len(sample)]


def _end_of_rows(block: bytes, quotes_before: int) -> int:
    """Where the last whole row of a block ends, or 0 if none does."""
    end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r") + 1)
    if (quotes_before + _count(block, b'"', end)) % 2 == 0:
        return end
    # A line break inside quotes ends no row. If none is outside, the quote is a stray one.
    cut = block.rfind(b"\n", 0, max(block.rfind(b'"', 0, end), 0)) + 1
    return cut if end - cut < size_limits.MAX_LINE_BYTES else end


def _whole_rows(blocks: Iterable[bytes], source: str) -> Iterator[bytes]:
    rest, size = b"", 0
    for block in blocks:
        size_limits.check_size(
            size := size + len(block), size_limits.MAX_HISTORY_BYTES, f"bytes in {source}", "Split it."
        )
        cut = _end_of_rows(block, _count(rest, b'"'))
        data, rest = (b"".join([rest, memoryview(block)[:cut]]), block[cut:]) if cut else (b"", rest + block)
        _check_lines(data or rest, source)
        if data:
            yield data
    if rest:
        yield rest


@contextmanager
def _long_cells() -> Iterator[None]:
    """Allow long cells, such as a polygon in WKT. The limit is global, so it is restored afterwards."""
    usual = csv.field_size_limit(size_limits.MAX_LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _records(data: bytes, encoding: str, separator: str, padded: bool, strict: bool = False) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    return csv.reader(text, delimiter=separator, skipinitialspace=padded, strict=strict)


@_long_cells()
def _read(data: bytes, source: str, expected: Collection[str]) -> tuple[Table, _Dialect]:
    _check_size(data, source)
    encoding = detect_encoding(data, source)

    def first_rows(separator: str, padded: bool = True) -> list[list[str]]:
        rows: list[list[str]] = []
        with suppress(csv.Error):  # reported below, if this is the separator
            rows.extend(islice(_records(data, encoding, separator, padded), SEARCHED_ROWS))
        return rows

    def fit(separator: str) -> tuple[int, int]:
        rows = first_rows(separator)
        index, matches = find_header(rows, expected)
        width = len(rows[index]) if rows else 0
        return matches, sum(len(row) == width for row in rows[index:]) if width > 1 or matches else 0

    separator = max(_SEPARATORS, key=fit)
    rows = first_rows(separator)
    if rows and re.fullmatch("sep=.", separator.join(rows[0])):  # Excel's hint is not a header
        rows[0] = []
    if not rows:
        next(_numbered(_records(data, encoding, separator, True), source), None)
    index, _ = find_header(rows, expected)
    names = header_names(rows, index, source)
    padded = first_rows(separator, padded=False)[index : index + 1] != [rows[index]]
    dialect = _Dialect(separator, padded, names)
    remarks = skipped_title(rows, index, source)
    if encoding == "cp1252":
        remarks.append(Remark.note("encoding", f"{source} is not UTF-8, and was read as Windows-1252."))
    # Where semicolons separate, 1.234 is as likely to be thousands.
    mark = None if separator == ";" else "."
    return Table(_body(data, encoding, dialect, source, index + 1), source, decimal_mark=mark, remarks=remarks), dialect


@_long_cells()
def _body(data: bytes, encoding: str, dialect: _Dialect, source: str, skipped: int, before: int = 0) -> pd.DataFrame:
    """The rows after the first `skipped`. `before` rows of the file lie before the data."""
    if len(data) > _LARGE_BYTES and encoding.startswith("utf-8"):
        frame = _regular_body(data, dialect, skipped)
        if frame is not None:
            return frame.set_axis(frame.index + before + skipped + 1)
    rows = _numbered(_records(data, encoding, dialect.separator, dialect.padded, strict=True), source, before)
    return _to_frame(islice(rows, skipped, None), dialect.names, dialect.separator, source)


def _regular_body(data: bytes, dialect: _Dialect, skipped: int, repeating: Collection[int] = ()) -> pd.DataFrame | None:
    """The rows as Arrow reads them, which is ten times as fast. None unless every line is one full row.

    The `repeating` columns become categories, so that each of their texts is looked at once.
    """
    if dialect.padded or (quotes := _count(data, b'"')) % 2:
        return None
    names, category = list(map(str, range(len(dialect.names)))), pa.dictionary(pa.int32(), pa.large_string())
    types = {name: category if column in repeating else pa.large_string() for column, name in enumerate(names)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=skipped, block_size=2**25, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.separator, newlines_in_values=quotes > 0, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    except pa.ArrowInvalid:
        return None
    if skipped + len(table) != _count(data, b"\n") + (not data.endswith(b"\n")):
        return None
    frame = table.to_pandas(types_mapper=_TEXT, use_threads=False).set_axis(dialect.names, axis=1)
    cells, blank = Table(frame, ""), np.ones(len(frame), bool)
    for column in range(len(names)):
        texts = cells.distinct(column) if column in repeating else cells.cells(column)
        if not pc.any(pc.equal(pc.utf8_trim_whitespace(texts), "")).as_py():
            return frame
        blank &= np.asarray(pc.equal(pc.utf8_trim_whitespace(cells.cells(column)), ""))
        if not blank.any():
            return frame
    return frame[~blank]


def _check_lines(data: bytes, source: str) -> None:
    size = size_limits.MAX_LINE_BYTES
    for start in range(0, len(data) - size, size):
        if data.find(b"\n", start, start + size) < 0 and data.find(b"\r", start, start + size) < 0:
            raise InputError(
                f"{source} has a line of over {size:,} bytes. Save it as a table with one row on each line."
            )


def _check_size(data: bytes, source: str) -> None:
    _check_lines(data, source)
    if len(data) <= min(size_limits.MAX_LINKS, size_limits.MAX_CELLS):
        return
    remedy = "Delete what is not needed, or split the area."
    size_limits.check_size(
        max(map(data.count, b"\n\r")), size_limits.MAX_LINKS + SEARCHED_ROWS, f"rows in {source}", remedy
    )
    size_limits.check_size(
        max(map(data.count, _SEPARATORS.encode())), size_limits.MAX_CELLS, f"cells in {source}", remedy
    )


def _numbered(records: Iterator[list[str]], source: str, before: int = 0) -> Iterator[tuple[int, list[str]]]:
    number = before
    try:
        for number, record in enumerate(records, before + 1):
            yield number, record
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1} cannot be read ({error}). "
            'Close its quotes, and write a quote inside a cell as "".'
        ) from None


def _to_frame(body: Iterator[tuple[int, list[str]]], names: list[str], separator: str, source: str) -> pd.DataFrame:
    """The rows as a frame. They go into Arrow in chunks, where a cell costs a few bytes and not a Python object."""
    width = len(names)
    chunks: list[pa.Table] = []
    numbers: list[int] = []
    cells: list[str] = []

    def flush() -> None:
        columns = [pa.array(cells[column::width], pa.large_string()) for column in range(width)]
        chunks.append(pa.table([pa.array(numbers, pa.int64()), *columns], list(map(str, range(width + 1)))))
        size_limits.check_size(
            len(chunks) * _CHUNK_CELLS, size_limits.MAX_CELLS + _CHUNK_CELLS, f"cells in {source}", "Split it."
        )
        numbers.clear()
        cells.clear()

    for number, row in body:
        if not "".join(row).strip():
            continue
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{source}, row {number} has {len(row)} cells, and the header {width}. "
                    f"Put quotes around cells that hold {separator!r}, or name every column."
                )
            row = row[:width] + [""] * (width - len(row))
        numbers.append(number)
        cells += row
        if len(cells) >= _CHUNK_CELLS:
            flush()
    flush()
    frame = pa.concat_tables(chunks).to_pandas(types_mapper=_TEXT)
    return frame.set_index("0").rename_axis(None).set_axis(names, axis=1)
