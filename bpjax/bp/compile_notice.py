"""Tells a person at a terminal or in a notebook why nothing happens while JAX compiles."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PATIENCE_SECONDS = 3.0
_shown = threading.Event()


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _show(cached: bool) -> None:
    if _shown.is_set():
        return
    _shown.set()
    later = "Later runs will load it from disk." if cached else "The cache is off, so every run does this."
    with suppress(OSError, ValueError):  # stderr may be closed
        if _someone_is_watching():
            print(f"bpjax is compiling code for a network of this size. {later}", file=sys.stderr, flush=True)


@contextmanager
def notice_if_slow(*, cached: bool) -> Iterator[None]:
    """Print a notice if the block takes more than a few seconds. A process prints it at most once."""
    timer = threading.Timer(_PATIENCE_SECONDS, _show, [cached])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
