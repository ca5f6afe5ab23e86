"""Compiled code, kept from one command to the next."""

import os
import zlib
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_STAMP = ".bpjax-checked"
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


def keep_compiled_code() -> None:
    """JAX reads these when it is imported. The user's own settings win."""
    if _FOLDER in os.environ:
        return
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bpjax"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ[_FOLDER] = str(folder)
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
            os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(2**30))


def mend() -> None:
    """Clear up after a run that was killed while JAX wrote an entry. Each entry is checked once.

    JAX never replaces an entry that was cut short, and stores nothing more while one lacks its
    "-atime" file. It warns of both on every run.
    """
    if not os.environ.get(_FOLDER):
        return
    folder = Path(os.environ[_FOLDER])
    with suppress(OSError):
        stamp = folder / _STAMP
        checked = stamp.stat().st_mtime_ns if stamp.exists() else 0
        stamp.touch()
        for entry in folder.glob("*-cache"):
            with suppress(OSError):  # another process may have evicted it
                used = entry.with_name(entry.name.removesuffix("cache") + "atime")
                if entry.stat().st_ctime_ns >= checked and not _is_whole(entry.read_bytes()):
                    entry.unlink()
                    used.unlink(missing_ok=True)
                elif "JAX_COMPILATION_CACHE_MAX_SIZE" in os.environ and not used.exists():
                    used.touch()


def _is_whole(entry: bytes) -> bool:
    """JAX compresses with Zstandard where Python has it, and else with zlib."""
    for name in ("compression.zstd", "zstandard") if entry.startswith(_ZSTANDARD) else ():
        try:
            import_module(name).decompress(entry)
        except ImportError:
            continue
        except Exception:  # each of the two has an error of its own
            return False
        return True
    try:
        zlib.decompress(entry)
    except zlib.error:
        return entry.startswith(_ZSTANDARD)
    return True
