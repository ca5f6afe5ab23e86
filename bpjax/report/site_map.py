"""The page's map: where each site and user lies in the drawing. Its script zooms, and names the sites."""

import math
from typing import Any

import numpy as np

from bpjax.report.maps import FILL, unwrapped
from bpjax.results.evaluation import Evaluation
from bpjax.tables.sphere import EARTH_RADIUS

WIDTH = 10_000
"""Of the drawing, so that whole numbers are fine enough for any zoom."""
_MARGIN, _MOST_DOTS = 0.05, 20_000


def site_map(before: Evaluation, after: Evaluation) -> dict[str, Any]:
    network = after.network
    points, stretch = unwrapped(network)
    points = points * (1, -stretch)
    extent = np.ptp(points, axis=0)
    span = extent.max() or 1.0
    height = round(WIDTH * max(extent[1] / span, 0.5))
    scale = (1 - 2 * _MARGIN) * WIDTH / span
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    units, users = np.split(
        ((points - middle) * scale + (WIDTH / 2, height / 2)).round().astype(int), [network.num_units]
    )

    was, now = before.units(), after.units()
    fills = (255 * FILL(now["utilisation"].to_numpy())[:, :3]).round().astype(int)
    columns = network.unit_ids, network.unit_names, units.tolist(), now["on"], was["utilisation"], now["utilisation"]
    sites = [
        dict(zip(("id", "name", "at", "on", "was", "now"), row, strict=True), fill="#{:02x}{:02x}{:02x}".format(*fill))
        for *row, fill in zip(*columns, fills, strict=True)
    ]
    flows = after.handovers(before).dropna(subset=["to"])
    flows = flows[flows["from_off"]].drop_duplicates("from")
    ends = (units[network.unit_indices(flows[end])].tolist() for end in ("from", "to"))
    return {
        "width": WIDTH,
        "height": height,
        "radius": float(np.clip(90 / math.sqrt(network.num_units), 2.5, 9)),
        "metres": WIDTH / scale * math.radians(EARTH_RADIUS) / stretch if network.geographic and extent.any() else 0,
        "sites": sorted(sites, key=lambda site: not site["on"]),
        "users": "".join(f"M{x} {y}h0" for x, y in _thinned(users).tolist()),
        "moves": "".join(f"M{a} {b}L{c} {d}" for (a, b), (c, d) in zip(*ends, strict=True)),
    }


def _thinned(points: np.ndarray) -> np.ndarray:
    """One for each cell of a grid that is just coarse enough, so that a lone user stays and a crowd thins out."""
    cell = 8
    while len(points) > _MOST_DOTS:
        points = points[np.unique(points // cell @ (1, WIDTH), return_index=True)[1]]
        cell += cell // 2
    return points
