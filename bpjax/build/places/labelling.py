"""Areas, names, and the other columns that `build` keeps."""

import re

import numpy as np

from bpjax.build.places.entities import Entities
from bpjax.errors import InputError
from bpjax.remarks import quote, some
from bpjax.tables import suspicious_rows, unread_columns
from bpjax.tables.column_names import LABEL


def columns_of(entities: Entities, named: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """The columns of text to keep, with each area spelled in one way."""
    columns = _columns(entities, named)
    if entities.role == "user" and (usual := suspicious_rows.area_spellings(columns.get("area", ()))):
        columns["area"] = tuple(usual.get(area, area) for area in columns["area"])
        merged = some([f"{quote(area)} as {quote(other)}" for area, other in usual.items()], 5)
        entities.tables[0].note("merged_areas", f"Areas that differ only in case or spaces are one: {merged}.")
    return columns


def _columns(entities: Entities, named: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """The columns of their own table. A table of pairs gives only the area or the name, if a flag names it."""
    label, own = LABEL[entities.role], entities.own
    if label not in named:
        if own is None:
            return {}
        column = unread_columns.label_column(own, entities.role)
        # In a table of polygons, "area" is usually their size.
        if column is not None and label == "area" and _are_sizes(unread_columns.text_of(own, column)):
            own.note(
                "area_is_a_size",
                f"Column {quote(own.headers[column])} holds sizes, not names of areas (--area-column).",
            )
            column = None
        return unread_columns.kept_columns(own, entities.role, column)
    if own is not None and (column := own.find(named[label])) is not None:
        return unread_columns.kept_columns(own, entities.role, column)
    return {label: _from_pairs(entities, named[label])} | (
        {} if own is None else unread_columns.kept_columns(own, entities.role, None)
    )


def _are_sizes(cells: tuple[str, ...]) -> bool:
    numbers = all(re.fullmatch(r"[\d.,e+ -]*", cell) for cell in cells)
    return numbers and any(re.search(r"\d[.,]\d", cell) for cell in cells)


def _from_pairs(entities: Entities, header: str) -> tuple[str, ...]:
    label, pairs = LABEL[entities.role], entities.pairs
    if pairs is None or (column := pairs.find(header)) is None:
        raise InputError(
            f"--{label}-column: {quote(header)} is not in {entities.tables[0].source}, "
            f"which describes the {entities.role}s. Name a column of that table."
        )
    pairs.used.add(column)
    return tuple(entities.one_for_each(pairs, column, label, np.array(unread_columns.text_of(pairs, column), object)))
