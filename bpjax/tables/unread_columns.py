"""The columns that nothing read: kept as text, and named with what they may have been meant for."""

import difflib
import re
from collections.abc import Mapping
from contextlib import suppress

from bpjax.errors import InputError
from bpjax.remarks import Remark, quote, some
from bpjax.tables.column_names import LABEL, free_header
from bpjax.tables.table import Table

_OTHER_WORDS = {
    "count": r"^(people|persons|population|pop\d*|inhabitants|residents|subscribers|demand|weight|n|num(ber)?)$",
    "capacity": r"^(n|num|total|max|avail\w*)?(dl)?p?rbs?$|^max(imum)?(clients|users|ues?)|^(client|user)limit",
    "load": r"^(traffic|throughput|mbps)",
    "cost": r"^(power|energy|watts?|kwh?|price|opex)",
    "presence": r"^(prob(ability)?|occupancy|activity)$",
    "availability": r"^(avail|uptime|reliability)",
    "hours": r"^(duration|length|hrs?$|h$|time$|minutes)",
    "latitude": r"^lat|lat$",
    "longitude": r"^lon|(lon|lng|long)$",
}
_NO_SLIPS = {"county", "country", "coast", "account"}


def unread(table: Table) -> list[int]:
    return [column for column in range(len(table.headers)) if column not in table.used]


def _is_typo(key: str, name: str) -> bool:
    """Whether a header is the name with two letters swapped, or is spelled nearly like it."""
    return sorted(key) == sorted(name) or difflib.SequenceMatcher(None, key, name).ratio() >= 0.8


def near_match(table: Table, name: str) -> int | None:
    """An unread column that is spelled nearly like `name`, else one that is another word for it or holds it."""
    keys = {column: key for column in unread(table) if (key := table.keys[column]) and key not in _NO_SLIPS}
    found = [column for column, key in keys.items() if _is_typo(key, name)]
    found += [column for column, key in keys.items() if re.search(_OTHER_WORDS.get(name, "$^"), key)]
    found += [column for column, key in keys.items() if name in key]
    return found[0] if found else None


def unused_columns(table: Table, wanted: Mapping[str, str], are_labels: bool = False) -> list[Remark]:
    """Remarks on the unread columns. `wanted` maps each quantity that no column gave to the way to give it.

    Columns that `are_labels` are expected to be there, for choosing units by.
    """
    columns = unread(table)
    names = [quote(table.headers[column]) for column in columns if table.headers[column]]
    if len(names) < len(columns):
        names.append("a column with no header")
    remarks = [Remark.note("unused_columns", f"Not used in {table.name}: {some(names, 60)}.")] if names else []
    if names and are_labels:
        text = f"These columns of {table.name} are kept as text, for choosing and grouping units: {some(names, 60)}."
        remarks = [Remark.note("kept_columns", text)]
    for name, remedy in wanted.items():
        if (column := near_match(table, name)) is not None:
            text = f"Column {quote(table.headers[column])} of {table.name} is not used. Is it the {name}? {remedy}"
            remarks.append(Remark("possible_column", "warning" if _is_typo(table.keys[column], name) else "note", text))
    return remarks


def label_column(table: Table, role: str) -> int | None:
    """The unread column called area, for users, or name, for units."""
    return next((column for column in unread(table) if table.keys[column] == LABEL[role]), None)


def text_of(table: Table, column: int) -> tuple[str, ...]:
    return tuple(table.cells(column).to_pylist())


def kept_columns(table: Table, role: str, label: int | None) -> dict[str, tuple[str, ...]]:
    """The unread columns, as text. Call it after everything else is read. `label` is the column of areas or names."""
    kept = {}
    if label is not None:
        table.used.add(label)
        kept[LABEL[role]] = text_of(table, label)
    for column in unread(table):
        header = table.headers[column]
        is_shape = column == table.geometry or (len(table) and isinstance(table.frame.iat[0, column], bytes))
        if header and not is_shape:
            # A column that is neither text nor numbers is still named among those that are not used.
            with suppress(InputError):
                cells = text_of(table, column)
                kept[name := free_header(header, role, {*kept, LABEL[role]})] = cells
                if name != header:
                    table.note("renamed_column", f"Column {quote(header)} of {table.name} is kept as {quote(name)}.")
    return kept
