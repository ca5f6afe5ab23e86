"""Rows and ids that are valid, and probably not what was meant."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import Remark, quote, some
from bpjax.tables import spelling
from bpjax.tables.table import Table

_MOST_SPELL_CHECKED = 20_000
_MARK = r"[\x00-/:-@\[-`{-\xbf\u0300-\u036f\u2000-\u206f\ufeff]"
# Marks between digits stay, since 1-11 is not 11-1, and so does the sign of -1.
_NO_DIFFERENCE = re.compile(rf"(?<=\d)\.0+$|(?<![\d.])0+(?=\d)|(?!^-\d)(?<!\d){_MARK}+|{_MARK}(?!\d)")


def check_totals(table: Table, what: str, linked: np.ndarray | None = None) -> None:
    """Refuse a first or last row that is labelled as a total, and has the sum of the others in some column.

    The label alone proves nothing, since a site may be called Total. A row that has links is not a total.
    """
    for row in {0, len(table) - 2, len(table) - 1} if len(table) > 2 else ():
        is_labelled = any(map(spelling.says_total, table.labels(row))) and (linked is None or row not in linked)
        if is_labelled and any(_is_sum(table, row, column) for column in range(len(table.headers))):
            place = f"{table.source}, {table.row_word} {table.frame.index[row]}"
            raise InputError(f"{place} is a total of the other rows, not a {what}. Delete it.")


def _is_sum(table: Table, row: int, column: int) -> bool:
    if (key := table.keys[column]).endswith("id") or key in ("", "x", "y", "user", "unit"):
        return False
    try:
        values = Table(table.frame, table.source).numbers(column, gaps=True)
    except InputError:
        return False
    return bool(np.count_nonzero(values) > 2 and np.isclose(2 * values[row], np.nansum(values), 1e-6, 0))


def about_ids(ids: Sequence[str], role: str, may_be_one: Callable[[int, int], bool] | None = None) -> list[Remark]:
    """Warnings of ids such as Total, and of those that differ only in case, accents, punctuation or zeros.

    Where `may_be_one` allows it for two indices, a difference of one letter counts too.
    """
    remarks: list[Remark] = []
    first: dict[str, int] = {}
    pairs = []
    for index, bare in enumerate(map(_bare, ids)):
        if bare and (twin := first.setdefault(bare, index)) != index:
            pairs.append((twin, index))
        if bare.isalpha() and spelling.is_only_total(ids[index]) and not remarks:
            remarks.append(
                Remark.warning(
                    "total_as_id",
                    f"{quote(ids[index])} is taken as a {role}. If it is a total of the others, delete it.",
                )
            )
    if may_be_one is not None and len(ids) <= _MOST_SPELL_CHECKED:
        pairs = list(dict.fromkeys(pairs + [pair for pair in _one_letter_apart(ids) if may_be_one(*pair)]))
    if pairs:
        shown = some([f"{quote(ids[one])} and {quote(ids[other])}" for one, other in pairs], 5)
        remarks.append(
            Remark.warning(
                "similar_ids",
                f"These ids nearly match, and are different {role}s: {shown}. If they are one, spell it one way.",
            )
        )
    return remarks


def area_spellings(areas: Sequence[str]) -> dict[str, str]:
    """For each area that differs from a commoner one only in case or spaces, that one."""
    usual: dict[str, str] = {}
    spelled = {
        area: usual.setdefault("".join(unicodedata.normalize("NFKC", area).casefold().split()), area)
        for area, _ in Counter(areas).most_common()
    }
    return {area: other for area, other in spelled.items() if area.strip() != other.strip()}


def _bare(text: str) -> str:
    if text.isdigit():
        return text.lstrip("0") or "0"
    return _NO_DIFFERENCE.sub("", unicodedata.normalize("NFKD", text).casefold())


def _one_letter_apart(ids: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Pairs with a letter missing, changed or swapped inside a word. A last letter often numbers things."""
    by_rest = defaultdict(list)
    for index, text in enumerate(ids):
        text = text[:100].casefold()
        inner = [at for word in re.finditer(r"[^\W\d_]{4,}", text) for at in range(word.start() + 1, word.end() - 1)]
        for rest in {text, *(text[:at] + text[at + 1 :] for at in inner)}:
            by_rest[rest].append(index)
    for indices in by_rest.values():
        if len(indices) <= 3:
            yield from combinations(indices, 2)
