"""Coordinates from whatever holds them: shapes, WKT, or one column of "latitude, longitude"."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables import coordinates, reference_systems, shapes, spelling
from bpjax.tables.table import Table

_WKT = r"(?i)\s*(SRID=\d+;\s*)?(MULTI)?(POINT|POLYGON|LINESTRING)\s*(ZM|Z|M)?\s*\("
_HEX_WKB = r"(?i)(010[1-7]0000|00[028a]000000[1-7])[0-9a-f]{34,}$"
_POINT = (
    r"(?i)^\s*(?:SRID=\d+;\s*)?POINT\s*(?:ZM|Z|M)?\s*"
    r"\(\s*(?P<a>[^\s,()]+)\s+(?P<b>[^\s,()]+)(?:\s+[-+.\de]+){0,2}\s*\)\s*$"
)
_PAIRS = (
    r"(?P<a>[^;/|]+)[;/|](?P<b>[^;/|]+)",
    r"(?P<a>[^,]+),(?P<b>[^,]+)",
    r"(?P<a>[^\s]+?),?\s+(?P<b>[^\s]+)",
    r"(?P<a>[^NSEW]+[NSEW]),?\s*(?P<b>[^NSEW]+[NSEW])",
    r"(?P<a>[NSEW][^NSEW]+?),?\s*(?P<b>[NSEW][^NSEW]+)",
)
_PAIR_HEADERS = r"coord|location|position|gps|point|lat.*l(on|ng)|l(on|ng).*lat|^xy$"


def locate(tables: list[Table], named: dict[str, str], needed: bool) -> list[Table]:
    """The tables with columns of coordinates wherever they have places, all in one reference system.

    Places are not `needed` where they only serve the map. Those that cannot be read are then warned of.
    """
    flat = [bool(coordinates.axis_columns(table, False, named)) for table in tables]
    plain = [
        is_flat and table.geometry is None and not coordinates.axis_columns(table, True, named)
        for table, is_flat in zip(tables, flat, strict=True)
    ]
    located = []
    for table in tables:
        try:
            located.append(_located(table, named, all(flat), any(plain)))
        except InputError as error:
            if needed or "coordinates" in named:
                raise
            table.warn(
                "unused_coordinates", f"The places are not used. {error.args[0].replace(table.source, table.name)}"
            )
            located.append(replace(table, crs=None))
    return reference_systems.in_one_system(located, named)


def _located(table: Table, named: dict[str, str], all_flat: bool, beside_flat: bool) -> Table:
    if "coordinates" in named and (column := table.find(named["coordinates"])) is not None:
        return _from_column(table, column, beside_flat)
    degrees, flat = (coordinates.axis_columns(table, geographic, named) for geographic in (True, False))
    if table.geometry is None:
        if degrees or flat:
            return table
        found = [column for column in range(len(table.headers)) if _holds_places(table, column)]
        if len(found) > 1:
            both = " and ".join(quote(table.headers[column]) for column in found[:2])
            table.note(
                "several_coordinate_columns",
                f"Both {both} of {table.name} hold places. The first is used (--coordinates-column).",
            )
        return _from_column(table, found[0], beside_flat) if found else table
    asked_for = any(table.find(named[axis]) is not None for axis in named.keys() & {"latitude", "longitude", "x", "y"})
    # In a GIS layer the shapes are the truth, and columns of coordinates may be stale copies.
    is_layer = table.row_word == "feature"
    if (
        asked_for
        or (degrees and not is_layer)
        or (all_flat and not is_layer and not reference_systems.is_geographic(table.crs))
    ):
        return table
    return _from_column(table, table.geometry, beside_flat)


def with_longer_axes(table: Table, named: dict[str, str]) -> Table:
    """The table with coordinates from headers such as CurrentLatitude and site_lon, if it has no others."""
    if named.keys() & {"latitude", "longitude", "x", "y"} or any(
        coordinates.axis_columns(table, geographic, named) for geographic in (True, False)
    ):
        return table
    words = [re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", header).lower() for header in table.headers]
    found = {
        axis: [column for column, header in enumerate(words) if re.search(rf"{axis}|\b({short})\b", header)]
        for axis, short in (("latitude", "lat"), ("longitude", "lon|lng|long"))
    }
    if any(len(columns) != 1 for columns in found.values()) or found["latitude"] == found["longitude"]:
        return table
    both = " and ".join(quote(table.headers[columns[0]]) for columns in found.values())
    table.note("coordinate_columns", f"The places in {table.name} are {both} (--latitude-column, --longitude-column).")
    return table.with_columns({axis: table.numbers(columns[0], axis) for axis, columns in found.items()})


def _first_cell(table: Table, column: int) -> Any:
    cells = table.frame.iloc[:100, column].dropna().tolist()
    return next((cell for cell in cells if not isinstance(cell, str) or cell.strip()), None)


def _holds_places(table: Table, column: int) -> bool:
    """Whether a column holds places, judged by its header or its first cell."""
    cell = _first_cell(table, column)
    if table.keys[column] in ("wkt", "geom", "thegeom", "geometry") and isinstance(cell, str | bytes):
        return True
    if isinstance(cell, bytes):
        cell = cell[:100].hex()
    if not isinstance(cell, str):
        return hasattr(cell, "geom_type")
    if re.match(_WKT, cell) or re.match(_HEX_WKB, cell):
        return True
    first, second = (part[0].as_py() or "" for part in _split(pa.array([cell[:200].encode(errors="replace").decode()])))
    if not all(spelling.readings(part) or _is_angle(part) for part in (first, second)):
        return False
    # 0,5 is a number with a decimal comma, unless the header or the decimals say otherwise.
    return bool(re.search(_PAIR_HEADERS, table.keys[column])) or all(
        re.search(r"\d\.\d{2}|°", part) for part in (first, second)
    )


def _is_angle(text: str) -> bool:
    return any(spelling.degrees(text, hemispheres) is not None for hemispheres in ("NS", "EW"))


def _from_column(table: Table, column: int, beside_flat: bool) -> Table:
    table.used.add(column)
    first = _first_cell(table, column)
    if column == table.geometry:
        return reference_systems.placed(table, shapes.from_cells(table, column), table.crs, beside_flat)
    if isinstance(first, str) and not (re.match(_WKT, first) or re.match(_HEX_WKB, first)):
        return _from_pairs(table, column)
    crs = None
    if isinstance(first, str):
        cells = table.cells(column)
        systems = pc.unique(pc.extract_regex(cells, r"(?i)^\s*SRID=(?P<code>\d+)").flatten()[0].drop_null()).to_pylist()
        if len(systems) > 1:
            raise InputError(f"{table.source} mixes the systems {systems[0]} and {systems[1]}. Export it in one.")
        crs = f"EPSG:{systems[0]}" if systems else None
        # Plain points need no library.
        if (parts := pc.extract_regex(cells, _POINT)).null_count == 0:
            return reference_systems.placed(
                table, _numbers(table, column, parts.flatten(), ("number", "number")), crs, beside_flat
            )
    return reference_systems.placed(
        table, shapes.from_cells(table, column), crs or shapes.embedded_system(first), beside_flat
    )


def _split(cells: pa.Array) -> list[pa.Array]:
    cells = pc.utf8_trim(cells, " \t()[]")
    parts = pc.coalesce(*(pc.extract_regex(cells, f"^{pattern}$") for pattern in _PAIRS))
    return [pc.utf8_trim_whitespace(part) for part in parts.flatten()]


def _from_pairs(table: Table, column: int) -> Table:
    parts, header = _split(table.cells(column)), table.headers[column]
    table.refuse(parts[0].is_null(), column, 'Give two coordinates, such as "48.15, 11.58"')
    name = re.sub(r"[\W_]", "", header.casefold())
    if name.endswith("xy"):
        return table.with_columns(dict(zip("xy", _numbers(table, column, parts, ("number", "number")).T, strict=True)))
    lon_first = bool(re.search("l(on|ng).*lat", name) or re.search("[EW]$|^[EW]", parts[0][0].as_py()))
    if not lon_first and "lat" not in name:
        with suppress(InputError):
            lon_first = np.abs(_numbers(table, column, parts[:1], ("longitude",))).min() > 90
    axes = ("longitude", "latitude") if lon_first else ("latitude", "longitude")
    table.note("coordinate_order", f"Column {quote(header)} of {table.name} is read as {axes[0]}, then {axes[1]}.")
    hidden = table.hidden | {column} | {other for other, key in enumerate(table.keys) if key in coordinates.NAMES}
    return table.with_columns(dict(zip(axes, _numbers(table, column, parts, axes).T, strict=True)), hidden=hidden)


def _numbers(table: Table, column: int, parts: list[pa.Array], quantities: tuple[str, ...]) -> np.ndarray:
    """Each part as a table's column, so that it is spelled, checked and located like any other."""
    frames = (pd.DataFrame({table.headers[column]: part.to_pandas().array}, table.frame.index) for part in parts)
    halves = (Table(frame, table.source, table.row_word) for frame in frames)
    return np.column_stack([half.numbers(0, quantity) for half, quantity in zip(halves, quantities, strict=True)])
