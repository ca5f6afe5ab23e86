"""Antennas that point one way. Off its axis, a sector seems as far away as its weaker signal would make it.

3GPP TR 36.814 gives a loss of min(12 * (angle / beamwidth)^2, 25) dB, and 37.6 dB for a tenfold distance.
"""

import re
from dataclasses import dataclass

import numpy as np

from bpjax.errors import InputError
from bpjax.network import geometry
from bpjax.network.geometry import Reach
from bpjax.remarks import counted, quote
from bpjax.tables.sphere import EARTH_RADIUS
from bpjax.tables.table import Table

_BEAMWIDTH, _MOST_LOSS, _LOSS_PER_DECADE = 65.0, 25.0, 37.6
_HEADERS = {"azimuth": r"azimut", "beamwidth": r"^(?!v|el).*(beamwidth|hbw|hpbw)(?!v|el)"}
_METRES_PER_DEGREE = np.radians(EARTH_RADIUS)


@dataclass(frozen=True)
class Sectors:
    azimuth: np.ndarray
    """Degrees clockwise from north, or from the y axis. NaN for a unit that is all-round."""
    beamwidth: np.ndarray
    points: np.ndarray
    geographic: bool
    columns: list[int]

    def apparent_distance(self, reach: Reach, users: np.ndarray) -> np.ndarray:
        """The distance of each link, stretched by the antenna's loss in that direction."""
        east, north = (users[reach.user] - self.points[reach.unit]).T
        if self.geographic:
            east = ((east + 180) % 360 - 180) * np.cos(np.radians(self.points[reach.unit, 1]))
        angle = (np.degrees(np.arctan2(east, north)) - self.azimuth[reach.unit] + 180) % 360 - 180
        loss = np.nan_to_num(np.minimum(12 * (angle / self.beamwidth[reach.unit]) ** 2, _MOST_LOSS))
        return reach.distance * 10 ** (loss / _LOSS_PER_DECADE)

    def nearest(self, users: np.ndarray, nearest: int) -> Reach:
        """Each user's nearest units by apparent distance, with their true distances."""
        parts, left, most = [], np.arange(len(users)), nearest
        while left.size:
            most = min(3 * most, len(self.points))
            wide = geometry.nearest_units(users[left], self.points, most, self.geographic)
            apparent_distance = self.apparent_distance(wide, users[left]).reshape(len(left), most)
            cut = np.sort(apparent_distance, axis=1)[:, min(nearest, most) - 1] * (1 + 1e-9)
            # An apparent distance is never below the true one, so no unit beyond those tried can be among the nearest.
            done = (wide.distance[most - 1 :: most] > cut) | (most == len(self.points))
            found = wide.select(((apparent_distance <= cut[:, None]) & done[:, None]).ravel())
            parts.append(found._replace(user=left[found.user]))
            left = left[~done]
        reach = Reach(*map(np.concatenate, zip(*parts, strict=True)))
        return reach.select(np.lexsort((self.apparent_distance(reach, users), reach.user)))

    def on_scale(self, reach: Reach, users: np.ndarray) -> Reach:
        """The apparent distances for the paper's rule.

        A link into the back of an antenna gets the worst value, and does not set the scale.
        """
        apparent_distance, best = self.apparent_distance(reach, users), np.full(len(users), np.inf)
        np.minimum.at(best, reach.user, apparent_distance)
        # Leave room above the best link of the most remote user, because it must stay better than that user's other
        # links.
        longest = max(reach.distance.max(initial=0), np.sqrt(2) * best[reach.user].max(initial=0))
        return reach._replace(distance=np.minimum(apparent_distance, longest))

    def in_front(self) -> np.ndarray:
        """A point on each sector's axis, a third of the way to the nearest other mast."""
        masts, mast = np.unique(self.points, axis=0, return_inverse=True)
        apart = np.full(1, 300.0)
        if len(masts) > 1:
            apart = geometry.nearest_units(masts, masts, 2, self.geographic).distance[1::2]
        angle = np.radians(self.azimuth)
        step = np.nan_to_num(np.column_stack([np.sin(angle), np.cos(angle)])) * apart[mast.ravel(), None] / 3
        if not self.geographic:
            return self.points + step
        step[:, 0] /= np.cos(np.radians(self.points[:, 1]))
        longitude, latitude = (self.points + step / _METRES_PER_DEGREE).T
        return np.column_stack([longitude - 360 * np.round(longitude / 360), latitude.clip(-90, 90)])


def read_sectors(units: Table, named: dict[str, str], points: np.ndarray, geographic: bool) -> Sectors | None:
    """The sectors, or None if no unit has an azimuth. Their columns are not marked as read, so that they are kept."""
    if (column := _column(units, named, "azimuth")) is None:
        return None
    width = _column(units, named, "beamwidth")
    azimuth = _degrees(units, column, "azimuth")
    beamwidth = np.full(len(units), np.nan) if width is None else _degrees(units, width, "beamwidth")
    if np.isnan(beamwidth).all() and not np.nan_to_num(azimuth).any() and "azimuth" not in named:
        units.note(
            "no_sectors", f"No azimuth in {units.name} is other than 0, so all units are all-round (--azimuth-column)."
        )
        return None
    azimuth = np.where((azimuth == -1) | np.isin(beamwidth, (0, 360)), np.nan, azimuth)
    if not (pointed := ~np.isnan(azimuth)).any():
        return None
    units.assume(
        "sectors",
        f"By column {quote(units.headers[column])}, {pointed.sum():,} of the {counted(len(units), 'unit')} are "
        f"sectors. Off its axis one loses min(12 * (angle / beamwidth)^2, {_MOST_LOSS:g}) dB, and a distance counts "
        f"tenfold for every {_LOSS_PER_DECADE} dB (3GPP TR 36.814).",
    )
    if guessed := (pointed & np.isnan(beamwidth)).sum():
        units.assume(
            "assumed_beamwidth",
            f"Beamwidth is {_BEAMWIDTH:g} degrees for {counted(guessed, 'sector')} "
            "(a default; add a beamwidth column).",
        )
    columns = [column] if width is None else [column, width]
    return Sectors(azimuth, np.where(beamwidth > 0, beamwidth, _BEAMWIDTH), points, geographic, columns)


def _column(units: Table, named: dict[str, str], quantity: str) -> int | None:
    if quantity in named or units.find(quantity) is not None:
        return units.find(named.get(quantity, quantity))
    found = [column for column, key in enumerate(units.keys) if re.search(_HEADERS[quantity], key)]
    if len(found) > 1:
        ways = " or ".join(f"--{quantity}-column {quote(units.headers[column])}" for column in found[:2])
        raise InputError(f"{units.source} has several columns that may hold the {quantity}. Give {ways}.")
    return found[0] if found else None


def _degrees(units: Table, column: int, quantity: str) -> np.ndarray:
    header = units.headers[column]
    angles = Table(units.frame, units.source, units.row_word, units.decimal_mark).numbers(column, quantity, gaps=True)
    if re.search(r"(?i)(\b|_)rad(ians?)?\b", header):
        return np.degrees(angles)
    known = np.abs(angles[~np.isnan(angles)])
    if (known % 1).any() and known.max() <= 6.3 and "deg" not in header.lower():
        raise InputError(
            f"{units.source}: column {quote(header)} stays below 6.3, so it may be in radians. Add (rad) or (deg) to "
            "its header."
        )
    return angles
