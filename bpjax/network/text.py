"""Other people's text, made safe for a terminal or fit to compare."""

import re
import unicodedata
from functools import lru_cache

_DIRECTION_MARKS = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}


def plain(text: object) -> str:
    """`text` with control characters written out, as in \\x1b.

    It leaves brackets alone: print it with `typer.echo`, or hand it to rich as a `Text`.
    """
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in str(text))


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or ord(character) in _DIRECTION_MARKS


def header_key(name: object) -> str:
    """A header without its case, spacing or unit: " Site ID" is "siteid", "Presence (%)" is "presence"."""
    return _key(str(name)[:200].casefold())


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$", "", name))
