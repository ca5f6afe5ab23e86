"""The local clock of a log, with the moments at which it is put forward or back."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bpjax.tables import zones
from bpjax.tables.zones import DAY, HOUR

Pieces = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Owners, starts and ends."""


class LocalClock(NamedTuple):
    changes: np.ndarray = np.zeros(0)
    """In seconds of UTC."""
    offsets: np.ndarray = np.zeros(1)
    """The offset before the first change, and after each change."""

    @classmethod
    def of_zone(cls, zone: ZoneInfo, first: float, last: float) -> "LocalClock":
        instants = np.arange((first // DAY - 2) * DAY, last + 3 * DAY, HOUR / 4)
        offsets = zones.offset_at(instants, zone)
        changes = np.flatnonzero(np.diff(offsets)) + 1
        return cls(instants[changes], offsets[[0, *changes]])

    @classmethod
    def of_offsets(cls, instants: np.ndarray, offsets: np.ndarray) -> "LocalClock | None":
        """The clock that fits the offsets in a log. None if they change more often than those of one place do."""
        order = np.argsort(instants, kind="stable")
        instants, offsets = instants[order], offsets[order]
        after = np.flatnonzero(np.diff(offsets)) + 1
        if np.ptp(offsets) > HOUR or (np.diff(instants[after]) < 20 * DAY).any():
            return None
        # Between two stamps, the change is taken to be at 02:00 on the last Sunday.
        sunday = (instants[after] + offsets[after - 1] - 3 * DAY) // (7 * DAY) * 7 * DAY + 3 * DAY
        changes = np.clip(sunday + 2 * HOUR - offsets[after - 1], instants[after - 1] + 1, instants[after])
        return cls(changes, offsets[[0, *after]])

    def local(self, instants: np.ndarray) -> np.ndarray:
        return instants + self.offsets[np.searchsorted(self.changes, instants, "right")]

    def instants(self, local: np.ndarray) -> np.ndarray:
        return local - self.offsets[np.searchsorted(self.changes + self.offsets[:-1], local, "right")]

    def pieces(self, owner: np.ndarray, start: np.ndarray, end: np.ndarray) -> Pieces:
        """Spans of real time on this clock, cut where it changes. Each keeps its length."""
        edges, parts = [-np.inf, *self.changes, np.inf], []
        for since, until, offset in zip(edges, edges[1:], self.offsets, strict=False):
            inside = (end >= since) & (start < until)
            parts.append((owner[inside], *(np.clip(edge[inside], since, until) + offset for edge in (start, end))))
        owner, start, end = map(np.concatenate, zip(*parts, strict=True))
        return owner, start, end
