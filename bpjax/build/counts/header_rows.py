"""Rows of a table of counts that hold no data: more header rows, repeated headers, titles, and a second table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bpjax.build.places.known_names import KnownNames
from bpjax.errors import InputError
from bpjax.remarks import counted, quote
from bpjax.tables import spelling
from bpjax.tables.readings import Layout
from bpjax.tables.table import Table
from bpjax.tables.times import split_cells


class OtherRows(NamedTuple):
    rows: np.ndarray
    """The positions of the rows that have no time and no number."""
    second_header: int | None
    """The position of the first of them that heads another table."""


def find_other_rows(table: Table, layout: Layout) -> OtherRows:
    marker = [*layout.time_columns, layout.place][0]
    assert marker is not None
    if table.frame.dtypes.iloc[marker].kind in "iufM":
        return OtherRows(np.zeros(0, int), None)
    distinct = table.distinct(marker)
    if layout.time is None:
        words = distinct.filter(pc.equal(pc.utf8_trim_whitespace(distinct), table.headers[marker]))
    else:
        words = distinct.filter(pc.invert(pc.match_substring_regex(distinct, r"^\s*\d")))
        words = words.filter((split_cells(words).date.fillna("") == "").to_numpy(bool)) if len(words) else words
    rows = np.flatnonzero(pc.is_in(table.cells(marker), words)) if len(words) else np.zeros(0, int)
    if not len(rows):
        return OtherRows(rows, None)

    odd = Table(table.frame.iloc[rows], table.source)
    is_header, has_number, has_word = np.ones(len(rows), bool), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    for column in layout.counts:
        texts = pc.utf8_trim_whitespace(odd.cells(column))
        readable = spelling.readable(spelling.tidy(texts))
        is_header &= np.asarray(pc.equal(texts, table.headers[column]))
        has_number |= readable["."] | readable[","]
        has_word |= ~np.asarray(spelling.is_gap(texts))
    for column in layout.time_columns + ([] if layout.place is None else [layout.place]):
        # A column that was joined from several has no header in the file.
        if column < table.own_columns:
            is_header &= np.asarray(pc.equal(pc.utf8_trim_whitespace(odd.cells(column)), table.headers[column]))
    kept = is_header | ~has_number
    rows, is_header, has_word = rows[kept], is_header[kept], has_word[kept]
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > 1) + 1):
        is_between_data = len(run) and rows[run[0]] > 0 and rows[run[-1]] < len(table) - 1
        if is_between_data and has_word[run].any() and not is_header[run].any():
            return OtherRows(rows, int(rows[run[has_word[run]][-1]]))
    return OtherRows(rows, None)


def without_other_rows(table: Table, layout: Layout) -> Table:
    rows, second_header = find_other_rows(table, layout)
    if second_header is not None:
        raise _second_table(table, second_header)
    if not len(rows):
        return table
    table.note(
        "header_rows",
        f"Not used in {table.name}: {counted(len(rows), 'row')} with no time and no number, such as header rows and "
        f"titles. The first is row {table.frame.index[rows[0]]}.",
    )
    return replace(table, frame=table.frame.iloc[np.delete(np.arange(len(table)), rows)])


def table_with_places(table: Table, layout: Layout, start: int, known: KnownNames) -> Table:
    """Of two tables in one file, the one that names the places, if only one does. The second begins at `start`."""
    headers = [table.cells(column)[start].as_py().strip() for column in range(len(table.headers))]
    upper = replace(table, frame=table.frame.iloc[:start], used=set())
    lower = replace(table, frame=table.frame.iloc[start + 1 :].set_axis(headers, axis=1), used=set())
    has_places = [
        any(known.share_in(part, column) for column in [layout.place] if column is not None)
        or bool(pd.Index(part.headers).isin(known.all).any())
        for part in (upper, lower)
    ]
    if has_places[0] == has_places[1]:
        raise _second_table(table, start)
    table.note(
        "chosen_table",
        f"A second table starts at row {table.frame.index[start]} of {table.name}. Only the "
        f"{'first' if has_places[0] else 'second'} is read, because the other names no place of {known.source}.",
    )
    return upper if has_places[0] else lower


def _second_table(table: Table, start: int) -> InputError:
    cells = ", ".join(quote(cell) for cell in table.labels(start)[:4])
    return InputError(
        f"{table.row(start)} has no time and no number: {cells}. A second table seems to start there. "
        "Save each table as a file of its own; several files can be given together. Otherwise delete the row."
    )
