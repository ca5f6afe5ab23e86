"""A file and those beside it, on disk or packed. The limit on a file's size holds for what it unpacks to."""

import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path, PurePosixPath

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.remarks import Remark, quote, some, suggest
from bpjax.tables import refused_formats
from bpjax.tables.files import read_bytes

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# Their modules are loaded on use, as a Python may be built without them.
_STREAMS = {rb"\x1f\x8b": ("gzip", "gzip"), rb"BZh[1-9]1AY&SY": ("bzip2", "bz2"), rb"\xfd7zXZ\0": ("xz", "lzma")}
_TABLES = r"(?i).*\.(csv|tsv|xls[xm]|(geo)?parquet|geojson|gpkg|shp)(\.gz)?"
_MOST_LAYERS = 2
_REMEDY = "Delete what is not needed, or split the area."


@dataclass(frozen=True)
class File:
    data: bytes
    source: str
    part: str | None
    """What follows # in the path: a sheet, a layer, or a file in an archive."""
    beside: Callable[[str], bytes | None]
    """The content of the file with the same stem and this ending, if there is one."""
    remarks: tuple[Remark, ...] = ()


def on_disk(source: str, part: str | None) -> File:
    path = Path(source)
    if path.suffix.lower() == ".gdb" and path.is_dir():
        raise refused_formats.unsupported(source, "an Esri file geodatabase", refused_formats.GIS)

    def beside(ending: str) -> bytes | None:
        others = (path.with_name(path.stem + spelling) for spelling in (ending, ending.upper()))
        return next((read_bytes(other, size_limits.MAX_FILE_BYTES) for other in others if other.exists()), None)

    return File(read_bytes(source, size_limits.MAX_FILE_BYTES), source, part, beside)


def blocks_of(source: str, size: int) -> Iterator[bytes]:
    """What a plain or compressed file holds, a block at a time, with no limit on the whole."""
    with open(source, "rb") as file:
        start = file.peek(16)
        kind, module = next((how for mark, how in _STREAMS.items() if re.match(mark, start)), ("plain", None))
        with _undamaged(source, f"{kind} file"):
            stream = file if module is None else import_module(module).open(file)
            while block := stream.read(size):
                yield block


def unpacked(file: File) -> File:
    """The table inside a packed file. Any other file, and a workbook, comes back as it is."""
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _from_zip(file) if file.data.startswith(ZIP) else _from_stream(file)) is None:
            return file
        file = inner
    raise InputError(f"{file.source} is packed more than twice. Unpack it, and give the table inside.")


@contextmanager
def _undamaged(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError(
            f"{source} is packed as {kind.split()[0]}, which this Python was built without. Unpack it."
        ) from None
    except Exception:  # each library has errors of its own
        raise InputError(
            f"{source} is not a readable {kind}: it is damaged or cut short. Download or save it again."
        ) from None


def _check_unpacked(size: int, file: File) -> None:
    size_limits.check_size(size, size_limits.MAX_FILE_BYTES, f"bytes in {file.source} unpacked", _REMEDY)


def _from_stream(file: File) -> File | None:
    for mark, (kind, module) in _STREAMS.items():
        if re.match(mark, file.data):
            with _undamaged(file.source, f"{kind} file"), import_module(module).open(io.BytesIO(file.data)) as stream:
                # These formats do not state their size reliably, so it is counted before any memory is taken.
                size = 0
                while block := stream.read(2**20):
                    size += len(block)
                    _check_unpacked(size, file)
                stream.seek(0)
                return replace(file, data=stream.read(size))
    return None


def _from_zip(file: File) -> File | None:
    with _undamaged(file.source, ".xlsx workbook or .zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(file.data))
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(__MACOSX/|\.[^/.])", name)]
    refused_formats.refuse_unsupported_zip(names, file.source)
    if "[Content_Types].xml" in names or file.source.lower().endswith((".xlsx", ".xlsm")):
        return None
    wanted, _, part = (file.part or "").partition("#")
    name = _choose(names, wanted, file.source)
    if wanted and not _is_called(name, wanted):
        part = file.part or ""  # a layer or a sheet of the only table
    stem, total = os.path.splitext(name)[0].lower(), 0

    def read(member: str) -> bytes:
        nonlocal total
        about = archive.getinfo(member)
        _check_unpacked(total := total + about.file_size, file)
        # Only these two methods stop at the stated size.
        if about.flag_bits & 1 or about.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{file.source} is encrypted, or packed by another method than Deflate. Unpack it first.")
        with _undamaged(file.source, ".zip archive"), archive.open(about) as stream:
            return stream.read(about.file_size + 1)

    def beside(ending: str) -> bytes | None:
        return next((read(other) for other in names if other.lower() == stem + ending), None)

    others = [quote(other) for other in names if not other.lower().startswith(f"{stem}.")]
    note = Remark.note(
        "chosen_file", f"{quote(name)} in {os.path.basename(file.source)} was read, and not {some(others, 8)}."
    )
    remarks = (*file.remarks, note) if others and not wanted else file.remarks
    shown = name if name.isprintable() else ascii(name)[1:-1]
    return File(read(name), f"{file.source}#{shown}", part or None, beside, remarks)


def _is_called(name: str, wanted: str) -> bool:
    path = PurePosixPath(name.lower())
    return wanted.lower() in (str(path), path.name, path.stem)


def _choose(names: list[str], wanted: str, source: str) -> str:
    tables = [name for name in names if re.fullmatch(_TABLES, name)]
    if not tables and not wanted and len(names) > 1:
        refused_formats.refuse_zip_without_table(names, source)
    tables = tables or [name for name in names if not re.search(r"(?i)read.?me|licen[cs]e", name)]
    if wanted:
        found = [name for name in tables if _is_called(name, wanted)] or [n for n in names if _is_called(n, wanted)]
        if not found and not (len(tables) == 1 and tables[0].lower().endswith((".gpkg", ".xlsx"))):
            raise InputError(f"{source} has no file {quote(wanted)}. {suggest(wanted, tables)}")
        tables = found or tables
    if not tables:
        raise InputError(f"{source} is a .zip archive with no table in it. Check that it is the right file.")
    if len(tables) > 1:
        raise refused_formats.several(source, "files", tables)
    return tables[0]
