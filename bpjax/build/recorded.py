"""A table of counts, joined with the places and made a history."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from bpjax.build import history_remarks, id_columns, time_grid
from bpjax.build.build_options import BuildOptions
from bpjax.build.history_layout import Named, find_layout
from bpjax.build.matrix import numeric_share
from bpjax.build.roster import Roster
from bpjax.errors import InputError
from bpjax.network.history import History
from bpjax.remarks import Remark, counted, quote, some
from bpjax.tables import network_tables, time_columns, unread_columns
from bpjax.tables.readings import Layout, read_readings
from bpjax.tables.table import Table


class Counts(NamedTuple):
    """A table of counts, of which only the first block has been read."""

    first: Table
    others: Iterator[Table]
    named: Named


def read_counts(counts: Counts, roster: Roster, options: BuildOptions) -> tuple[History, np.ndarray]:
    """The history of those of the `roster` that have any count, and which they are."""
    table, others, named = counts
    if (
        named.time is None
        and {"year", "minute", "min"} & set(table.keys)
        and "stamp" not in time_columns.times_in(table).values()
    ):
        table, others = time_columns.with_joined_parts(table), map(time_columns.with_joined_parts, others)
    keys, source = _keys(roster), roster.tables[0].name
    known = network_tables.loosely(pd.Index([name for names in keys.values() for name in names]))
    layout = find_layout(table, known, named, source)
    table.remarks.append(_form(table, layout))
    readings = read_readings(table, others, layout, options.date_order, options.zone)

    joins = {column: network_tables.positions(readings.places, names) for column, names in keys.items()}
    column = max(joins, key=lambda column: (joins[column] >= 0).sum())
    if column is not None:
        table.note("joined_columns", f"The places of {table.name} are those in column {quote(column)} of {source}.")
    index = joins[column]
    has_count = np.zeros(len(index), bool)
    has_count[readings.place[~np.isnan(readings.count)]] = True
    recorded = np.isin(np.arange(len(roster.ids)), index[has_count])
    if not recorded.any():
        raise InputError(f"{table.source} has no count for any place of {source}. Check that they belong together.")
    strangers = readings.places[index < 0].tolist() + _other_places(table, layout)
    table.remarks.extend(_one_file_only(table, strangers, roster, recorded))

    user_of = np.where((index >= 0) & recorded[index], np.cumsum(recorded)[index] - 1, -1)
    ids = [name for name, kept in zip(roster.ids, recorded, strict=True) if kept]
    history = time_grid.on_grid(readings, user_of, ids, table, options)
    del readings
    table.remarks.extend(history_remarks.about(history, ids, options.zone))
    table.remarks.extend(unread_columns.unused_columns(table, {}))
    return history, recorded


def scaled(history: History, scale: float | None, remarks: list[Remark]) -> History:
    if scale is None:
        remarks.append(
            Remark.assumption(
                "assumed_history_scale",
                "A count of 1 in the history is one person present (a default; set --history-scale).",
            )
        )
        return history
    remarks.append(
        Remark.assumption(
            "given_history_scale", f"People present are {scale:.12g} times the history's counts (from --history-scale)."
        )
    )
    ratio = Fraction(repr(scale))  # 30 / 10 is 3, and 30 * 0.1 is more
    return History(history.times, history.counts * float(ratio.numerator) / float(ratio.denominator))


def _keys(roster: Roster) -> dict[str | None, tuple[str, ...]]:
    """The ids, and under its header each other column that could name the rows."""
    keys: dict[str | None, tuple[str, ...]] = {None: roster.ids}
    if (own := roster.own) is not None:
        for column in unread_columns.unread(own)[:50]:
            names = id_columns.distinct_cells(own, column)
            is_name = numeric_share(own, column) != 1 or own.keys[column].endswith(("id", "code", "name", "number"))
            if is_name and len(names) == len(own) and names.is_unique:
                keys[own.headers[column]] = tuple(names)
    return keys


def _form(table: Table, layout: Layout) -> Remark:
    if layout.time is None:
        return Remark.note(
            "history_layout", f"{table.name} is read with a row for each place, and a column for each time."
        )
    row = "time" if layout.place is None else "day and place" if layout.hours_across else "time and place"
    time = " and ".join(quote(table.headers[at]) for at in (layout.time.date, layout.time.time) if at is not None)
    return Remark.note(
        "history_layout", f"{table.name} is read with a row for each {row}, and its times from {time} (--time-column)."
    )


def _other_places(table: Table, layout: Layout) -> list[str]:
    """The columns of numbers in a wide table that are headed by no known place."""
    columns = unread_columns.unread(table) if layout.place is None else []
    columns = [column for column in columns if table.keys[column] and numeric_share(table, column) != 0]
    table.used.update(columns)
    return [table.headers[column] for column in columns]


def _one_file_only(table: Table, strangers: list[str], roster: Roster, recorded: np.ndarray) -> list[Remark]:
    remarks, source = [], roster.tables[0].name
    if strangers:
        remarks.append(
            Remark.warning(
                "unknown_places",
                f"{table.name} has counts for {counted(len(strangers), 'place')} that {source} lacks, and that "
                f"demand is left out: {some(list(map(quote, strangers)), 5)}. To count it, add them there.",
            )
        )
    if absent := [quote(roster.ids[index]) for index in np.flatnonzero(~recorded)]:
        fate = "They are left out" if roster.role == "user" else "They stay, with no demand of their own"
        remarks.append(
            Remark.warning(
                "places_without_counts",
                f"{table.name} has no count for {counted(len(absent), roster.role)} of {source}: "
                f"{some(absent, 5)}. {fate}, so a plan may switch off what serves them.",
            )
        )
    return remarks
