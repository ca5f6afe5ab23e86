"""What reading had to assume, leave out or doubt. The sentences stay with the network, as its assumptions."""

import logging
from collections.abc import Iterable, Sequence

from bpjax.errors import for_caller
from bpjax.network.text import plain

WARNING = "Warning: "
"""Opens a sentence about something that is probably a mistake."""
LOG = logging.getLogger("bpjax")


def announce(sentences: Iterable[str]) -> None:
    """Python shows the warnings unless told otherwise. The command shows the rest too."""
    for sentence in sentences:
        LOG.log(logging.WARNING if sentence.startswith(WARNING) else logging.INFO, "%s", plain(for_caller(sentence)))


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (int(number) != 1)}"


def some(texts: Sequence[str], most: int) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def not_used(keyword: str, value: object, reason: str) -> str:
    shown = f"{value:.12g}" if isinstance(value, float) else str(value)[:60]
    return f"{WARNING}{flag(keyword)} {shown} is not used: {reason}."
