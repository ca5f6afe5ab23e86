"""From places and distances to links."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bpjax.network.grid import in_steps
from bpjax.size_limits import check_network_size
from bpjax.tables.sphere import great_circle, on_sphere

_FEW_PAIRS = 50_000  # below this, comparing all pairs is quicker than importing SciPy
_TIE = 1e-9  # distances this close differ only by floating-point noise
_BLOCK_LINKS = 2**22


class Reach(NamedTuple):
    """Pairs of a user and a unit, with the distance between them."""

    user: Int[np.ndarray, " links"]
    unit: Int[np.ndarray, " links"]
    distance: Float[np.ndarray, " links"]

    def select(self, which: np.ndarray) -> "Reach":
        return Reach(self.user[which], self.unit[which], self.distance[which])


def nearest_units(
    users: Float[np.ndarray, "users 2"],
    units: Float[np.ndarray, "units 2"],
    nearest: int,
    geographic: bool = False,
) -> Reach:
    """Each user's nearest units, the closest first. Geographic distances are great circles in metres."""
    nearest = min(nearest, len(units))
    check_network_size(len(users), len(units), len(users) * nearest)
    if geographic:
        users, units = on_sphere(users), on_sphere(units)
    if len(users) * len(units) <= _FEW_PAIRS:
        distance = np.linalg.norm(users[:, None] - units, axis=-1)
        unit = np.argsort(distance, axis=1, kind="stable")[:, :nearest]
        distance = np.take_along_axis(distance, unit, axis=1)
    else:
        from scipy.spatial import cKDTree

        distance, unit = cKDTree(units).query(users, k=nearest)
    if geographic:
        distance = great_circle(distance)
    return Reach(np.repeat(np.arange(len(users)), nearest), unit.ravel(), distance.ravel())


def nearest_with_ties(
    users: Float[np.ndarray, "users 2"], units: Float[np.ndarray, "units 2"], nearest: int, geographic: bool
) -> Reach:
    """`nearest_units`, and after them every unit that is as near as the last: the cells of one mast, say."""
    reach = nearest_units(users, units, nearest, geographic)
    cut = reach.distance.reshape(len(users), -1)[:, -1] * (1 + _TIE)
    parts, tied, most = [reach], np.arange(len(users)), nearest
    while tied.size and most < len(units):
        most = min(most + 1 if most == nearest else 2 * most, len(units))
        still_tied = []
        for block in np.array_split(tied, 1 + len(tied) * most // _BLOCK_LINKS):
            if not block.size:
                continue
            wider = nearest_units(users[block], units, most, geographic)
            within = (wider.distance <= cut[block][wider.user]).reshape(len(block), most)
            goes_on = within[:, -1] & (most < len(units))
            still_tied.append(block[goes_on])
            first = reach.unit.reshape(len(users), -1)[block]
            known = np.isin(wider.user * len(units) + wider.unit, np.arange(len(block))[:, None] * len(units) + first)
            more = wider.select((within & ~goes_on[:, None]).ravel() & ~known)
            parts.append(more._replace(user=block[more.user]))
        tied = np.concatenate(still_tied)
        check_network_size(len(users), len(units), sum(len(part.user) for part in parts) + len(tied) * (most - nearest))
    joined = Reach(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.select(np.argsort(joined.user, kind="stable"))


def keep_nearest(reach: Reach, nearest: int) -> Reach:
    """Each user's nearest units among the given pairs, and those that tie with the last of them."""
    reach = reach.select(np.lexsort((reach.unit, reach.distance, reach.user)))
    last = np.searchsorted(reach.user, reach.user) + min(nearest, len(reach.user)) - 1
    return reach.select(reach.distance <= reach.distance[np.minimum(last, np.arange(len(last)))])


def paper_loads(distance: Float[np.ndarray, " links"], max_load: int) -> Float[np.ndarray, " links"]:
    """max(1, ceil(max_load * (distance / longest link)^2))"""
    share = distance / (distance.max(initial=0) or 1)
    return np.maximum(1, np.ceil(in_steps(max_load * share**2, 1)))
