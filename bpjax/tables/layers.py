"""Reading GeoPackages and shapefiles, through GDAL."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bpjax.errors import InputError
from bpjax.remarks import quote, some, suggest
from bpjax.tables import arrow, refused_formats
from bpjax.tables.archives import File
from bpjax.tables.shapes import geo_library
from bpjax.tables.table import Table, header_key

SQLITE, SHAPEFILE = b"SQLite format 3\0", b"\0\0\x27\x0a"


def read_geopackage(file: File) -> Table:
    """The named layer, or else the only one with shapes."""
    if file.data[68:70] != b"GP":
        raise refused_formats.unsupported(
            file.source, "an SQLite database", "Export the table as CSV, or as a GeoPackage."
        )
    pyogrio = geo_library("pyogrio", f"{file.source} is a GeoPackage")
    # While a GIS program has the file open, its latest edits are in the log beside it.
    with _copied({".gpkg": file.data, ".gpkg-wal": file.beside(".gpkg-wal")}, file.source, "GeoPackage") as path:
        if _has_only_tiles(path):
            raise refused_formats.unsupported(file.source, "a GeoPackage that holds a raster", refused_formats.RASTER)
        kinds = dict(pyogrio.list_layers(path).tolist())
        if file.part is None:
            names = [name for name, kind in kinds.items() if kind] or list(kinds)
        else:
            names = [name for name in kinds if name == file.part]
            names = names or [name for name in kinds if header_key(name) == header_key(file.part)]
            if not names:
                raise InputError(f"{file.source} has no layer {quote(file.part)}. {suggest(file.part, list(kinds))}")
        if len(names) > 1:
            raise refused_formats.several(file.source, "layers", names)
        source = file.source if file.part is None else f"{file.source}#{file.part}"
        # The primary key is no field to GDAL, though it may be the user's own column of ids.
        key = pyogrio.read_info(path, layer=names[0])["fid_column"]
        table = _read(pyogrio, path, source, layer=names[0], return_fids=key.lower() not in ("", "fid", "ogc_fid"))
    if file.part is None and (others := [quote(name) for name in kinds if name != names[0]]):
        table.note("chosen_layer", f"Layer {quote(names[0])} of {table.name} was read, and not {some(others, 8)}.")
    return table


def _has_only_tiles(path: Path) -> bool:
    import sqlite3

    with closing(sqlite3.connect(path)) as database:
        kinds = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents LIMIT 1000")}
    return bool(kinds) and kinds <= {"tiles", "2d-gridded-coverage"}


def read_shapefile(file: File) -> Table:
    if file.source.lower().endswith(".shx"):
        raise InputError(f"{file.source} is a shapefile's index. Give the .shp file beside it.")
    pyogrio = geo_library("pyogrio", f"{file.source} is a shapefile")
    parts = {".shp": file.data} | {ending: file.beside(ending) for ending in (".shx", ".dbf", ".prj", ".cpg")}
    for ending in (".shx", ".dbf"):
        if parts[ending] is None:
            raise InputError(f"{file.source} is a shapefile without its {ending} file. Keep all its files together.")
    # GDAL reads on where the table is unreadable or shorter, and gives shapes with no columns or too few rows.
    index, records = parts[".shx"] or b"", parts[".dbf"] or b""
    rows, start, width = (int.from_bytes(records[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
    if rows != (len(index) - 100) // 8 or len(records) < start + rows * width:
        raise InputError(f"The .dbf and .shx files of {file.source} do not match, or are cut short. Export it again.")
    encoding = None
    if not parts[".cpg"] and not records[start:].isascii() and records[29:30] in (b"\0", b"\x57"):
        encoding = "UTF-8" if records[start:].decode(errors="ignore").encode() == records[start:] else "CP1252"
    with _copied(parts, file.source, "shapefile") as path:
        table = _read(pyogrio, path, file.source, encoding=encoding)
    if encoding:
        table.note("encoding", f"{table.name} has no .cpg file, and its text was read as {encoding}.")
    return table


@contextmanager
def _copied(parts: dict[str, bytes | None], source: str, kind: str) -> Iterator[Path]:
    """A copy of the files under a plain name.

    GDAL gives some paths a special meaning, and may write beside a file.
    """
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for ending, data in parts.items():
            if data is not None:
                Path(folder, f"layer{ending}").write_bytes(data)
        try:
            yield Path(folder, f"layer{next(iter(parts))}")
        except (InputError, MemoryError):
            raise
        except Exception:  # a damaged file raises almost anything, from GDAL, SQLite and Arrow
            raise InputError(f"{source} is not a readable {kind} of points or polygons. Export it again.") from None


def _is_curved(shape: Any) -> bool:
    """Whether WKB has one of the curved types, from CircularString to MultiSurface."""
    return isinstance(shape, bytes) and 8 <= int.from_bytes(shape[1:5], "little" if shape[0] else "big") % 1000 <= 12


def _read(pyogrio: Any, path: Path, source: str, **options: Any) -> Table:
    with pyogrio.open_arrow(path, batch_size=4096, use_pyarrow=True, **options) as (about, batches):
        frame = arrow.gather(batches, batches.schema, source)
    if about["geometry_type"] is None:
        return Table(frame, source)
    name = about["geometry_name"] or "wkb_geometry"
    if any(map(_is_curved, frame[name])):
        # Shapely reads no curves. Outside its Arrow stream, pyogrio turns them into straight pieces.
        frame[name] = pyogrio.raw.read(path, layer=options.get("layer"), columns=[])[2]
    return Table(frame, source, row_word="feature", geometry=list(frame.columns).index(name), crs=about["crs"])
