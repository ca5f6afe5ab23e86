"""The first step of a build: the cells of the tables that it is given."""

import os
import re
from dataclasses import dataclass

from bpjax.build.counts.count_files import CountFiles, open_counts
from bpjax.build.counts.history_layout import Named
from bpjax.build.links import neighbour_columns
from bpjax.build.logs.session_columns import HEADERS, check_not_a_log
from bpjax.build.places import id_columns, joined_ids
from bpjax.build.places.locate import locate, with_longer_axes
from bpjax.build.recipe import Recipe, Source
from bpjax.errors import InputError
from bpjax.network.labels import has_row_numbers
from bpjax.remarks import quote, suggest
from bpjax.tables import network_tables, suspicious_rows
from bpjax.tables.table import Table
from bpjax.tables.table_files import read_table
from bpjax.tables.time_columns import date_and_hour

_ID_QUANTITIES = ("user", "unit", "source", "neighbour")


@dataclass
class Cells:
    """The tables as their files have them."""

    tables: dict[str, Table]
    """Under the names of their options, such as "units"."""
    counts: CountFiles | None


@dataclass
class Inputs:
    """The tables made ready to join: with their coordinates in one system, and with ids that have several parts."""

    own: dict[str, Table]
    """The tables of users and units that there are, under "user" and "unit"."""
    pairs: Table | None
    log: Table | None
    neighbours: Table | None
    named: dict[str, str]
    """The header that was given for each quantity of those tables."""
    named_in_history: Named | None


def read_cells(recipe: Recipe) -> Cells:
    given = [part for name in recipe.columns.values() for part in (name, *re.split("[=,+]", name))]
    expected = [*given, *network_tables.HEADERS["users"], *network_tables.HEADERS["units"], "distance", "name"]
    expected += [*id_columns.IDS["user"], *id_columns.IDS["unit"]]
    more = {"sessions": HEADERS, "neighbours": neighbour_columns.HEADERS}
    is_bare = not recipe.columns.keys() & {"distance", "signal"}
    tables = {
        name: _read(source, name, expected + more.get(name, []), is_bare)
        for name in ("users", "units", "sessions", "distances", "neighbours")
        if (source := getattr(recipe, name)) is not None
    }
    for name, table in tables.items():
        for header in recipe.required_columns.get(name, ()):
            if table.find(header) is None:
                raise InputError(
                    f"{table.source} has no column {quote(header)}, which the earlier build read. Put it back, name "
                    "the column that replaces it with its flag, or delete it from required_columns in the recipe. "
                    f"{suggest(header, table.headers)}"
                )
    return Cells(tables, None if recipe.history is None else open_counts(recipe, given, list(tables.values())))


def prepare(cells: Cells, recipe: Recipe) -> Inputs:
    named = dict(recipe.columns)
    ids = [named[quantity] for quantity in _ID_QUANTITIES if quantity in named]
    tables = {name: joined_ids.with_joined_ids(table, ids) for name, table in cells.tables.items()}
    neighbours = tables.pop("neighbours", None)
    in_history = None if cells.counts is None else _take_names(cells.counts.first, named, tables, recipe)
    elsewhere = {"place", "source", "neighbour", "handovers", *(() if neighbours is None else ("signal",))}
    _check_named({name: header for name, header in named.items() if name not in elsewhere}, list(tables.values()))
    for role in ("user", "unit"):
        if f"{role}s" in tables:
            suspicious_rows.check_totals(tables[f"{role}s"], role)
    pairs = tables.pop("distances", None)
    needs_places = pairs is None and neighbours is None
    tables = dict(zip(tables, locate(list(tables.values()), named, needed=needs_places), strict=True))
    own = {role: tables[f"{role}s"] for role in ("user", "unit") if f"{role}s" in tables}
    if needs_places:
        own = {role: with_longer_axes(table, named) for role, table in own.items()}
    if "user" in own and "sessions" not in tables:
        check_not_a_log(own["user"], named.get("user"))
    return Inputs(own, pairs, tables.get("sessions"), neighbours, named, in_history)


def _read(source: Source, name: str, expected: list[str], is_bare: bool) -> Table:
    """Read one table. `is_bare` says that no column of values was named."""
    if isinstance(source, str | os.PathLike):
        return network_tables.require_rows(read_table(source, expected))
    table = network_tables.require_rows(Table.of(source, name))
    if source.index.names != [None]:
        return table
    # The index names the rows of a matrix, unless it is pandas' own and the first column can.
    is_matrix = name == "distances" and is_bare and not {"distance", "user", "unit"} & set(table.keys)
    has_no_ids = table.headers[0].isdigit() or all(kind.kind == "f" for kind in source.dtypes)
    is_square = name == "neighbours" and set(source.index) == set(source.columns)
    if is_square or (is_matrix and (has_no_ids or not has_row_numbers(source))):
        return Table.of(source.reset_index(names="", allow_duplicates=True), name)
    if source.index.dtype.kind not in "iu":
        table.note("unused_index", f"The index of {table.name} is not used. Name it id if it holds the ids.")
    return table


def _take_names(history: Table, named: dict[str, str], tables: dict[str, Table], recipe: Recipe) -> Named:
    """The headers that belong to the history. They are taken out of `named`."""
    place, place_flag = None, "--unit-column" if recipe.is_by_unit else "--user-column"
    for role in ("unit", "user") if recipe.is_by_unit else ("user",):
        names = id_columns.split_names(named[role], [history, *tables.values()]) if role in named else []
        if role in named:
            place_flag = "--place-column"
        if here := [name for name in names if history.find(name) is not None]:
            place = here[0]
            there = [name for name in names if any(table.find(name) is not None for table in tables.values())]
            if len(there) < 2 or "distances" not in tables:
                del named[role]
                named.update({role: there[-1]} if there else {})
    value_flag = "--utilisation-column" if recipe.values_are == "percent" else "--count-column"
    value = named.pop("utilisation", None) or named.pop("count", None)
    return Named(named.pop("time", None), named.pop("place", place), value, place_flag, value_flag)


def _check_named(named: dict[str, str], tables: list[Table]) -> None:
    for quantity, name in named.items():
        if quantity in ("start", "end") and any(date_and_hour(table, name) for table in tables):
            continue
        for header in id_columns.split_names(name, tables) if quantity in id_columns.IDS else [name]:
            if all(table.find(header) is None for table in tables):
                parts = header.split(",") if quantity in id_columns.IDS else []
                header = next((part for part in parts if all(table.find(part) is None for table in tables)), header)
                hint = suggest(header, [name for table in tables for name in table.headers])
                where = " or ".join(table.source for table in tables)
                if quantity == "signal":
                    hint += " For a matrix of signal, give --signal-unit in its place."
                raise InputError(f"--{quantity}-column: there is no column {quote(header)} in {where}. {hint}")
