"""Links from a table of neighbours. Each unit's traffic is a user, who prefers that unit and then its neighbours."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.build.links import fill_values
from bpjax.build.links.matrix import numeric_share
from bpjax.build.links.neighbour_columns import NeighbourColumns, find_columns, is_matrix, naming_columns
from bpjax.build.places import joined_ids
from bpjax.build.places.known_names import KnownNames
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.remarks import counted, quote, some, suggest
from bpjax.tables import spelling, unread_columns
from bpjax.tables.number_grid import read_grid
from bpjax.tables.table import Table

_FEW_MUTUAL = 0.1
"""If a smaller share of the pairs is listed both ways, the table may list each pair once."""


def describe_neighbours(table: Table, known: KnownNames, named: dict[str, str]) -> tuple[Table, NeighbourColumns]:
    """The table with a row for each pair, and what its columns mean."""
    if not named.keys() & {"source", "neighbour"} and is_matrix(table, known):
        return _as_pairs(table)
    columns = find_columns(table, known, named)
    joined_ids.mark_parts_as_used(table, named.values())
    for name, column in columns._asdict().items():
        if column is not None:
            table.choices[f"{name}_column"] = table.headers[column]
    source, neighbour = (quote(table.headers[column]) for column in columns[:2])
    table.note(
        "neighbour_columns",
        f"In {table.name}, the unit in {neighbour} can take the traffic of the unit in {source} "
        "(--neighbour-column, --source-column).",
    )
    table = _without_empty_rows(table, columns, known)
    _check_further_neighbours(table, columns, known)
    return table, columns


def _without_empty_rows(table: Table, columns: NeighbourColumns, known: KnownNames) -> Table:
    """Some exports list a unit that has no neighbour, and leave the neighbour's cell empty."""
    cells = table.cells(columns.neighbour)
    is_empty = np.asarray(spelling.is_gap(cells)).copy()
    is_empty[is_empty] = ~known.has(cells.filter(is_empty).to_pylist())  # a unit may be called NA
    if not is_empty.any() or is_empty.all():
        return table
    table.note(
        "rows_without_neighbour",
        f"Not used in {table.name}: {counted(is_empty.sum(), 'row')} with no neighbour. The first is row "
        f"{table.frame.index[is_empty.argmax()]}.",
    )
    return replace(table, frame=table.frame[~is_empty])


def _check_further_neighbours(table: Table, columns: NeighbourColumns, known: KnownNames) -> None:
    """Warn if another column names a third unit in some row, as "neighbour 2" does beside "neighbour 1"."""
    others = [each for each in naming_columns(table, known) if each not in columns and each not in table.used]
    if not others:
        return
    sample = Table(table.frame.iloc[:2000], table.source)

    def units_in(column: int) -> np.ndarray:
        codes, names = pd.factorize(sample.cells(column).to_pandas())
        return known.look_up(names, sample)[codes]

    source, neighbour = units_in(columns.source), units_in(columns.neighbour)
    is_pair = (source >= 0) & (neighbour >= 0)
    for column in others:
        unit = units_in(column)
        if (is_pair & (unit >= 0) & (unit != source) & (unit != neighbour)).any():
            table.warn(
                "further_neighbours",
                f"Column {quote(table.headers[column])} of {table.name} also names units, and is not used. If they "
                "are further neighbours, rewrite the table with one row for each unit and each of its neighbours.",
            )
            return


def _as_pairs(matrix: Table) -> tuple[Table, NeighbourColumns]:
    """A matrix as a row for each pair.

    Negative numbers are a signal, and others are handovers. A cell that is empty or 0 gives no row.
    """
    values = read_grid(matrix, range(1, len(matrix.headers)), "level")
    rows, columns = np.nonzero(np.nan_to_num(values))
    measure = "signal" if (values < 0).any() else "handovers"
    matrix.note(
        "matrix",
        f"{matrix.name} is read as a matrix of {measure}, with a row for each unit and a column for each neighbour. "
        "A cell that is empty or 0 means that the two are not neighbours.",
    )
    cells = {
        "unit": matrix.text(0).to_numpy()[rows],
        "neighbour": np.array(matrix.headers[1:], object)[columns],
        measure: values[rows, columns],
    }
    table = replace(matrix, frame=pd.DataFrame(cells, matrix.frame.index[rows]), used=set())
    return table, NeighbourColumns(0, 1, *((None, 2) if measure == "signal" else (2, None)))


