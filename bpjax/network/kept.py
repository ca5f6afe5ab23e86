"""Takes from a table the columns that the model does not read."""

from contextlib import suppress

from bpjax.errors import InputError
from bpjax.network import leftovers
from bpjax.network.checks import quote
from bpjax.network.columns import LABEL, free_header
from bpjax.network.table import Table


def label_column(table: Table, role: str) -> int | None:
    """The unread column called area, for users, or name, for units."""
    return next((column for column in leftovers.unread(table) if table.keys[column] == LABEL[role]), None)


def text_of(table: Table, column: int) -> tuple[str, ...]:
    return tuple(table.cells(column).to_pylist())


def kept_columns(table: Table, role: str, label: int | None) -> dict[str, tuple[str, ...]]:
    """Call it once all else is read. `label` is the column of areas or names."""
    kept = {}
    if label is not None:
        table.used.add(label)
        kept[LABEL[role]] = text_of(table, label)
    for column in leftovers.unread(table):
        header = table.headers[column]
        is_shape = column == table.geometry or (len(table) and isinstance(table.frame.iat[0, column], bytes))
        if header and not is_shape:
            # A column that is neither text nor numbers is still named among those that are not used.
            with suppress(InputError):
                cells = text_of(table, column)
                kept[name := free_header(header, role, {*kept, LABEL[role]})] = cells
                if name != header:
                    table.notes.append(f"Column {quote(header)} of {table.name} is kept as {quote(name)}.")
    return kept
