"""Reference systems: which coordinates are degrees, and how the tables come to share one."""

import re
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables import coordinates
from bpjax.tables.shapes import geo_library
from bpjax.tables.table import Table

_AS_WGS84 = {"CRS84", "CRS84H", "4326", "4979", "4269", "4258", "4283", "7844"}
"""Reference systems that are within two metres of WGS 84."""
_GRADS = {"4807", "4810", "4811", "4816", "4821", "4902"}
_MERCATOR = {"3857", "3395", "900913", "102100"}


def placed(table: Table, points: np.ndarray, crs: str | None, beside_flat: bool = False) -> Table:
    """The table with `points` as its coordinates: in degrees of WGS 84, or as x and y if they are projected.

    `beside_flat` says that the other table has plain x and y, which decides where no system is named.
    """
    system = None if crs is None or _code(crs) in _AS_WGS84 else _parsed(crs)
    if crs is not None and _code(crs) in _AS_WGS84:
        geographic = True
    elif crs is None and beside_flat:
        geographic = False
    elif system is None:
        geographic = _look_like_degrees(table, points, crs)
    elif system.is_geocentric:
        raise InputError(f"{table.source} is in geocentric coordinates. Export it in EPSG:4326.")
    elif geographic := system.is_geographic:
        points = _in_degrees(table, points, system)
    if geographic or (system is not None and not system.is_projected) or (system is None and find_spec("pyproj")):
        crs = None
    return _with_axes(table, points, geographic, crs)


def is_geographic(crs: str | None) -> bool:
    return crs is not None and (_code(crs) in _AS_WGS84 or getattr(_parsed(crs), "is_geographic", False))


def in_one_system(tables: list[Table], named: dict[str, str]) -> list[Table]:
    """The tables in one reference system.

    Projected coordinates become degrees, unless the other table has only x and y.
    """
    projected = [table for table in tables if table.crs is not None and table.geometry is None]
    if not projected:
        return tables
    others = [table for table in tables if table not in projected]
    in_degrees = any(coordinates.axis_columns(table, True, named) for table in others)
    flat = [table for table in others if coordinates.axis_columns(table, False, named)]
    first, crs = projected[0], str(projected[0].crs)
    if flat and not in_degrees:
        first.assume(
            "assumed_reference_system",
            f"x and y in {flat[0].name} are taken to be in the system of {first.name}, {_label(crs)}.",
        )
    elif in_degrees or not all(table.keeps_flat and _same(str(table.crs), crs) for table in projected):
        return [_unprojected(table) if table in projected else table for table in tables]
    if (unit := _unit_of(crs)) != "metre":
        first.warn(
            "distances_not_in_metres",
            f"{first.name} is in {_label(crs)}, whose unit is the {unit}. So distances and --max-distance are "
            "not in metres. For metres, export the tables in EPSG:4326.",
        )
    if _is_mercator(crs):
        first.warn(
            "mercator",
            f"{first.name} is in Mercator, whose metres are too short away from the equator, "
            "by a third at latitude 48. For true distances, export the tables in EPSG:4326.",
        )
    return tables


def _unit_of(crs: str) -> str:
    system = _parsed(crs)
    return (
        "metre"
        if system is None or not system.axis_info
        else system.axis_info[0].unit_name.replace("meter", "metre").lower()
    )


def _is_mercator(crs: str) -> bool:
    """Whether the system is a Mercator projection that is true only at the equator.

    A data frame or GeoParquet gives a full definition, not a code.
    """
    method = getattr(getattr(_parsed(crs), "coordinate_operation", None), "method_name", "")
    return _code(crs) in _MERCATOR or bool(re.match(r"Popular Visuali[sz]ation|Mercator", method))


def _with_axes(table: Table, points: np.ndarray, geographic: bool, crs: str | None) -> Table:
    hidden = table.hidden | {column for column, key in enumerate(table.keys) if key in coordinates.NAMES}
    axes = ("longitude", "latitude") if geographic else ("x", "y")
    return table.with_columns(dict(zip(axes, points.T, strict=True)), hidden=hidden, geometry=None, crs=crs)


def _code(crs: str) -> str:
    """The 4326 of EPSG:4326, of urn:ogc:def:crs:EPSG::4326 and of a web address. Empty for a full definition."""
    match = re.fullmatch(r"(?:[\w.:/-]*[:/])?(\w+)", crs.strip()[:200])
    return match[1].upper() if match else ""


def _parsed(crs: str) -> Any:
    """None if PROJ is not installed or does not know the system."""
    with suppress(ImportError):
        import pyproj

        with suppress(pyproj.exceptions.ProjError, UnicodeError, RecursionError):
            system = pyproj.CRS.from_user_input(crs)
            # What a GeoPackage writes for no system at all.
            return None if system.name.lower().startswith("undefined") else system
    return None


def _label(crs: str) -> str:
    return quote(crs if (system := _parsed(crs)) is None else system.name)


def _same(crs: str, other: str) -> bool:
    if (_code(crs) or crs) == (_code(other) or other):
        return True
    return (system := _parsed(crs)) is not None and system == _parsed(other)


def _look_like_degrees(table: Table, points: np.ndarray, crs: str | None) -> bool:
    code = _code(crs or "")
    if code in _GRADS:
        geo_library("pyproj", f"{table.source} is in grads")
    is_grid = code in _MERCATOR or re.fullmatch(r"32[67]\d\d|258\d\d", code)
    geographic = bool((np.abs(points) <= (180, 90)).all()) and not is_grid
    if crs is None:
        reason = "names no reference system"
    elif find_spec("pyproj"):
        reason = f"names a reference system that is not known, {quote(crs)}"
    else:
        reason = f"is in {quote(crs)}, which only the geo extra can look up"
    taken = "longitude and latitude" if geographic else "flat x and y"
    table.assume(
        "assumed_reference_system", f"{table.name} {reason}. By their size, its coordinates are taken as {taken}."
    )
    return geographic


def _unprojected(table: Table) -> Table:
    geo_library("pyproj", f"{table.source} is in the reference system {quote(table.crs)}, and has to be converted")
    points = np.column_stack([table.numbers(table.require(axis)) for axis in "xy"])
    return _with_axes(table, _in_degrees(table, points, _parsed(str(table.crs))), True, None)


def _in_degrees(table: Table, points: np.ndarray, system: Any) -> np.ndarray:
    import pyproj

    if str(system.to_epsg()) in _AS_WGS84 or system.name.startswith("WGS 84 (CRS84"):
        return points
    try:
        # Files hold x before y, whatever order the system itself defines.
        transformer = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        degrees = np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{table.source} is in {quote(system.name)}, which cannot be converted. Export it in EPSG:4326."
        ) from None
    if (outside := ~np.isfinite(degrees).all(axis=1)).any():
        raise InputError(
            f"{table.row(int(outside.argmax()))} lies outside {quote(system.name)}. Correct it, or the "
            "file's reference system."
        )
    if system.is_projected and len(points) and (np.abs(points) <= (180, 90)).all():
        table.warn(
            "coordinates_look_like_degrees",
            f"{table.name} says that it is in {quote(system.name)}, but its coordinates look like degrees.",
        )
    table.note(
        "converted_coordinates", f"Coordinates in {table.name} are converted from {quote(system.name)} to WGS 84."
    )
    if system.is_projected and (unit := _unit_of(system.to_wkt())) != "metre":
        table.note(
            "converted_unit", f"The unit of {table.name} is the {unit}, but distances and --max-distance are in metres."
        )
    return degrees