def read_links(
    table: Table, columns: NeighbourColumns, known: KnownNames, has_counts: np.ndarray, recipe: Recipe
) -> dict[str, Any]:
    """The links, as arguments of `Network.from_arrays`. `has_counts` marks the units that the history covers."""
    ids = known.entities.ids
    pairs = _measured(table, columns, recipe).assign(**_ends(table, columns, known))
    pairs = _merged(table, pairs[(pairs.source >= 0) & (pairs.neighbour >= 0)])
    pairs = _strong(table, _directed(table, pairs, recipe), recipe.min_signal)
    # Nobody knows what a unit without counters carries, so it neither gives traffic nor takes any.
    are_counted = has_counts[pairs.source] & has_counts[pairs.neighbour]
    if len(pairs) and not are_counted.any():
        uncounted = some([quote(ids[unit]) for unit in np.flatnonzero(~has_counts)], 5)
        raise InputError(
            f"No pair in {table.source} has counters for both of its units, so no unit could ever sleep. The history "
            f"has no counters for {uncounted}. Check that it has rows for these units, under the same names."
        )
    pairs = pairs[are_counted]
    pairs = _ranked(table, pairs, columns, recipe.nearest)
    size_limits.check_network_size(len(ids), len(ids), len(ids) + len(pairs))
    _check_lone_units(table, pairs, ids, has_counts, recipe)

    load = 1.0 if recipe.neighbour_load is None else recipe.neighbour_load
    if recipe.neighbour_load is None:
        table.assume(
            "assumed_neighbour_load",
            "Traffic needs as much capacity at a neighbour as at its own unit (a default; set --neighbour-load).",
        )
    else:
        table.assume(
            "given_neighbour_load",
            f"Traffic needs {load:.12g} times as much capacity at a neighbour as at its own unit "
            "(from --neighbour-load).",
        )
    table.remarks.extend(unread_columns.unused_columns(table, {}))
    own = pd.DataFrame({"source": range(len(ids)), "neighbour": range(len(ids)), "place": 0})
    links = pd.concat([own, pairs[list(own)]]).sort_values(["source", "place"])
    return {
        "link_user": links.source.to_numpy(),
        "link_unit": links.neighbour.to_numpy(),
        "load": np.where(links.place == 0, 1.0, load),
        "satisfaction": 1 / (1 + links.place.to_numpy()),
        "from_neighbours": True,
    }


def _ends(table: Table, columns: NeighbourColumns, known: KnownNames) -> dict[str, np.ndarray]:
    """The index of each row's two units, or -1 for a name that is not known."""
    ends, unknown_names = {}, dict[str, None]()
    for end, column in (("source", columns.source), ("neighbour", columns.neighbour)):
        codes, names = pd.factorize(table.text(column))
        index = known.look_up(names, table)
        if (index < 0).all():
            raise InputError(
                f"{table.source}: no cell of column {quote(table.headers[column])}, such as {quote(names[0])}, names "
                f"a unit of {known.source}. Use the same names in both files."
            )
        ends[end] = index[codes]
        unknown_names |= dict.fromkeys(names[index < 0])
    if unknown_names:
        unknown, first = (ends["source"] < 0) | (ends["neighbour"] < 0), next(iter(unknown_names))
        is_list = known.has(re.split(r"[;,|\s]+", first)).sum() > 1
        hint = (
            "If a cell lists several neighbours, give each its own row."
            if is_list
            else suggest(first, known.all.tolist())
        )
        table.warn(
            "unknown_neighbours",
            f"{table.name} names {counted(len(unknown_names), 'unit')} that {known.source} does not have: "
            f"{some(list(map(quote, unknown_names)), 5)}. The {counted(unknown.sum(), 'row')} with such a name, from "
            f"row {table.frame.index[unknown.argmax()]} on, cannot be used. Correct the names, or add those units. "
            f"{hint}",
        )
    return ends


def _measured(table: Table, columns: NeighbourColumns, recipe: Recipe) -> pd.DataFrame:
    pairs = pd.DataFrame({"row": range(len(table))})
    if columns.handovers is not None:
        pairs["handovers"] = table.numbers(columns.handovers, "handovers", gaps=True)
    if columns.signal is not None:
        levels = read_grid(table, [columns.signal], "level")
        pairs["signal"] = fill_values.without_fills(levels, table, recipe)[:, 0]
    return pairs


def _combined(pairs: pd.DataFrame, handovers: str) -> pd.DataFrame:
    rules = {"row": "min", "handovers": handovers, "signal": "median"}
    groups = pairs.groupby(["source", "neighbour"], as_index=False)
    return groups.agg({name: rule for name, rule in rules.items() if name in pairs})


def _merged(table: Table, pairs: pd.DataFrame) -> pd.DataFrame:
    """One row for each pair of two different units."""
    if (itself := pairs.source == pairs.neighbour).any():
        text = (
            f"In {counted(itself.sum(), 'row')} of {table.name}, a unit is its own neighbour. Those rows are not used."
        )
        table.note("own_neighbour", text)
    merged = _combined(pairs[~itself], "sum")
    if repeats := (~itself).sum() - len(merged):
        table.note(
            "repeated_pairs",
            f"{table.name} repeats a pair in {counted(repeats, 'row')}. Each pair counts once, with the sum of its "
            "handovers and the median of its signals.",
        )
    return merged


