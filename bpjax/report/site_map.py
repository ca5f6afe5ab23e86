"""The page's map: where each unit and place lies in the drawing, and who moves where. Its script zooms and labels."""

import math
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from bpjax.network.network import Network
from bpjax.remarks import plain
from bpjax.report.maps import FILL, unwrapped
from bpjax.results.changes import present
from bpjax.results.evaluation import Evaluation
from bpjax.tables.sphere import EARTH_RADIUS

WIDTH = 10_000
"""The width of the drawing. Whole numbers are then fine enough for any zoom."""
_MARGIN, _MOST_PLACES, _MOST_MOVES, _MOST_UNSERVED = 0.06, 10_000, 10_000, 500
_SMALLEST_SHARE, _SMALLEST_MOVE = 0.05, 0.1
"""A move is drawn if it has this share of a place's people, or this many people, on average."""
_NOBODY = 0.005
"""Fewer people than this read as 0."""
_RING = 0.3
"""Units that share a position go on a ring, whose radius is this share of the usual distance between positions."""

Points = Float[np.ndarray, "points 2"]


def site_map(before: Evaluation, after: Evaluation) -> dict[str, Any]:
    network = after.network
    points, stretch = unwrapped(network)
    units, users = np.split(points * (1, -stretch), [network.num_units])
    units, floors = _by_floor(network, units)
    units, is_spread = _spread(units)
    if network.from_neighbours:
        users = units[network.unit_indices(network.user_ids)]
    points = np.concatenate([units, users, *(corner[None] for corner in floors.values())])
    extent = np.ptp(points, axis=0)
    span = extent.max() or 1.0
    height = round(WIDTH * max(extent[1] / span, 0.65))
    scale, middle = (1 - 2 * _MARGIN) * WIDTH / span, (points.min(axis=0) + points.max(axis=0)) / 2

    def drawn(points: Points) -> Int[np.ndarray, "points 2"]:
        return ((points - middle) * scale + (WIDTH / 2, height / 2)).round().astype(int)

    return {
        "width": WIDTH,
        "height": height,
        "radius": float(np.clip(90 / math.sqrt(network.num_units), 2.5, 9)),
        "metres": WIDTH / scale * math.radians(EARTH_RADIUS) / stretch if network.geographic and extent.any() else 0,
        "is_spread": is_spread,
        "floors": [{"name": name, "at": drawn(corner).tolist()} for name, corner in floors.items()],
        "sites": _sites(before, after, drawn(units)),
        **_places(before, after, drawn(units), drawn(users)),
    }


def _sites(before: Evaluation, after: Evaluation, at: np.ndarray) -> list[dict[str, Any]]:
    """The units that are off come last, so that they are drawn on top."""
    was, now = before.units(), after.units()
    fills = (255 * FILL(now["utilisation"].to_numpy())[:, :3]).round().astype(int)
    columns = after.network.unit_ids, at.tolist(), now["on"], was["utilisation"], now["utilisation"]
    sites = [
        dict(
            zip(("id", "at", "on", "was", "now"), row, strict=True), fill="#{:02x}{:02x}{:02x}".format(*fill), row=unit
        )
        for unit, (*row, fill) in enumerate(zip(*columns, fills, strict=True))
    ]
    return sorted(sites, key=lambda site: not site["on"])


def _places(before: Evaluation, after: Evaluation, units: np.ndarray, users: np.ndarray) -> dict[str, Any]:
    """The places, and the links on which the number of people changes. With too many, the most affected are kept."""
    network = after.network
    if not len(users):
        return {"dots": "", "lines": "", "unserved": [], "left_out": 0, "data": {"places": [], "moves": []}}
    people, was, now = np.nan_to_num([present(before), before.user_unserved, after.user_unserved])
    change = np.nan_to_num(after.link_use - before.link_use)
    links = np.flatnonzero(abs(change) >= np.clip(_SMALLEST_SHARE * people, _NOBODY, _SMALLEST_MOVE)[network.link_user])
    links = links[np.argsort(-abs(change[links]), kind="stable")[:_MOST_MOVES]]
    moved = np.bincount(network.link_user[links], minlength=len(users)) > 0
    rows = np.lexsort((-people, ~moved, was - now))[:_MOST_PLACES]
    position = np.full(len(users), -1)
    position[rows] = np.arange(len(rows))
    links = links[position[network.link_user[links]] >= 0]
    gains, areas = links[change[links] > 0], network.user_columns.get("area", [""] * len(users))
    ends = users[network.link_user[gains]].tolist(), units[network.link_unit[gains]].tolist()
    figures = np.column_stack([people, was, now]).astype(float).round(2)
    places = [[plain(network.user_ids[row]), plain(areas[row]), *users[row].tolist(), *figures[row]] for row in rows]
    moves = zip(position[network.link_user[links]], network.link_unit[links], change[links], strict=True)
    return {
        "dots": "" if network.from_neighbours else "".join(f"M{x} {y}h0" for x, y in _thinned(users).tolist()),
        "lines": "".join(f"M{a} {b}L{c} {d}" for (a, b), (c, d) in zip(*ends, strict=True)),
        "unserved": users[rows[(now - was)[rows] >= _NOBODY][:_MOST_UNSERVED]].tolist(),
        "left_out": len(users) - len(rows),
        "data": {"places": places, "moves": [[int(a), int(b), round(float(c), 2)] for a, b, c in moves]},
    }


def _by_floor(network: Network, units: Points) -> tuple[Points, dict[str, np.ndarray]]:
    """The floors of a campus are drawn below each other. It also gives the corner at which each is named."""
    column = next((cells for name, cells in network.unit_columns.items() if name.casefold() == "floor"), ())
    if not network.from_neighbours or len(floors := list(dict.fromkeys(column))) < 2:
        return units, {}
    extent = np.ptp(units, axis=0)
    gap = 0.12 * (extent.max() or 1.0)
    shifts = {name: np.array([0, number * (extent[1] + gap)]) for number, name in enumerate(floors)}
    corner = units.min(axis=0) - (0, gap / 3)
    return units + [shifts[name] for name in column], {name: corner + shift for name, shift in shifts.items()}


def _spread(units: Points) -> tuple[Points, bool]:
    """The cells of one mast would hide each other, so they are drawn around it."""
    masts, mast, sizes = np.unique(units, axis=0, return_inverse=True, return_counts=True)
    if len(masts) == len(units):
        return units, False
    usual = np.median(KDTree(masts).query(masts, 2)[0][:, 1]) if len(masts) > 1 else 1.0
    order, size = np.argsort(mast := mast.ravel(), kind="stable"), sizes[mast]
    turn = np.empty(len(units))
    turn[order] = np.arange(len(units)) - np.searchsorted(mast[order], mast[order])
    angle = 2 * np.pi * turn / size
    return units + (_RING * usual * (size > 1))[:, None] * np.column_stack([np.sin(angle), -np.cos(angle)]), True


def _thinned(points: np.ndarray) -> np.ndarray:
    """One for each cell of a grid that is just coarse enough, so that a lone user stays and a crowd thins out."""
    cell = 8
    while len(points) > 2 * _MOST_PLACES:
        points = points[np.unique(points // cell @ (1, WIDTH), return_index=True)[1]]
        cell += cell // 2
    return points
