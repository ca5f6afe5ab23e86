"""The pieces of our messages, and other people's text made safe to show in them."""

import csv
import difflib
import io
import logging
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from bpjax.errors import for_caller

WARNING = "Warning: "
"""Opens a sentence about something that is probably a mistake."""
Rows = Sequence[Sequence[str]]
"""A table, whose first row is the header."""
LOG = logging.getLogger("bpjax")
_DIRECTION_MARKS = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}


Level = Literal["warning", "note", "assumption"]


@dataclass(frozen=True)
class Remark:
    """Something that the user should know about an input or a result.

    Programs should look at the code and the level. The text is for people, and its wording may change.
    """

    code: str
    """What kind of remark this is, in lower case with underscores, such as "stranded"."""
    level: Level
    """A warning is probably a mistake or a risk. A note is for information. An assumption is a value that we chose."""
    text: str

    @classmethod
    def warning(cls, code: str, text: str) -> "Remark":
        return cls(code, "warning", text)

    @classmethod
    def note(cls, code: str, text: str) -> "Remark":
        return cls(code, "note", text)

    @classmethod
    def assumption(cls, code: str, text: str) -> "Remark":
        return cls(code, "assumption", text)

    def to_dict(self) -> dict[str, str]:
        return {"code": self.code, "level": self.level, "text": self.text}

    def __str__(self) -> str:
        return WARNING + self.text if self.level == "warning" else self.text


def texts(remarks: Iterable[Remark], level: Level) -> tuple[str, ...]:
    """The texts of the remarks that have this level."""
    return tuple(remark.text for remark in remarks if remark.level == level)


def announce(remarks: Iterable[Remark]) -> None:
    """Log the remarks. Python shows the warnings unless told otherwise, and the command shows the rest too."""
    for remark in remarks:
        LOG.log(logging.WARNING if remark.level == "warning" else logging.INFO, "%s", plain(for_caller(str(remark))))


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (int(number) != 1)}"


def some(texts: Sequence[str], most: int = 30) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def split_list(text: str) -> list[str]:
    """The items of a list that is written as one row of CSV."""
    return [
        item.strip() for row in csv.reader(io.StringIO(text), skipinitialspace=True) for item in row if item.strip()
    ]


def joined_list(items: Iterable[object]) -> str:
    """Items as one row of CSV. An item with a comma or a line break is quoted."""
    csv.writer(text := io.StringIO()).writerow(items)
    return text.getvalue().removesuffix("\r\n")


def amount(value: float) -> str:
    """A number with about six significant digits, and never with an exponent."""
    if not abs(value) < 1e5:
        return f"{value:,.0f}"
    return f"{value:z,.{6 - len(str(int(abs(value))))}f}".rstrip("0").rstrip(".")


def once(remarks: Iterable[Remark]) -> tuple[Remark, ...]:
    """The remarks without repeats, and with flags named as the caller writes them."""
    return tuple(dict.fromkeys(Remark(each.code, each.level, for_caller(each.text)) for each in remarks))


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def not_used(keyword: str, value: object, reason: str) -> Remark:
    shown = f"{value:.12g}" if isinstance(value, float) else str(value)[:60]
    return Remark.warning("unused_option", f"{flag(keyword)} {shown} is not used: {reason}.")


def plain(text: object) -> str:
    """`text` with control characters written out, as in \\x1b.

    It leaves brackets alone: print it with `typer.echo`, or hand it to rich as a `Text`.
    """
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in str(text))


def aligned(rows: Rows) -> list[str]:
    """The lines of a table, with every column but the first set to the right."""
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        first, *others = ((" " * (width - _width(cell)), cell) for cell, width in zip(row, widths, strict=True))
        lines.append("  ".join(["", first[1] + first[0], *map("".join, others)]).rstrip())
    return lines


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(each) else 1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or ord(character) in _DIRECTION_MARKS


def quote(text: object) -> str:
    """Someone's text as a message shows it: short, and with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggest(word: str, choices: Sequence[str]) -> str:
    """A sentence that offers the nearest of the choices, or else lists the first few."""
    by_lower = {choice[:100].lower(): choice for choice in choices[:20_000]}
    for match in difflib.get_close_matches(word[:100].lower(), by_lower, n=1):
        return f"Did you mean {quote(by_lower[match])}?"
    return f"There are: {', '.join(map(quote, choices[:12]))}{', ...' if len(choices) > 12 else '.'}"
