"""Finding the header among the first rows of a sheet."""

import os
import re
from collections.abc import Collection, Sequence
from itertools import pairwise

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.remarks import Remark, counted, quote
from bpjax.tables.spelling import GAP
from bpjax.tables.table import cell_text, header_key

SEARCHED_ROWS = 50


def find_header(rows: Sequence[Sequence[object]], expected: Collection[str]) -> tuple[int, int]:
    """The header's index, and how many of the `expected` names it holds.

    It is the first row with the most expected names; with none, the first that is wider than a title.
    """
    wanted = set(map(header_key, expected)) - {""}

    def score(index: int) -> tuple[int, int]:
        cells = [text for cell in rows[index][: size_limits.MAX_COLUMNS] if (text := cell_text(cell).strip())]
        return len(wanted & set(map(header_key, cells))), min(len(cells), 2)

    index = max(range(len(rows)), key=score, default=None)
    if index is None:
        return 0, 0
    while (below := _header_below(rows, index)) is not None and score(below) >= score(index):
        index = below
    # In a matrix a user may be called "x". Its row of numbers is then no header, if one as wide stands above.
    if score(index)[0] == 1 and _has_numbers(rows[index]):
        width = len(rows[index])
        above = [at for at in range(index) if len(rows[at]) == width and all(map(cell_text, rows[at][1:]))]
        index = above[0] if above and not _has_numbers(rows[above[0]]) else index
    return index, score(index)[0]


def _header_below(rows: Sequence[Sequence[object]], index: int) -> int | None:
    """A title may hold separators. Then a later row of words has the width of the data, and the title has not."""

    def width(at: int) -> int:
        return max((column + 1 for column, cell in enumerate(rows[at]) if cell_text(cell).strip()), default=0)

    filled = [at for at in range(index + 1, len(rows)) if width(at)]
    if len(filled) > 1 and _is_title_of_matrix(*(rows[at] for at in (index, *filled[:2]))):
        return filled[0]
    for at, first in pairwise(filled[:6]):
        is_words = not _has_numbers(rows[at]) and all(cell_text(cell).strip() for cell in rows[at][1 : width(at)])
        if is_words and _has_numbers(rows[first]) and width(first) <= width(at) != width(index) and width(at) > 1:
            return at if not any(_has_numbers(rows[row]) and width(row) == width(index) for row in filled) else None
    return None


def _is_title_of_matrix(*rows: Sequence[object]) -> bool:
    """Whether three rows are a title in prose, a header of distinct names, and numbers below those names."""
    title, names, data = ([cell_text(cell).strip() for cell in row] for row in rows)
    are_names = len(set(names)) == len(names) == len(data) > 2 and not _has_numbers(names)
    are_names = are_names and not any(re.match(GAP, name) for name in names[1:])
    return are_names and any(" " in cell for cell in title) and all(_has_numbers(["", cell]) for cell in data[1:])


def _has_numbers(row: Sequence[object]) -> bool:
    return any(re.fullmatch(r"-?\d+([.,]\d+)?", cell_text(cell).strip()) for cell in row[1 : size_limits.MAX_COLUMNS])


def header_names(rows: Sequence[Sequence[object]], index: int, source: str) -> list[str]:
    names = [cell_text(cell).strip() for cell in rows[index]] if rows else []
    while names and not names[-1]:
        names.pop()
    if not names:
        raise InputError(f"{source} is empty. It needs a header row, and the data below it.")
    check_columns(len(names), source)
    return names


def skipped_title(rows: Sequence[Sequence[object]], index: int, source: str) -> list[Remark]:
    """A remark on the rows above the header, if any of them holds something."""
    texts = [" ".join(filter(None, map(cell_text, row))).strip() for row in rows[:index]]
    if not (filled := list(filter(None, texts))):
        return []
    return [
        Remark.note(
            "title_rows",
            f"The header of {os.path.basename(source)} is row {index + 1}. Not used: "
            f"{counted(len(filled), 'row')} above it, "
            f"from {quote(filled[0])} on.",
        )
    ]


def check_columns(columns: int, source: str) -> None:
    size_limits.check_size(
        columns, size_limits.MAX_COLUMNS, f"columns in {source}", "Delete those that are not needed."
    )
