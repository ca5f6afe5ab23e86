"""The input's other columns, which travel with a network as text. `area` and `name` mean something."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from bpjax.errors import InputError
from bpjax.network.labels import by_label
from bpjax.remarks import quote, suggest
from bpjax.tables.column_names import header_key, is_taken

Columns = Mapping[str, tuple[str, ...]]

NO_AREA = "(no area)"


def as_columns(given: Any, ids: Sequence[str], role: str) -> dict[str, tuple[str, ...]]:
    """A checked copy. A missing value becomes empty text."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"{role}_columns is {quote(given)}. Give a mapping from headers to values.")
    columns = {}
    for header, values in given.items():
        place = f"{role}_columns[{quote(header)}]"
        if not isinstance(header, str) or not header.strip() or is_taken(header, role):
            raise InputError(f"{place} has a header that is empty, or that bpjax uses itself. Rename it.")
        cells = by_label(values, ids, place)
        if isinstance(cells, str) or not isinstance(cells, Collection) or len(cells) != len(ids):
            raise InputError(f"{place} needs a value for each of the {len(ids):,} {role}s.")
        columns[header.strip()] = tuple(cell if type(cell) is str else _text(cell) for cell in cells)
    return columns


def cells_of(columns: Columns, header: str, what: str) -> tuple[str, ...]:
    """The cells of one of the units' columns, without padding. `what` is the flag that named it."""
    found = [name for name in columns if name == header.strip()]
    found = found or [name for name in columns if header_key(name.removeprefix("input_")) == header_key(header)]
    if len(found) != 1:
        hint = suggest(header, list(columns)) if columns else "Add it to the table of units, and build again."
        raise InputError(f"{what}: the units have no column {quote(header)}. {hint}")
    return tuple(cell.strip() for cell in columns[found[0]])


def rows_with(columns: Columns, condition: str, what: str) -> list[int]:
    """The units that meet a condition such as "layer=coverage". There must be at least one."""
    header, _, value = condition.partition("=")
    cells = cells_of(columns, header, what)
    if not (rows := [row for row, cell in enumerate(cells) if cell == value.strip()]):
        hint = suggest(value.strip(), list(dict.fromkeys(cells)))
        raise InputError(f"{what}: no unit has {quote(value.strip())} in column {quote(header.strip())}. {hint}")
    return rows


def _text(cell: object) -> str:
    return "" if not isinstance(cell, str) and str(cell) in ("None", "nan", "<NA>", "NaT") else str(cell)
