"""Rows and ids that are valid, and probably not what was meant."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.network import spelling
from bpjax.network.checks import quote
from bpjax.network.remarks import WARNING, some
from bpjax.network.table import Table

_MOST_SPELL_CHECKED = 20_000


def check_totals(table: Table, what: str, linked: np.ndarray | None = None) -> None:
    """Refuse a first or last row that is labelled as a total, and has the sum of the others in some column.

    The label alone proves nothing, since a site may be called Total. Nor is a row with links one.
    """
    for row in {0, len(table) - 2, len(table) - 1} if len(table) > 2 else ():
        if not any(map(spelling.says_total, table.labels(row))) or (linked is not None and row in linked):
            continue
        for column, key in enumerate(table.keys):
            if key.endswith("id") or key in ("", "x", "y", "user", "unit"):
                continue
            with suppress(InputError):
                values = Table(table.frame, table.source).numbers(column, gaps=True)
                if np.count_nonzero(values) < 3 or not np.isclose(2 * values[row], np.nansum(values), 1e-6, 0):
                    continue
                break
        else:
            continue
        place = f"{table.source}, {table.row_word} {table.frame.index[row]}"
        raise InputError(f"{place} is a total of the other rows, not a {what}. Delete it.")


def about_ids(ids: Sequence[str], role: str, may_be_one: Callable[[int, int], bool] | None = None) -> list[str]:
    """Warnings of ids such as Total, and of those that differ only in case, accents, punctuation or zeros.

    Where `may_be_one` allows it for two indices, a difference of one letter counts too.
    """
    texts, notes = pa.array(ids, pa.large_string()), []
    if totals := texts.filter(pc.match_substring_regex(texts, spelling.ONLY_TOTAL)).to_pylist():
        notes.append(f"{WARNING}{quote(totals[0])} is taken as a {role}. If it is a total of the others, delete it.")
    bare = _bare(texts).to_pandas()
    twins = bare[bare.duplicated(keep=False) & (bare != "")]
    first = twins.index.to_series().groupby(twins.to_numpy()).transform("first")
    pairs = [(one, other) for other, one in first.items() if one != other]
    if may_be_one is not None and len(ids) <= _MOST_SPELL_CHECKED:
        pairs += [
            pair for pair in dict.fromkeys(_one_letter_apart(ids)) if pair not in pairs[:100] and may_be_one(*pair)
        ]
    if pairs:
        shown = some([f"{quote(ids[one])} and {quote(ids[other])}" for one, other in pairs], 5)
        notes.append(
            f"{WARNING}these ids nearly match, and are different {role}s: {shown}. If they are one, spell it one way."
        )
    return notes


def _bare(texts: pa.Array) -> pa.Array:
    texts = pc.utf8_lower(pa.array(pd.Series(texts.to_pandas()).str.normalize("NFKD")))
    for pattern, replacement in (
        (r"[\x{300}-\x{36f}]", ""),
        (r"^(\d+)\.0+$", r"\1"),
        (r"(^|[^\d.])0+(\d)", r"\1\2"),
        # 1-11 is not 11-1, and -1 is not 1.
        (r"^-(\d)", "\0\\1"),
        (r"(\d)[^\pL\pN\pM]+(\d)", "\\1\0\\2"),
        (r"(\d)[^\pL\pN\pM]+(\d)", "\\1\0\\2"),
        (r"[^\pL\pN\pM\x00]", ""),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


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
