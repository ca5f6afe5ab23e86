"""The tables that `build` is given, read and made ready to join."""

import os
import re
from dataclasses import dataclass

import pandas as pd

from bpjax.build import history_layout, id_columns
from bpjax.build.build_options import BuildOptions, Source
from bpjax.build.locate import locate, with_longer_axes
from bpjax.build.recorded import Counts
from bpjax.build.session_columns import HEADERS, check_not_a_log
from bpjax.errors import InputError
from bpjax.network.labels import has_row_numbers
from bpjax.remarks import quote, suggest
from bpjax.tables import network_tables, suspicious_rows
from bpjax.tables.table import Table
from bpjax.tables.table_files import read_blocks, read_table
from bpjax.tables.time_columns import date_and_hour


@dataclass
class Inputs:
    own: dict[str, Table]
    """The tables of users and units that there are, under "user" and "unit"."""
    pairs: Table | None
    log: Table | None
    counts: Counts | None
    named: dict[str, str]
    """The header that was given for each quantity."""


def read_inputs(options: BuildOptions) -> Inputs:
    named = dict(options.columns)
    expected = [part for name in named.values() for part in (name, *re.split("[=,+]", name))]
    expected += [*network_tables.HEADERS["users"], *network_tables.HEADERS["units"], "distance", "name"]
    expected += [*id_columns.IDS["user"], *id_columns.IDS["unit"]]
    is_bare = not named.keys() & {"distance", "signal"}
    tables = {
        name: _read(source, name, expected + (HEADERS if name == "sessions" else []), is_bare)
        for name in ("users", "units", "sessions", "distances")
        if (source := getattr(options, name)) is not None
    }
    counts = None if options.history is None else _open_counts(options.history, named, tables)
    _check_named(named, list(tables.values()))
    for role in ("user", "unit"):
        if f"{role}s" in tables:
            suspicious_rows.check_totals(tables[f"{role}s"], role)
    pairs = tables.pop("distances", None)
    tables = dict(zip(tables, locate(list(tables.values()), named, needed=pairs is None), strict=True))
    own = {role: tables[f"{role}s"] for role in ("user", "unit") if f"{role}s" in tables}
    if pairs is None:
        own = {role: with_longer_axes(table, named) for role, table in own.items()}
    if "user" in own and "sessions" not in tables:
        check_not_a_log(own["user"], named.get("user"))
    return Inputs(own, pairs, tables.get("sessions"), counts, named)


def _read(source: Source, name: str, expected: list[str], is_bare: bool) -> Table:
    """`is_bare` says that no column of values was named."""
    if isinstance(source, str | os.PathLike):
        return network_tables.require_rows(read_table(source, expected))
    table = network_tables.require_rows(Table.of(source, name))
    if source.index.names != [None]:
        return table
    # The index names the rows of a matrix, unless it is pandas' own and the first column can.
    is_matrix = name == "distances" and is_bare and not {"distance", "user", "unit"} & set(table.keys)
    has_no_ids = table.headers[0].isdigit() or all(kind.kind == "f" for kind in source.dtypes)
    if is_matrix and (has_no_ids or not has_row_numbers(source)):
        return Table.of(source.reset_index(names="", allow_duplicates=True), name)
    if source.index.dtype.kind not in "iu":
        table.note("unused_index", f"Not used in {table.name}: its index. Name it id if it holds the ids.")
    return table


def _open_counts(source: Source, named: dict[str, str], tables: dict[str, Table]) -> Counts:
    """The headers that belong to the counts are taken out of `named`."""
    if "presence" in named:
        raise InputError("--presence-column cannot go with --history, whose counts give the presence. Leave it out.")
    if isinstance(source, str | os.PathLike):
        given = [part for header in named.values() for part in (header, *re.split("[=,+]", header))]
        blocks = read_blocks(source, history_layout.HEADERS + given)
    else:
        frame = source.to_frame("count") if isinstance(source, pd.Series) else source
        is_labelled = isinstance(frame, pd.DataFrame) and not any(frame.index.names)
        if is_labelled and (frame.index.dtype.kind not in "iu" or frame.columns.dtype.kind == "M"):
            frame = frame.reset_index(allow_duplicates=True)
        blocks = iter([Table.of(frame, "history")])
    first, place = network_tables.require_rows(next(blocks)), None
    by_unit = not tables.keys() & {"users", "distances"}
    for role in [role for role in ("unit", "user")[not by_unit :] if role in named]:
        names = id_columns.split_names(named[role], [first, *tables.values()])
        if here := [name for name in names if first.find(name) is not None]:
            place = here[0]
            there = [name for name in names if any(table.find(name) is not None for table in tables.values())]
            if len(there) < 2 or "distances" not in tables:
                del named[role]
                named.update({role: there[-1]} if there else {})
    flag = "--unit-column" if by_unit else "--user-column"
    return Counts(first, blocks, history_layout.Named(named.pop("time", None), place, named.pop("count", None), flag))


def _check_named(named: dict[str, str], tables: list[Table]) -> None:
    for quantity, name in named.items():
        if quantity in ("start", "end") and any(date_and_hour(table, name) for table in tables):
            continue
        for header in id_columns.split_names(name, tables) if quantity in id_columns.IDS else [name]:
            if all(table.find(header) is None for table in tables):
                hint = suggest(header, [name for table in tables for name in table.headers])
                where = " or ".join(table.source for table in tables)
                hint += " For a matrix of signal, give --signal-unit in its place." * (quantity == "signal")
                raise InputError(f"--{quantity}-column: there is no column {quote(header)} in {where}. {hint}")