def _directed(table: Table, pairs: pd.DataFrame, recipe: Recipe) -> pd.DataFrame:
    reverse = pairs.rename(columns={"source": "neighbour", "neighbour": "source"})
    ends = ["source", "neighbour"]
    is_listed = pd.MultiIndex.from_frame(reverse[ends]).isin(pd.MultiIndex.from_frame(pairs[ends]))
    if recipe.neighbour_pairs == "mutual":
        text = f"The reverse is added for {counted((~is_listed).sum(), 'pair')} of {table.name} (--neighbour-pairs)."
        table.note("mutual_pairs", text)
        return pd.concat([pairs, reverse[~is_listed]])
    if recipe.neighbour_pairs is None and len(pairs) and is_listed.mean() < _FEW_MUTUAL:
        table.warn(
            "one_way_pairs",
            f"{table.name} lists {(~is_listed).sum():,} of its {counted(len(pairs), 'pair')} one way only, so traffic "
            "can move only in that direction. If the two units of a pair can cover for each other, give "
            "--neighbour-pairs mutual. If not, give --neighbour-pairs directed.",
        )
    return pairs


def _strong(table: Table, pairs: pd.DataFrame, min_signal: float | None) -> pd.DataFrame:
    if "signal" not in pairs:
        if min_signal is not None:
            raise InputError(
                f"--min-signal needs a signal, and {table.source} has no column such as 'rssi'. "
                "Name the column with --signal-column, or leave out the limit."
            )
        return pairs
    if (unheard := pairs.signal.isna()).any() and (min_signal is not None or "handovers" not in pairs):
        table.note("unreachable_pairs", f"Left out as not heard: {counted(unheard.sum(), 'pair')} with no signal.")
        pairs = pairs[~unheard]
    if min_signal is None:
        if "handovers" not in pairs and len(pairs):
            table.warn(
                "no_min_signal",
                f"Every pair in {table.name} counts as able to cover, down to a signal of {pairs.signal.min():g}. "
                "Set the weakest signal that is good enough with --min-signal, such as -67 dBm for Wi-Fi.",
            )
        return pairs
    if min_signal < 0 <= pairs.signal.min():
        raise InputError(
            f"--min-signal is {min_signal:g}, but the signals in {table.source} run from {pairs.signal.min():g} to "
            f"{pairs.signal.max():g}, so they are not in dBm. Give the limit on the scale of that column."
        )
    weak = pairs.signal < min_signal
    table.note(
        "weak_pairs", f"Left out as too weak: {counted(weak.sum(), 'pair')} below {min_signal:g} (--min-signal)."
    )
    return pairs[~weak]


def _ranked(table: Table, pairs: pd.DataFrame, columns: NeighbourColumns, most: int | None) -> pd.DataFrame:
    """The pairs with each neighbour's `place` in the order of preference, counted from 1."""
    measures = [name for name in ("handovers", "signal") if name in pairs]
    if measures:
        header = quote(table.headers[getattr(columns, measures[0])])
        order = f"by column {header}, the highest first (--{measures[0]}-column)"
        # Ties go by the order of the units, so that the order of the rows does not matter.
        pairs = pairs.sort_values([*measures, "neighbour"], ascending=[False] * len(measures) + [True])
    else:
        order, pairs = f"in the order of the rows of {table.name}", pairs.sort_values("row", kind="stable")
        for column in [
            each for each in unread_columns.unread(table) if table.keys[each] and numeric_share(table, each)
        ][:1]:
            table.warn(
                "possible_column",
                f"Column {quote(table.headers[column])} of {table.name} holds numbers, and is not used. If a higher "
                "number means a better neighbour, name it with --handovers-column or --signal-column.",
            )
    table.assume(
        "neighbour_order",
        f"When a unit sleeps, its traffic tries its neighbours {order}. "
        "Satisfaction is 1 at its own unit, and 1/2, 1/3, ... at the neighbours.",
    )
    if "handovers" in pairs and (idle := (pairs.handovers == 0).sum()):
        table.warn(
            "no_handovers",
            f"{table.name} has {counted(idle, 'pair')} with no handovers. Such a pair still counts as neighbours. "
            "Delete those rows if the units cannot cover for each other.",
        )
    pairs = pairs.assign(place=pairs.groupby("source").cumcount() + 1)
    if most is not None and (beyond := (pairs.place > most).sum()):
        table.note("beyond_nearest", f"Left out by --nearest: {counted(beyond, 'pair')} of {table.name}.")
        return pairs[pairs.place <= most]
    return pairs


def _check_lone_units(
    table: Table, pairs: pd.DataFrame, ids: tuple[str, ...], has_counts: np.ndarray, recipe: Recipe
) -> None:
    advice = "Check the table." if recipe.min_signal is None else "Check the table and --min-signal."
    if pairs.empty:
        raise InputError(f"No pair of {table.source} is left, so no unit could ever sleep. {advice}")
    lone = has_counts & (np.bincount(pairs.source, minlength=len(ids)) == 0)
    if lone.any():
        names = some([quote(ids[unit]) for unit in np.flatnonzero(lone)], 5)
        table.warn(
            "no_neighbours",
            f"A unit with no neighbour cannot sleep. This applies to {counted(lone.sum(), 'unit')}: {names}.",
        )
