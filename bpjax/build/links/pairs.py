"""A table of pairs with a distance or a signal: a row for each pair, or a matrix."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from bpjax.build.links import fill_values
from bpjax.build.links.matrix import find_matrix
from bpjax.build.places import id_columns
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables import spelling, suspicious_rows
from bpjax.tables.number_grid import read_grid
from bpjax.tables.table import Table
from bpjax.tables.validation import check_range

_SIGNAL = r"rssi|rsrp|rsrq|rscp|rxlev|sinr|snr|cinr|dbm|signal|strength|gain|quality|throughput|score|\brss\b"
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


def read_pairs(table: Table, own: dict[str, Table], named: dict[str, str], recipe: Recipe) -> Pairs:
    """Read a table of pairs. `own` has the tables of users and units that were given, under "user" and "unit"."""
    is_signal = recipe.by_signal
    kind = "signal" if is_signal else "distance"
    keys = {role: named.get(role) for role in id_columns.IDS}
    # A matrix may have the word in its corner, above the ids.
    found = table.find(kind) if kind not in named else None
    if kind not in named and (found is None or (found == 0 and not spelling.readings(table.cells(0)[0].as_py()))):
        if (matrix := find_matrix(table, own, named, is_signal)) is not None:
            matrix, values = matrix.read(recipe.signal_unit)
            values = _checked(values, matrix.table, matrix.columns, recipe)
            long, keys = matrix.as_pairs(values, own, named)
            label = _label(table, matrix.columns[0]).removeprefix(table.headers[matrix.columns[0]])
            return Pairs(long, values.ravel(), None, label, keys)
        signals = [header for header in table.headers if re.search(_SIGNAL, _words(header))]
        if signals and not is_signal and found is None:
            raise InputError(
                f"{table.source} has no column 'distance'. Name it with --distance-column, "
                f"or give --signal-column {quote(signals[0])} if a higher value is better."
            )
    remedy = f"Name it with --{kind}-column, or give a matrix with one row for each user"
    column = table.require(named.get(kind, kind), remedy=f"Correct --{kind}-column" if kind in named else remedy)
    suspicious_rows.check_totals(table, "pair")
    header = table.headers[column]
    if not is_signal and re.search(_SIGNAL, _words(header)) and not re.search(_SHORTER_IS_BETTER, _words(header)):
        table.warn(
            "signal_as_distance",
            f"Column {quote(header)} of {table.name} is taken as a distance, so users prefer its lowest "
            "value. If higher is better, give it as --signal-column.",
        )
    values = _checked(read_grid(table, [column], "level" if is_signal else "way"), table, [column], recipe)
    return Pairs(table, values[:, 0], column, _label(table, column), keys)


def _label(table: Table, column: int) -> str:
    units = pc.extract_regex(table.cells(column)[:1000], r"(?i)(?P<unit>%|dBm?)\s*$").flatten()[0].drop_null()
    return " ".join([table.headers[column], *units[:1].to_pylist()])


def _checked(values: np.ndarray, table: Table, columns: list[int], recipe: Recipe) -> np.ndarray:
    """The checked values, with NaN for a fill value."""
    values = fill_values.without_fills(values, table, recipe)
    if not recipe.by_signal:
        _check_distances(values, table, columns)
    if np.isnan(values).all():
        raise InputError(
            f"{table.source} has no number in column {quote(table.headers[columns[0]])}. Check that it is "
            "the right one."
        )
    return values


def _check_distances(values: np.ndarray, table: Table, columns: list[int]) -> None:
    if (negative := values <= -2).any() and (np.unique(values[~np.isnan(values)]) <= -2).mean() >= 0.5:
        header = quote(table.headers[columns[negative.any(axis=0).argmax()]])
        raise InputError(
            f"{table.source}: column {header} is negative, as a signal is and a distance is not. If a higher value "
            f"is better, give {f'--signal-column {header}' if len(columns) == 1 else '--signal-unit dBm'} instead."
        )
    check_range("link", np.nan_to_num(values), lambda at: table.where(columns[at % len(columns)])(at // len(columns)))
