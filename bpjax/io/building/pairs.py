"""A table of pairs with a distance or a signal: a row for each pair, or a matrix."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.io.building import join
from bpjax.io.building.sides import QUANTITIES
from bpjax.network import doubts, frames, leftovers, limits, places, spelling
from bpjax.network.checks import quote
from bpjax.network.remarks import WARNING, counted, some
from bpjax.network.table import Table, header_key

_SIGNAL = r"rssi|rsrp|rsrq|rscp|rxlev|sinr|snr|cinr|dbm|signal|strength|quality|throughput|score|\brss\b"
_SHORTER_IS_BETTER = (
    r"dist|loss|attenuation|delay|latency|time|duration|minutes|seconds|cost|length|met(er|re)s|miles|\bkm\b"
)
_NOT_A_UNIT = rf"{_SIGNAL}|{_SHORTER_IS_BETTER}|^(from|to|origin|destination|source|target)\b|\bid$"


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
    keys = {role: named.get(role) for role in join.IDS}
    if table.find(named.get(kind, kind)) is None and kind not in named:
        if (matrix := _matrix(table, own, named, is_signal)) is not None:
            return matrix
        signals = [header for header in table.headers if re.search(_SIGNAL, _words(header))]
        if signals and not is_signal:
            raise InputError(
                f"{table.source} has no column 'distance'. Name it with --distance-column, "
                f"or give --signal-column {quote(signals[0])} if a higher value is better."
            )
    column = table.require(named.get(kind, kind), remedy=f"Name it with --{kind}-column")
    doubts.check_totals(table, "pair")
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


def _matrix(table: Table, own: dict[str, Table], named: dict[str, str], is_signal: bool) -> Pairs | None:
    """A row for each user and a column for each unit, or the reverse. None if the table is no matrix."""
    in_table = {role: table.find(*([named[role]] if role in named else join.IDS[role])) for role in join.IDS}
    if None not in in_table.values():
        return None
    heads = {role: _heading(table, side) for role, side in own.items()}
    if in_table["user"] is None and in_table["unit"] is None:
        down = "unit" if len(heads.get("user", ())) > len(heads.get("unit", ())) else "user"
    else:
        down = "user" if in_table["unit"] is None else "unit"
    across = "unit" if down == "user" else "user"
    key = in_table[down] or 0
    described = {
        header_key(named.get(name, name)) for name in (*QUANTITIES["user"], *QUANTITIES["unit"], *places.NAMES)
    }
    others = {key, *frames.period_columns(table).values()}
    others |= {column for column, name in enumerate(table.keys) if name in described or not table.headers[column]}
    others |= {leftovers.near_match(table, "count") or key} if len(table.headers) > 3 or across in own else set()
    others -= set(heads.get(across, ())) - {key}
    columns = [column for column in range(len(table.headers)) if column not in others and _is_numeric(table, column)]
    unlisted = [column for column in columns if column not in heads.get(across, ())]
    if not columns or not table.cells(key).to_pandas().is_unique or key in heads.get(across, ()):
        return None
    if len(unlisted) == len(columns) and any(re.fullmatch(r"\d+[.,]\d+", table.headers[column]) for column in columns):
        return None  # there is no header
    if any(
        re.search(_NOT_A_UNIT, _words(table.headers[column])) and not re.search(r"\d", table.headers[column])
        for column in unlisted
    ):
        return None
    limits.check_size(len(table) * len(columns), limits.MAX_LINKS, f"pairs in {table.source}", "Split the area.")
    doubts.check_totals(table, down)
    values, headers = _values(table, columns, is_signal), [table.headers[column] for column in columns]
    if (
        spelling.says_total(headers[-1])
        and len(columns) > 2
        and np.allclose(2 * values[:, -1], np.nansum(values, axis=1))
    ):
        raise InputError(
            f"{table.source}: column {quote(headers[-1])} is a total of the others, not a {across}. Delete it."
        )
    table.notes.append(
        f"{table.name} is read as a matrix, with a row for each {down} and a column for each of "
        f"{counted(len(columns), across)}: {some(list(map(quote, headers)), 5)}."
    )
    kept = [column for column in range(len(table.headers)) if column not in columns]
    frame = table.frame.iloc[:, kept].iloc[np.repeat(np.arange(len(table)), len(columns))]
    names = [table.headers[column] or (down if column == key else "") for column in kept]
    long = replace(table, frame=frame.set_axis(names, axis=1), used=set(), hidden=frozenset(), geometry=None)
    long = long.with_columns({across: pd.array(headers, "string").take(np.tile(np.arange(len(columns)), len(table)))})
    keys = {down: named.get(down, names[kept.index(key)]), across: named.get(across) if across in own else None}
    return Pairs(long, values.ravel(), None, _label(table, columns[0]).removeprefix(headers[0]), keys)


def _heading(table: Table, side: Table) -> list[int]:
    """The columns of the matrix that are headed by cells of one column of `side`."""
    headers = frames.loosely(pd.Index(table.headers, dtype=str))
    found = [np.flatnonzero(headers.isin(join.distinct_cells(side, column))) for column in range(len(side.headers))]
    return max(found, key=len).tolist()


def _is_numeric(table: Table, column: int) -> bool:
    """Whether any cell is a number, or all are gaps. A stray word among them is refused later, with its row."""
    cells = spelling.in_digits(table.cells(column), "signal")
    readable = spelling.readable(spelling.tidy(cells))
    return bool((readable["."] | readable[","]).any() or pc.all(spelling.is_gap(cells)).as_py())
