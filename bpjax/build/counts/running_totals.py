"""Counters that hold a running total, such as the connections since the last restart."""

from collections.abc import Sequence

import numpy as np

from bpjax.network.history import History
from bpjax.remarks import Remark, counted, quote, some

_SAMPLED_TIMES = 1000


def increases(
    seconds: np.ndarray, user: np.ndarray, total: np.ndarray, interval: int | None, is_doubtful: np.ndarray
) -> np.ndarray:
    """For each reading, how much its user's total grows until the next one.

    That is NaN for the last reading, before a restart or a gap, and beside a reading that `is_doubtful`.
    """
    order = np.lexsort((seconds, user))
    growth = np.diff(total[order])
    is_known = (np.diff(user[order]) == 0) & (growth >= 0) & (np.diff(seconds[order]) <= 1.5 * (interval or 0))
    is_known &= ~is_doubtful[order][1:] & ~is_doubtful[order][:-1]
    result = np.full(len(total), np.nan)
    result[order[:-1][is_known]] = growth[is_known]
    return result


def about_rising_counts(history: History, ids: Sequence[str]) -> list[Remark]:
    """A warning if the counts of some places only rise, apart from a few restarts."""
    rows = min(len(history), _SAMPLED_TIMES)
    hours = (history.times[rows - 1] - history.times[0]) / np.timedelta64(1, "h")
    rising = [quote(name) for name, counts in zip(ids, history.counts[:rows].T, strict=True) if _rises(counts, hours)]
    if not rising:
        return []
    text = (
        f"The counts only ever rise, as running totals do, at {counted(len(rising), 'place')}: {some(rising, 3)}. "
        "They are still read as the demand at each time. If they are totals, give --history-unit total to use the "
        "increase in each step. If they are not, give --history-unit count."
    )
    return [Remark.warning("running_totals", text)]


def _rises(counts: np.ndarray, hours: float) -> bool:
    counts = counts[~np.isnan(counts)]
    changes = np.diff(counts)
    rises, falls = int((changes > 0).sum()), changes < 0
    if falls.sum() > rises / 10 or (counts[1:][falls] > counts[:-1][falls] / 2).any():
        return False
    # Real demand also rises for a morning. A short run counts only if it is small beside the total.
    return (
        rises >= 20
        or (rises >= max(10, 0.8 * len(changes)) and hours >= 12)
        or (rises >= 3 and counts[0] > max(1000, 3 * changes.max()))
    )
