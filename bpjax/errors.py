"""The one error that bad input raises, and the words for failures that a user can fix."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_command = ContextVar("in_command", default=False)

# Quoted text is the user's own, and is matched only to be passed over.
_FLAG = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
    r"|(?<![^\s(])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/\\-]|\.\w)"
    r"(?: (?P<value>mirror|sampled|exact|arrivals|best-response|handover|both|greedy|exhaustive|refine|gradient"
    r"|dmy|mdy|dBm)\b)?"
)
_SWITCHES = {
    "force": "overwrite=True",
    "thorough": "thorough=True",
    "one_at_a_time": "one_at_a_time=True",
    "from": "previous",
}


class InputError(ValueError):
    """Input that bpjax cannot use. The message names the place and the remedy."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


def for_caller(message: str) -> str:
    """Messages are written with flags. Outside the command, each becomes its keyword."""
    return message if _in_command.get() else _FLAG.sub(_keyword, message)


def _keyword(match: re.Match[str]) -> str:
    if match["name"] is None:
        return match[0]
    name = match["name"].replace("-", "_")
    if name.startswith("no_"):
        return f"{name[3:]}=False"
    return f'{name}="{match["value"]}"' if match["value"] else _SWITCHES.get(name, name)


@contextmanager
def naming_flags() -> Iterator[None]:
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def explain(error: BaseException) -> str | None:
    """A message with a remedy, or None if the error is a fault of ours."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and "RESOURCE_EXHAUSTED" in str(error)):
        return (
            "Out of memory. Set BPJAX_MEMORY_GB to a smaller figure, so that fewer candidates are solved at once; "
            "take fewer --samples; or free the device of other programs."
        )
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space, or write to another disk." if full else "Check the path and its permissions."
        return f"{error.filename or 'Reading or writing failed'}: {error.strerror or error}. {remedy}"
    return None
