"""What a planner should know about a history: its span, its gaps, and counts that look like a fault."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from bpjax.build.counts import blanks, running_totals
from bpjax.build.recipe import Recipe
from bpjax.network.history import History, clock
from bpjax.remarks import Remark, counted, quote, some
from bpjax.tables import zones
from bpjax.tables.zones import DAY

_FILLED = Remark.note(
    "gaps_filled_later",
    "A gap is not 0: when times are chosen, it is filled from the same place and hour on similar days, "
    "or its time is left out.",
)
_SILENT_DAYS = 3
"""Longer than a weekend."""
_OVERFLOWS = (999, 9_999, 99_999, 999_999, 2**15 - 1, 2**16 - 1)


def about(history: History, ids: Sequence[str], recipe: Recipe, is_staggered: bool) -> list[Remark]:
    """The remarks on a history. `is_staggered` says that the places are read at different moments."""
    seconds, zone, missing = history.times.astype(np.int64), recipe.zone, np.isnan(history.counts)
    remarks = _gaps(history, missing, ids) + _absent_times(np.unique(seconds), zone)
    remarks += [_FILLED] if remarks else []
    if missing.any() and (recipe.blank is None or is_staggered):
        remarks += blanks.about_gaps(history, missing, ids, is_staggered)
    if recipe.values_are is None:
        remarks += running_totals.about_rising_counts(history, ids)
    if not (seconds % DAY).any():
        remarks.append(
            Remark.note(
                "dates_without_hours",
                "The history has dates and no hours, so each count is placed at 00:00 (--time-column).",
            )
        )
    if zone is not None and (skipped := np.isnan(zones.offsets_on(seconds, zone)[0])).any():
        remarks.append(
            Remark.warning(
                "skipped_hour",
                f"The history has counts at {clock(history.times[skipped][0])}, which the clocks of {zone} skip. "
                "They are kept as written. If the file is in UTC or in winter time, write its offset after each time.",
            )
        )
    return remarks + _days_of_zeros(history, ids) + _odd_counts(history, ids)


def _gaps(history: History, missing: np.ndarray, ids: Sequence[str]) -> list[Remark]:
    if not missing.any():
        return []
    shares = missing.mean(axis=0)
    worst = [
        f"{quote(ids[user])} ({shares[user]:.1%}, first at {clock(history.times[missing[:, user].argmax()])})"
        for user in np.argsort(-shares, kind="stable")[: min(3, np.count_nonzero(shares))]
    ]
    text = (
        f"The history lacks {missing.sum():,} of its {missing.size:,} counts ({missing.mean():.1%}), at "
        f"{counted((shares > 0).sum(), 'place')}. Most are at {', '.join(worst)}."
    )
    return [Remark.note("missing_counts", text)]


def _absent_times(seconds: np.ndarray, zone: ZoneInfo | None) -> list[Remark]:
    """A remark on the times that have no count at all. Hours and weekdays that are never recorded are not gaps."""
    steps, often = np.unique(np.diff(seconds), return_counts=True)
    if not steps.size or np.ptp(seconds) / (step := steps[often.argmax()]) > 10**7:
        return []
    grid, cycle = np.arange(seconds[0], seconds[-1], step), 7 * DAY if np.ptp(seconds) > 14 * DAY else DAY
    absent = ~np.isin(grid, seconds) & np.isin(grid % cycle, seconds % cycle)
    absent &= ~blanks.is_skipped(grid, absent, zone)
    if not absent.any():
        return []
    # A gap runs from one recorded time to the next, also through hours that are never on record.
    following = np.searchsorted(seconds, grid[absent])
    longest = grid[absent][following == np.bincount(following).argmax()]
    first, last = map(clock, longest[[0, -1]].astype("datetime64[s]"))
    return [
        Remark.note(
            "missing_times",
            f"The history lacks {counted(absent.sum(), 'time')} altogether. The longest gap is {first} to {last}.",
        )
    ]


def _runs(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last index of each run of True."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return edges[::2], edges[1::2] - 1


def _days_of_zeros(history: History, ids: Sequence[str]) -> list[Remark]:
    step = float(np.median(np.diff(history.times).astype(np.int64))) if len(history) > 1 else DAY
    found, fewest = [], max(_SILENT_DAYS, DAY / max(step, 1) / 2)
    for user in np.flatnonzero((history.counts == 0).sum(axis=0) >= fewest).tolist():
        known = ~np.isnan(counts := history.counts[:, user])
        times, (starts, ends) = history.times[known], _runs(counts[known] == 0)
        days = (times[ends] - times[starts]) / np.timedelta64(DAY, "s") * (ends - starts >= _SILENT_DAYS - 1)
        if days.max() > _SILENT_DAYS - 0.05:
            found.append(
                (days.max(), f"{quote(ids[user])} ({days.max():.0f} days from {clock(times[starts[days.argmax()]])})")
            )
    if not found:
        return []
    return [
        Remark.warning(
            "long_zeros",
            "The history reads 0 for several days in a row at "
            f"{some([text for _, text in sorted(found, reverse=True)], 5)}."
            " That is read as no demand. If the counter was out of order, empty those cells or delete those rows.",
        )
    ]


def _odd_counts(history: History, ids: Sequence[str]) -> list[Remark]:
    counts, peak = history.counts, history.peak
    for user in np.flatnonzero(np.isin(peak, _OVERFLOWS)).tolist():
        if 0 < 10 * counts[counts[:, user] < peak[user], user].max(initial=0) < peak[user]:
            when = clock(history.times[np.nanargmax(counts[:, user])])
            text = (
                f"{quote(ids[user])} has a count of {peak[user]:g} at {when}, far above its other counts. "
                "If that value means that there was no reading, empty such cells."
            )
            return [Remark.warning("overflow_value", text)]
    return []
