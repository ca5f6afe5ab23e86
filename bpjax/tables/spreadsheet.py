"""Reading one sheet of an .xlsx workbook."""

import io
import operator
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Collection
from contextlib import closing
from decimal import Decimal
from typing import Any

import pandas as pd

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.remarks import Remark, quote, some, suggest
from bpjax.tables.header import SEARCHED_ROWS, find_header, header_names, skipped_title
from bpjax.tables.refused_formats import several
from bpjax.tables.spelling import NO_VALUE
from bpjax.tables.table import Table, cell_text, header_key

_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d*\.?\d+)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def read_spreadsheet(
    data: bytes, source: str, expected: Collection[str], sheet: str | None, fits: Callable[[Table], bool] | None = None
) -> Table:
    """The named sheet. Or else the only one that `fits`, or that has any of the `expected` headers."""
    sheets = _read_sheets(data, source, sheet)
    names = list(sheets)
    if fits is not None and len(names) > 1:
        names = [name for name in names if fits(_as_table(sheets[name], source, expected))] or names
    names = [name for name in names if find_header(sheets[name][:SEARCHED_ROWS], expected)[1]] or names
    if len(names) > 1:
        raise several(source, "sheets", names)
    # Where there is a choice, every later message names the sheet.
    part = names[0] if len(sheets) > 1 else sheet
    table = _as_table(sheets[names[0]] if names else [], source if part is None else f"{source}#{part}", expected)
    if others := [quote(name) for name in sheets if name != names[0]]:
        text = f"Sheet {quote(names[0])} of {os.path.basename(source)} was read, and not {some(others, 8)}."
        table.note("chosen_sheet", text)
        table.choices["sheet"] = names[0]
    return table


def _as_table(rows: list[list[Any]], source: str, expected: Collection[str]) -> Table:
    index, _ = find_header(rows[:SEARCHED_ROWS], expected)
    header = header_names(rows, index, source)
    width = len(header)
    remarks = skipped_title(rows, index, source)
    if beside := [str(number) for number, row in enumerate(rows[index:], index + 1) if _filled(row[width:])]:
        remarks.append(
            Remark.note(
                "cells_beside_header",
                f"Not used in {os.path.basename(source)}: cells to the right of the header, in row {some(beside, 5)}.",
            )
        )
    body = {number: row[:width] for number, row in enumerate(rows[index + 1 :], index + 2) if _filled(row[:width])}
    size_limits.check_size(len(body) * width, size_limits.MAX_OBJECT_CELLS, f"cells in {source}", "Save it as CSV.")
    padded = [row + [None] * (width - len(row)) for row in body.values()]
    return Table(pd.DataFrame(padded, index=list(body), columns=header, dtype=object), source, remarks=remarks)


def _read_sheets(data: bytes, source: str, wanted: str | None) -> dict[str, list[list[Any]]]:
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        size_limits.check_size(
            unpacked, size_limits.MAX_FILE_BYTES // 2, f"bytes in {source} unpacked", "Save it as CSV."
        )
        # openpyxl warns of styles and extensions that it skips, which hold no data.
        with (
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
        ):
            if wanted is None:
                chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            else:
                chosen = [sheet for sheet in book.worksheets if sheet.title == wanted]
                chosen = chosen or [s for s in book.worksheets if header_key(s.title) == header_key(wanted)]
                if not chosen:
                    raise InputError(f"{source} has no sheet {quote(wanted)}. {suggest(wanted, book.sheetnames)}")
            sheets: dict[str, list[list[Any]]] = {sheet.title: [] for sheet in chosen}
            cells, what = 0, f"cells in {source}"
            for sheet in chosen:
                sheet.reset_dimensions()  # some writers state them wrongly
                for row in sheet.iter_rows():
                    size_limits.check_size(
                        cells := cells + len(row) + 1, size_limits.MAX_OBJECT_CELLS, what, "Save it as CSV."
                    )
                    sheets[sheet.title].append([_shown(cell) for cell in row])
            if _has_bare_formulas(data):
                _mark_bare_formulas(data, chosen, sheets)
            return {name: rows for name, rows in sheets.items() if any(map(_filled, rows))}
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook raises almost anything, from zipfile, XML and openpyxl
        raise InputError(f"{source} is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from None


def _has_bare_formulas(data: bytes) -> bool:
    """Whether some formula has no stored value. Programs that cannot calculate formulas write them so."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if "worksheets/" in name]
        return any(re.search(rb"</f>(<v ?/>|<v></v>)?</c>", archive.read(name)) for name in names)


def _mark_bare_formulas(data: bytes, chosen: list[Any], sheets: dict[str, list[list[Any]]]) -> None:
    import openpyxl

    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as book:
        for values in chosen:
            (formulas := book[values.title]).reset_dimensions()
            for row, stored, typed in zip(sheets[values.title], values.iter_rows(), formulas.iter_rows(), strict=True):
                for column, (value, formula) in enumerate(zip(stored, typed, strict=True)):
                    # A formula that gave empty text has its type stored.
                    if formula.data_type == "f" and value.value is None and value.data_type == "n":
                        row[column] = NO_VALUE


def _shown(cell: Any) -> Any:
    """The cell's value, with the two formats that change its meaning: 007 and 50%."""
    value = cell.value
    if type(value) in (int, float):
        if re.fullmatch("00+", cell.number_format) and value == int(value):
            return str(int(value)).zfill(len(cell.number_format))
        if "%" in cell.number_format and (factor := _percent_factor(cell.number_format, value)):
            digits = f"{Decimal(repr(value)) * factor:f}"
            # A fourth decimal, or 12.500% could be thousands.
            return f"{digits}0%" if re.search(r"[.][0-9]{3}$", digits) else f"{digits}%"
    return value


def _percent_factor(number_format: str, value: float) -> int | None:
    """What the value is multiplied by to give the percentage that it shows. None if it shows none.

    A bare % multiplies by 100. In quotes or after a backslash it is only a label, and after _ or * only padding.
    """
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    shown = next(
        (tokens for place, tokens in enumerate(sections[:3]) if _applies(tokens, place, sections, value)), sections[0]
    )
    if "%" in shown:
        return 100
    return 1 if any("%" in token and token.startswith(('"', "\\", "[$")) for token in shown) else None


def _applies(tokens: list[str], place: int, sections: list[list[str]], value: float) -> bool:
    """A format's sections are for positive numbers, negative ones and zero, unless they name a condition."""
    for condition in filter(None, map(_CONDITION.fullmatch, tokens)):
        return _COMPARISONS[condition[1]](value, float(condition[2]))
    if any(map(_CONDITION.fullmatch, sections[0])):
        return True
    return value < 0 if place == 1 else value >= 0


def _filled(row: list[Any]) -> bool:
    return any(cell_text(cell).strip() for cell in row)
