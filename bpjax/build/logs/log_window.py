"""The time that a log covers: whole days, unless it was cut out of a longer one."""

import math
from typing import NamedTuple

import numpy as np

from bpjax.build.logs import occupancy
from bpjax.build.logs.session_spans import Spans
from bpjax.network.history import clock
from bpjax.remarks import counted
from bpjax.tables.table import Table
from bpjax.tables.zones import DAY, HOUR


class Window(NamedTuple):
    first: float
    """In the seconds of `Spans`."""
    last: float
    words: str


def covered(log: Table, spans: Spans, how: str | None) -> tuple[Spans, Window]:
    """The sessions without what lies far outside the log, and its window. `how` is "days", "span" or None."""
    spans, outside = _trimmed(spans)
    if outside:
        log.note(
            "trimmed_sessions",
            f"Only the part within the log's days counts of {counted(outside, 'session')} that run far beyond.",
        )
    start, end = spans.clock.local(spans.start), spans.clock.local(spans.end)
    between = " to ".join(_shown(time, spans.dated) for time in (start.min(), end.max()))
    # A session that runs past the last midnight adds no day, as the day is taken to repeat.
    started = np.unique(start // DAY)
    days = max(int(started[-1] - started[0]) + 1, math.ceil((end.max() - start.min()) / DAY))
    if 2 * len(started) < days:
        log.warn(
            "sparse_log",
            f"Sessions start on only {len(started):,} of the {days:,} days from "
            f"{np.datetime64(int(started[0]), 'D')} on, and the others count as empty. Check {log.name} for a wrong "
            "date or a gap.",
        )
    elif spans.dated and (silent := _silent_days(start, end)).size:
        log.warn(
            "gap_in_log",
            f"{log.name} is busy, but has no session on {counted(silent.size, 'day')}, from "
            f"{np.datetime64(int(silent[0]), 'D')} on. They count as empty. If the log has a gap, presence is too low.",
        )
    is_short = end.max() - start.min() < DAY / 2
    if how == "span" or (how is None and spans.dated and _is_cut(start, end, started[0] * DAY, days)):
        if how is None and end.max() - start.min() < 0.9 * DAY:
            log.warn(
                "partial_day",
                f"{log.name} seems to cover only {between}, and the rest of the day is assumed to be similar. "
                "If nobody came then, give --covered days.",
            )
        log.choices["covered"] = "span"
        return spans, Window(spans.start.min(), spans.end.max(), f"the log's time from {between}")
    if how is None and is_short:
        log.warn(
            "partial_day",
            f"The sessions run only from {between}, and the rest of the day counts as empty. If the log "
            "covers no more, give --covered span.",
        )
    log.choices["covered"] = "days"
    first, last = spans.clock.instants(DAY * (started[0] + np.array([0, days])))
    return spans, Window(first, last, f"the log's {counted(days, 'whole day')}")


def _shown(seconds: float, dated: bool) -> str:
    return clock(np.datetime64(int(seconds), "s"))[0 if dated else 11 :]


def _trimmed(spans: Spans) -> tuple[Spans, int]:
    """The sessions without their parts far outside the log.

    An export holds the sessions that were running when it began or ended, however far beyond it they reach.
    """
    start, end = spans.clock.local(spans.start), spans.clock.local(spans.end)
    first, last = end.min() // DAY * DAY, (start.max() // DAY + 1) * DAY
    if first >= last:
        return spans, 0
    early, late, daily = start < first, end > last, len(start) * DAY / (last - first)
    is_busy = daily >= 20 and early.sum() < daily / 2
    early &= 2 * early.sum() < len(start) and (is_busy or start.min() < first - DAY)
    late &= 2 * late.sum() < len(start) and end.max() > last + DAY
    first, last = spans.clock.instants(np.array([first, last]))
    trimmed = spans._replace(start=np.where(early, first, spans.start), end=np.where(late, last, spans.end))
    return trimmed, int((early | late).sum())


def _silent_days(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Days with no start or end, though that day of the week has many in other weeks, or every other day has."""
    days = (np.concatenate([start, end[end < start.max()]]) // DAY).astype(np.int64)
    events = np.bincount(days - days.min())
    weekday = (days.min() + 3 + np.arange(len(events))) % 7
    usual = np.bincount(weekday, events, 7) / np.maximum(np.bincount(weekday, events > 0, 7), 1)
    usual[:5] = np.where(usual[:5] > 0, usual[:5], events[events > 0].min())
    return days.min() + np.flatnonzero((events == 0) & (usual[weekday] >= 40))


def _is_cut(start: np.ndarray, end: np.ndarray, midnight: float, days: int) -> bool:
    """Whether the time before the first session and after the last is empty only because the export leaves it out."""
    first, last = start.min(), end.max()
    head, tail = first - midnight, midnight + days * DAY - last
    if head + max(tail, 0) < HOUR / 4 or last - first < 60:
        return False
    everyone = np.zeros(len(start), np.int64)
    if last - first >= DAY:
        _, since, until = occupancy.merged(everyone, start, end)
        if (until - since).sum() >= last - first and len(start) > 1:
            return True
        # On the other days, so many sessions start or end in those hours that having none cannot be chance.
        hour = np.concatenate([start, end]) % DAY
        return max((hour < head - HOUR).sum(), (hour > DAY - tail + HOUR).sum()) >= 10 * max(days - 1, 1)
    # Within one day, the place is as busy at both ends as it ever is.
    peak, margin = occupancy.most_at_once(everyone, start, end, 1)[0], (last - first) / 10
    at_ends = (((start <= moment) & (end > moment)).sum() for moment in (first + margin, last - margin))
    return bool(peak > 1 and min(at_ends) > 0.7 * peak)
