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


class DiskCache(NamedTuple):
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


def location() -> Path | None:
    """BPJAX_CACHE_DIR, else the folder of JAX's own cache, else `bpjax` in the user's cache folder.

    None if the variables that are set are empty, which turns the cache off, or if they name no local folder.
    """
    ours, of_jax = os.environ.get("BPJAX_CACHE_DIR"), jax.config.values["jax_compilation_cache_dir"]
    try:
        if ours is None and of_jax is None:
            return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "bpjax"
        root = ours or str(of_jax or "").removeprefix("file://")
        return Path(root).expanduser() if root and "://" not in root else None
    except RuntimeError:  # there is no home folder
        return None


def opened() -> DiskCache | None:
    """None if there is no cache that is safe to use. JAX's switch and its limit on size apply to this cache too."""
    settings, root = jax.config.values, location()
    most_bytes = settings["jax_compilation_cache_max_size"]
    if most_bytes == -1 and "JAX_COMPILATION_CACHE_MAX_SIZE" not in os.environ:
        most_bytes = _USUAL_BYTES
    if root is None or not most_bytes or not settings["jax_enable_compilation_cache"]:
        return None
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = root / ("programs" if user is None else f"programs-{user}")
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = user is None or (status.st_uid == user and not status.st_mode & 0o022)
    return DiskCache(folder, most_bytes) if private else None
