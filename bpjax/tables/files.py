"""Bounded reading, and writing that is whole or not at all."""

import errno
import json
import os
import secrets
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bpjax import size_limits
from bpjax.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike, limit: int = size_limits.MAX_FILE_BYTES) -> bytes:
    """The content of a regular file, refused unread if it is larger than `limit`."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Give the path of a file.")
        size_limits.check_size(
            status.st_size, limit, f"bytes in {path}", "Check that it is the right file, or split it."
        )
        with open(path, "rb") as file:
            return file.read(status.st_size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None


def parse_json(data: bytes | str, source: PathLike) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON ({error}). Correct it, or save it again.") from None


def check_output(
    path: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    ours: Callable[[bytes], bool] | None = None,
    overwrite: bool = False,
) -> None:
    """Refuse a path whose writing would destroy something. Call it before the work, to fail early.

    An input is never replaced, nor is anything inside an input folder that is not `ours`. Another
    file is replaced if `ours` recognises its first 64 kB as our own output, or with `overwrite`.
    """
    path = Path(path)
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} is a folder, a pipe or a device. Give the path of a file to write.")
    with path.open("rb") as file:
        is_ours = ours is not None and ours(file.read(2**16))
    for source in filter(Path.exists, map(Path, inputs)):
        if path.samefile(source) or (path.resolve().parent.samefile(source) and not is_ours):
            raise InputError(f"{path} is an input, and is never overwritten. Choose another output.")
    if not (is_ours or overwrite):
        raise InputError(f"{path} already exists. Choose another name, or replace it with --force.")


def write_whole(path: PathLike, data: bytes | str) -> None:
    """Write a file so that a crash or a full disk leaves either the old content or the new."""
    with staged({Path(path): data.encode() if isinstance(data, str) else data}):
        pass


@contextmanager
def staged(files: Mapping[Path, bytes | Iterable[bytes]]) -> Iterator[None]:
    """Put all the data on disk under temporary names, run the block, then move it into place in order."""
    moves = []
    try:
        for path, data in files.items():
            with explained(path):
                target = Path(os.path.realpath(path))  # write through a link, do not replace it
                if target.exists() and not target.is_file():
                    raise InputError(f"{path} is a folder, a pipe or a device. Give a file to write.")
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = temporary_name(target)
                moves.append((draft, target))
                write_synced(draft, data)
                if target.exists():
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
        yield
        for draft, target in moves:
            with explained(target):
                move(draft, target)
    finally:
        for draft, _ in moves:
            with suppress(OSError):
                draft.unlink()


def write_synced(path: Path, data: bytes | Iterable[bytes]) -> None:
    with path.open("xb") as file:
        file.writelines([data] if isinstance(data, bytes) else data)
        file.flush()
        os.fsync(file.fileno())


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(6)}.tmp")


def move(source: Path, target: Path) -> None:
    os.replace(source, target)
    with suppress(OSError):  # Windows and some network drives cannot sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message with a remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            reason = "the disk or your quota is full. Free some space, or write to another disk."
        else:
            reason = f"{error.strerror}. Choose a place where you may write, or close what holds the file."
        raise InputError(f"Cannot write {path}: {reason}") from None
