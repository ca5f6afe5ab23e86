"""A table of pairs with a distance or a signal: a row for each pair, or a matrix."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from bpjax.build import id_columns
from bpjax.build.matrix import find_matrix
from bpjax.errors import InputError
from bpjax.remarks import WARNING, quote
from bpjax.tables import spelling, suspicious_rows
from bpjax.tables.table import Table

_SIGNAL = r"rssi|rsrp|rsrq|rscp|rxlev|sinr|snr|cinr|dbm|signal|strength|quality|throughput|score|\brss\b"
_SHORTER_IS_BETTER = (
    r"dist|loss|attenuation|delay|latency|time|duration|minutes|seconds|cost|length|met(er|re)s|miles|\bkm\b"
)


@dataclass(frozen=True)
class Pairs:
    table: Table
    values: np.ndarray
    """NaN where a pair is out of reach."""
    column: int | None
    """Where the values come from. None for a matrix."""
    label: str
    """The header of the values, and % if the cells have it."""
    keys: dict[str, str | None]
    """For "user" and "unit", the name of the column of ids, if it is known."""


def _words(header: str) -> str:
    return header.lower().replace("_", " ")


def read_pairs(table: Table, own: dict[str, Table], named: dict[str, str], is_signal: bool) -> Pairs:
    """`own` has the tables of users and units that were given, under "user" and "unit"."""
    kind = "signal" if is_signal else "distance"
    keys = {role: named.get(role) for role in id_columns.IDS}
    # A matrix may have the word in its corner, above the ids.
    found = table.find(kind) if kind not in named else None
    if kind not in named and (found is None or (found == 0 and not spelling.readings(table.cells(0)[0].as_py()))):
        if (matrix := find_matrix(table, own, named)) is not None:
            values = _values(table, matrix.columns, is_signal)
            long, keys = matrix.as_pairs(values, own, named)
            label = _label(table, matrix.columns[0]).removeprefix(table.headers[matrix.columns[0]])
            return Pairs(long, values.ravel(), None, label, keys)
        signals = [header for header in table.headers if re.search(_SIGNAL, _words(header))]
        if signals and not is_signal and found is None:
            raise InputError(
                f"{table.source} has no column 'distance'. Name it with --distance-column, "
                f"or give --signal-column {quote(signals[0])} if a higher value is better."
            )
    column = table.require(
        named.get(kind, kind), remedy=f"Name it with --{kind}-column, or give a matrix with one row for each user"
    )
    suspicious_rows.check_totals(table, "pair")
    header = table.headers[column]
    if not is_signal and re.search(_SIGNAL, _words(header)) and not re.search(_SHORTER_IS_BETTER, _words(header)):
        table.notes.append(
            f"{WARNING}column {quote(header)} of {table.name} is taken as a distance, so users prefer its lowest "
            "value. If higher is better, give it as --signal-column."
        )
    return Pairs(table, _values(table, [column], is_signal)[:, 0], column, _label(table, column), keys)


def _label(table: Table, column: int) -> str:
    units = pc.extract_regex(table.cells(column)[:1000], r"(?i)(?P<unit>%|dBm?)\s*$").flatten()[0].drop_null()
    return " ".join([table.headers[column], *units[:1].to_pylist()])


def _values(table: Table, columns: list[int], is_signal: bool) -> np.ndarray:
    try:
        values = np.column_stack(
            [table.numbers(column, "signal" if is_signal else "link", gaps=True) for column in columns]
        )
    except InputError:
        for column in columns if not is_signal else ():
            cells = table.cells(column).filter(pc.invert(spelling.is_gap(table.cells(column))))
            # -1 is how some routers write that there is no route.
            if len(cells) and np.mean(pc.match_substring_regex(cells, r"^\s*[-\x{2212}](\d\d|[2-9])")) >= 0.5:
                flag = f"--signal-column {quote(table.headers[column])}" if len(columns) == 1 else "--signal-unit dBm"
                raise InputError(
                    f"{table.source}: column {quote(table.headers[column])} is negative, as a signal is and a distance "
                    f"is not. If a higher value is better, give {flag} instead."
                ) from None
        raise
    if np.isnan(values).all():
        raise InputError(
            f"{table.source} has no number in column {quote(table.headers[columns[0]])}. Check that it is "
            "the right one."
        )
    return values
