"""Areas, names, and the other columns that `build` keeps."""

import re

import numpy as np

from bpjax.build.places.roster import Roster
from bpjax.errors import InputError
from bpjax.remarks import quote, some
from bpjax.tables import suspicious_rows, unread_columns
from bpjax.tables.column_names import LABEL


def columns_of(roster: Roster, named: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """With each area spelled one way."""
    columns = _columns(roster, named)
    if roster.role == "user" and (usual := suspicious_rows.area_spellings(columns.get("area", ()))):
        columns["area"] = tuple(usual.get(area, area) for area in columns["area"])
        merged = some([f"{quote(area)} as {quote(other)}" for area, other in usual.items()], 5)
        roster.tables[0].note("merged_areas", f"Areas that differ only in case or spaces are one: {merged}.")
    return columns


def _columns(roster: Roster, named: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """Those of the roster's own table. A table of pairs gives only the area or the name, if a flag names it."""
    label, own = LABEL[roster.role], roster.own
    if label not in named:
        if own is None:
            return {}
        column = unread_columns.label_column(own, roster.role)
        # In a table of polygons, "area" is usually their size.
        if column is not None and label == "area" and _are_sizes(unread_columns.text_of(own, column)):
            own.note(
                "area_is_a_size",
                f"Column {quote(own.headers[column])} holds sizes, not names of areas (--area-column).",
            )
            column = None
        return unread_columns.kept_columns(own, roster.role, column)
    if own is not None and (column := own.find(named[label])) is not None:
        return unread_columns.kept_columns(own, roster.role, column)
    return {label: _from_pairs(roster, named[label])} | (
        {} if own is None else unread_columns.kept_columns(own, roster.role, None)
    )


def _are_sizes(cells: tuple[str, ...]) -> bool:
    numbers = all(re.fullmatch(r"[\d.,e+ -]*", cell) for cell in cells)
    return numbers and any(re.search(r"\d[.,]\d", cell) for cell in cells)


def _from_pairs(roster: Roster, header: str) -> tuple[str, ...]:
    label, pairs = LABEL[roster.role], roster.pairs
    if pairs is None or (column := pairs.find(header)) is None:
        raise InputError(
            f"--{label}-column: {quote(header)} is not in {roster.tables[0].source}, "
            f"which describes the {roster.role}s. Name a column of that table."
        )
    pairs.used.add(column)
    return tuple(roster.one_for_each(pairs, column, label, np.array(unread_columns.text_of(pairs, column), object)))
