"""Coordinates in tables of users and units."""

from typing import Any

import numpy as np

from bpjax.errors import InputError
from bpjax.tables.sphere import great_circle, on_sphere
from bpjax.tables.table import Table

LONGITUDE = ("longitude", "lon", "lng", "long")
LATITUDE = ("latitude", "lat")
X, Y = ("x", "easting"), ("y", "northing")
NAMES = (*LONGITUDE, *LATITUDE, *X, *Y)

_FAR = 100_000  # metres


def axis_columns(table: Table, geographic: bool, named: dict[str, str]) -> list[Any]:
    """The columns of longitude and latitude, or of x and y. Empty unless the table has both."""
    axes = (LONGITUDE, LATITUDE) if geographic else (X, Y)
    found = [table.find(named.get(names[0], names[0]), *names) for names in axes]
    return [] if None in found else found


def read_places(users: Table, units: Table, named: dict[str, str] | None = None) -> dict[str, Any]:
    """The coordinate arguments of `Network.from_arrays`. `named` maps "latitude", "x", ... to a header."""
    named = named or {}

    def columns(table: Table, geographic: bool) -> list[Any]:
        return axis_columns(table, geographic, named)

    def tables_with(geographic: bool) -> int:
        return sum(bool(columns(table, geographic)) for table in (users, units))

    degrees, flat = tables_with(True), tables_with(False)
    geographic = degrees > 0 and degrees >= flat and not named.keys() & {"x", "y"}
    if degrees == flat == 1 and bool(columns(users, True)) != bool(columns(users, False)):
        raise InputError(
            f"One of {users.source} and {units.source} has latitude and longitude, the other x and y. "
            "Use one kind in both. If x and y are degrees, rename them, or give --longitude-column x "
            "--latitude-column y."
        )

    def points(table: Table) -> np.ndarray | None:
        quantities = ("longitude", "latitude") if geographic else ("number", "number")
        axes = list(map(table.numbers, columns(table, geographic), quantities))
        return np.column_stack(axes) if axes else None

    user_points, unit_points = points(users), points(units)
    if geographic and user_points is not None and unit_points is not None:
        _check_not_swapped(users, user_points, units, unit_points)
        _check_not_swapped(units, unit_points, users, user_points)
    return {"user_coordinates": user_points, "unit_coordinates": unit_points, "geographic": geographic}


def _check_not_swapped(table: Table, points: np.ndarray, other: Table, others: np.ndarray) -> None:
    """Refuse a point far outside the other table's area that a swap would bring ten times closer."""
    # One of the points, since a median longitude means nothing across the date line.
    centre = others[[np.abs(others - np.median(others, axis=0)).sum(axis=1).argmin()]]

    def from_centre(places: np.ndarray) -> np.ndarray:
        return great_circle(np.linalg.norm(on_sphere(places) - on_sphere(centre), axis=1))

    distance = from_centre(points)
    far = distance > max(_FAR, 10 * np.median(from_centre(others)))
    swapped = far & (np.abs(points[:, 0]) <= 90) & (from_centre(points[:, ::-1]) < distance / 10)
    if swapped.any():
        index = int(swapped.argmax())
        raise InputError(
            f"{table.row(index)} is {distance[index] / 1000:,.0f} km from the places in {other.source}, "
            "but near them with latitude and longitude swapped. Swap them back in the table that is wrong."
        )
