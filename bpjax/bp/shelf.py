"""A folder of compiled programs, which outlasts the process. Whatever goes wrong there only costs a compilation.

Loading a program runs its code, so the folder is used only if nobody else can write in it.
"""

import hashlib
import os
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import jax

_USUAL_BYTES = 2**30
_SUFFIX = ".program"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


class Shelf(NamedTuple):
    folder: Path
    most_bytes: int
    """Or -1 for no limit."""

    def get(self, key: str) -> bytes | None:
        """None if the entry is missing, damaged, or was written for another key."""
        path = self.folder / (key + _SUFFIX)
        try:
            content = zlib.decompress(path.read_bytes())  # which tests its checksum
        except (OSError, zlib.error):
            return None
        with suppress(OSError):
            os.utime(path)
        return content[len(key) :] if content.startswith(key.encode()) else None

    def put(self, key: str, content: bytes) -> None:
        """The entry appears whole or not at all. What a killed writer leaves behind goes as any old entry does."""
        with suppress(OSError):
            handle, draft = tempfile.mkstemp(_SUFFIX, "draft-", self.folder)
            try:
                with open(handle, "wb") as file:
                    file.write(zlib.compress(key.encode() + content, 1))
                os.replace(draft, self.folder / (key + _SUFFIX))
            finally:
                Path(draft).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        """Keep the entries that were used last."""
        entries, held = [], 0
        for path in self.folder.glob("*" + _SUFFIX) if self.most_bytes >= 0 else ():
            with suppress(OSError):  # another process may be trimming too
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
        for _, size, path in sorted(entries, reverse=True):
            if (held := held + size) > self.most_bytes:
                path.unlink(missing_ok=True)


def opened() -> Shelf | None:
    """In BPJAX_CACHE_DIR, or else within JAX's own cache. JAX's switch and its limit on size hold for both."""
    settings = jax.config.values
    root = os.environ.get("BPJAX_CACHE_DIR") or str(settings["jax_compilation_cache_dir"] or "").removeprefix("file://")
    most_bytes = settings["jax_compilation_cache_max_size"]
    if most_bytes == -1 and "JAX_COMPILATION_CACHE_MAX_SIZE" not in os.environ:
        most_bytes = _USUAL_BYTES
    if not root or "://" in root or not most_bytes or not settings["jax_enable_compilation_cache"]:
        return None
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(root) / ("programs" if user is None else f"programs-{user}")
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = user is None or (status.st_uid == user and not status.st_mode & 0o022)
    return Shelf(folder, most_bytes) if private else None
