"""A point for each shape, through Shapely."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import counted, quote
from bpjax.tables.table import Table

_POINT, _POLYGON, _MULTI_POINT, _MULTI_POLYGON = 0, 3, 4, 6
"""Shapely's type ids."""


def geo_library(name: str, reason: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f'{reason}, which needs the geo extra. Install it: pip install "bpjax[geo]".') from None


def no_place(where: str, kind: str | None) -> InputError:
    if kind is None:
        return InputError(f"{where} has no readable geometry. Give it a point or a polygon, or delete it.")
    return InputError(f"{where} is a {quote(kind)}, not one point or an area. Use its centroid, or delete it.")


def from_geojson(geometry: Any, where: str) -> Any:
    library = geo_library("shapely.geometry", f"{where} is a polygon")
    try:
        with warnings.catch_warnings(action="ignore"):
            return library.shape(geometry)
    except Exception:  # any nesting of any JSON may stand where the rings should
        raise no_place(where, None) from None


def from_cells(table: Table, column: int) -> np.ndarray:
    """The points of a column of shapes: Shapely's own, WKB, WKT or GeoArrow."""
    shapely = geo_library("shapely", f"{table.source} has shapes in column {quote(table.headers[column])}")

    def shape(cell: Any) -> Any:
        if isinstance(cell, dict):
            return shapely.Point(cell["x"], cell["y"])
        if isinstance(cell, np.ndarray):
            raise InputError(f"{table.source} has lines or polygons in the GeoArrow encoding. Save them as WKB.")
        if isinstance(cell, bytes) or (isinstance(cell, str) and cell.startswith("0")):
            return shapely.from_wkb(cell)
        return shapely.from_wkt(cell.rpartition(";")[2]) if isinstance(cell, str) else cell

    found = []
    with warnings.catch_warnings(action="ignore"):
        for cell in table.frame.iloc[:, column].tolist():
            try:
                found.append(parsed if isinstance(parsed := shape(cell), shapely.Geometry) else None)
            except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError, KeyError, TypeError):
                found.append(None)
    return points_in(found, table, range(len(table)))


def embedded_system(cell: Any) -> str | None:
    """The reference system that PostGIS writes into its WKB."""
    import shapely

    if not isinstance(cell, str | bytes) or not (shape := shapely.from_wkb(cell, on_invalid="ignore")):
        return None
    return f"EPSG:{code}" if (code := shapely.get_srid(shape)) else None


def points_in(shapes: list[Any], table: Table, rows: Sequence[int]) -> np.ndarray:
    """A point stands for itself, and a polygon for a point inside it, which its centroid need not be."""
    import shapely

    array = np.array(shapes, object)
    kinds = shapely.get_type_id(array)
    is_area = np.isin(kinds, (_POLYGON, _MULTI_POLYGON))
    is_point = np.isin(kinds, (_POINT, _MULTI_POINT)) & (shapely.get_num_geometries(array) == 1)
    is_blank = ~np.isfinite(shapely.bounds(array)).all(axis=1)
    if (bad := is_blank | ~(is_area | is_point)).any():
        index = int(bad.argmax())
        raise no_place(table.row(rows[index]), None if is_blank[index] else shapes[index].geom_type)
    try:
        with warnings.catch_warnings(action="ignore"):
            inside = shapely.point_on_surface(array)
    except shapely.errors.ShapelyError:
        raise InputError(f"{table.source} has a polygon that is not valid. Repair its geometry.") from None
    if (empty := shapely.is_empty(inside)).any():
        raise no_place(table.row(rows[int(empty.argmax())]), None)
    if is_area.any():
        table.note("polygons", f"{table.name} has {counted(is_area.sum(), 'polygon')}. A point inside stands for each.")
    return shapely.get_coordinates(inside)
