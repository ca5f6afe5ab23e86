"""Which columns of a table of neighbours name the two units, and which say how close they are."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from bpjax.build.links.matrix import numeric_share
from bpjax.build.places import id_columns
from bpjax.build.places.known_names import KnownNames
from bpjax.errors import InputError
from bpjax.remarks import quote, some
from bpjax.tables import time_columns
from bpjax.tables.table import Table

HEADERS = ["source", "target", "source cell", "target cell", "neighbour", "neighbor", "handovers", "rssi", "signal"]
"""Headers that tell the header row from a title above it."""
_NEIGHBOUR = r"neigh|nbr|nachbar|voisin|vecin|adj|target|tgt|^dest|^dst|heard(?!by)|^n(cell|ci)|^to(cell|ap|unit|id|$)"
_SOURCE = r"source|^src|serving|^from|origin|^local|^scell|heardby|reporting"
_SIGNAL = r"rssi|rsrp|rscp|rxlev|sinr|snr|dbm|signal|^rss$"
_HANDOVERS = r"handover|handoff|hando|^hos?($|att|succ|count|cnt|exe|out|num)|ho(att|succ|count|cnt)|attempts|roams"
_NO_COUNT = r"fail|rate|ratio|pct|percent|drop|pingpong|allow"
_SEARCHED_COLUMNS = 40


class NeighbourColumns(NamedTuple):
    """Each row says that `neighbour` can take the traffic of `source`."""

    source: int
    neighbour: int
    handovers: int | None
    signal: int | None


def find_columns(table: Table, known: KnownNames, named: dict[str, str]) -> NeighbourColumns:
    """`named` has the headers that were given for "source", "neighbour", "handovers" and "signal"."""
    if pd.Index(table.headers).isin(known.all).sum() > 1:
        raise InputError(f"{table.source} seems to have no header row. Add a first row that names the columns.")
    given = {
        name: table.require(header, remedy=f"Correct --{name}-column")
        for name, header in named.items()
        if name in NeighbourColumns._fields
    }
    source, neighbour = _pair_columns(table, known, given)
    taken = {source, neighbour, *given.values()}
    handovers, signal = given.get("handovers"), given.get("signal")
    if handovers is None and signal is None:
        handovers = _measure(table, taken, "handovers", _HANDOVERS)
        signal = _measure(table, taken, "signal", _SIGNAL)
    elif signal is None:
        signal = _measure(table, taken, "signal", _SIGNAL)
    return NeighbourColumns(source, neighbour, handovers, signal)


def _pair_columns(table: Table, known: KnownNames, given: dict[str, int]) -> tuple[int, int]:
    found = [given.get("source"), given.get("neighbour")]
    free = [column for column in naming_columns(table, known) if column not in given.values()]
    for end, pattern in enumerate((_SOURCE, _NEIGHBOUR)):
        headed = [column for column in free if re.search(pattern, table.keys[column])]
        if found[end] is None and headed:
            found[end] = headed[0]
            free = [column for column in free if column not in headed]
    if len(free) < found.count(None):
        raise _no_pair(table, known)
    if len(free) > 2 and found == [None, None]:
        raise InputError(
            f"{table.source} has several columns that name units: {_listed(table, free)}. "
            "Say which two form a pair, with --source-column and --neighbour-column."
        )
    source, neighbour = (free.pop(0) if column is None else column for column in found)
    if source == neighbour:
        raise InputError("--source-column and --neighbour-column name the same column. Correct one of them.")
    return source, neighbour


def naming_columns(table: Table, known: KnownNames) -> list[int]:
    """The columns that hold names of units, with the best match first. Counts may look like numeric ids."""
    shares = {
        column: known.share_in(table, column)
        for column, key in list(enumerate(table.keys))[:_SEARCHED_COLUMNS]
        if key and not (re.search(f"{_SIGNAL}|{_HANDOVERS}|count|rank|priority", key) and numeric_share(table, column))
    }
    good = [column for column, share in shares.items() if share >= 0.5]
    return good + [column for column, share in shares.items() if 0 < share < 0.5 and numeric_share(table, column) != 1]


def _no_pair(table: Table, known: KnownNames) -> InputError:
    if not len(known.all):
        return InputError(f"No column of {known.source} names the units. Name their ids with --unit-column.")
    return InputError(
        f"{table.source} needs two columns with names from {known.source}, such as {quote(known.all[0])}: a unit and "
        f"one of its neighbours, with a row for each pair. It has: {_listed(table, range(len(table.headers)))}. "
        "Use the same names in both files. If several columns form a name, give them as --source-column A,B "
        "and --neighbour-column C,D."
    )


def _listed(table: Table, columns: list[int] | range) -> str:
    return some([quote(table.headers[column]) for column in columns], 12)


def _measure(table: Table, taken: set[int], name: str, pattern: str) -> int | None:
    found = [
        column
        for column, key in enumerate(table.keys)
        if column not in taken
        and re.search(pattern, key)
        and not re.search(_NO_COUNT, key)
        and (name == "signal" or "%" not in table.headers[column])
        and any(re.search(r"\d", text) for text in table.cells(column)[:200].to_pylist())
        and time_columns.kind_of(table, column) is None
    ]
    if len(found) > 1:
        ways = " or ".join(f"--{name}-column {quote(table.headers[column])}" for column in found[:4])
        raise InputError(f"{table.source} has several columns that may hold the {name}. Give {ways}.")
    return found[0] if found else None


def is_matrix(table: Table, known: KnownNames) -> bool:
    """Whether the first column and the other headers both name units."""
    return len(table.headers) > 2 and known.has(table.headers[1:]).mean() > 0.5 and known.share_in(table, 0) > 0.5


def unit_pairs_in(table: Table, units: Table | None) -> str | None:
    """A sentence if a table that was given as something else looks like a table of neighbours.

    Two of its columns then hold the same names or those of the `units`, and no row pairs a name with itself.
    """
    sample = Table(table.frame.iloc[:20_000, :12], table.source)
    cells = {column: id_columns.distinct_cells(sample, column) for column in range(len(sample.headers))}
    of_units = []
    if units is not None and units is not table:
        columns = (id_columns.distinct_cells(units, column) for column in range(min(len(units.headers), 12)))
        of_units = [names for names in columns if len(names) == len(units)]
    for one, other in combinations(cells, 2):
        fewer, more = sorted((cells[one], cells[other]), key=len)
        is_headed = any(re.search(_NEIGHBOUR, sample.keys[column]) for column in (one, other))
        are_units = is_headed and any(fewer.append(more).isin(each).all() for each in of_units)
        if not len(fewer) or not (are_units or (len(fewer) > 1 and fewer.isin(more).mean() >= 0.5)):
            continue
        are_names = numeric_share(sample, one) != 1 and time_columns.kind_of(sample, one) is None
        is_same = np.asarray(sample.cells(one)) == np.asarray(sample.cells(other))
        if (are_names or re.search("neigh|nbr", sample.keys[other])) and is_same.mean() <= (0.3 if is_headed else 0):
            return (
                f"Columns {quote(sample.headers[one])} and {quote(sample.headers[other])} of {table.name} both name "
                "the same kind of thing, as in a table of neighbouring units. If it is one, give it as --neighbours, "
                "together with --units and --history."
            )
    return None
