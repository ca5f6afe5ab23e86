"""Ctrl-C at any moment ends the command with status 130 and no traceback."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

INTERRUPTED = 130
_RETRY_SECONDS = 0.02


class _Guard:
    """Raises KeyboardInterrupt only where it can travel up the stack.

    In an import it can abort an extension module, and in a finaliser or a callback of the
    garbage collector Python prints it and carries on. There it is tried again a moment later.
    """

    def __init__(self) -> None:
        self.pressed = False
        self.other_unraisable = sys.unraisablehook
        self._retry: threading.Timer | None = None

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        self.pressed = True
        while frame is not None and frame.f_globals.get("__name__") != "bpjax.cli":
            if frame.f_code.co_filename.startswith("<frozen importlib"):
                return self._later()
            frame = frame.f_back
        self.cancel()
        raise KeyboardInterrupt

    def on_unraisable(self, unraisable: Any) -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            self._later()
        else:
            self.other_unraisable(unraisable)

    def cancel(self) -> None:
        if self._retry is not None:
            self._retry.cancel()

    def _later(self) -> None:
        self.cancel()
        self._retry = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [signal.SIGINT])
        self._retry.daemon = True
        self._retry.start()


@contextmanager
def interruptible(owns_process: bool) -> Iterator[None]:
    """`owns_process` says that the process ends with the block."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    guard = _Guard()
    signal.signal(signal.SIGINT, guard.on_signal)
    sys.unraisablehook = guard.on_unraisable
    try:
        yield
    except Exception:
        if not guard.pressed:
            raise
        sys.exit(INTERRUPTED)  # compiled code may hand the interrupt on as an error of its own
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN if owns_process else signal.default_int_handler)
        guard.cancel()
        sys.unraisablehook = guard.other_unraisable
        if owns_process and guard.pressed:
            _leave()


def _leave() -> None:
    """Python's own shutdown aborts if one of XLA's threads is still at work."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(INTERRUPTED)
