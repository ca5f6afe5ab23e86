"""What an empty cell or an absent row means: no reading, zero, or the same value as before."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from bpjax import size_limits
from bpjax.build.recipe import Recipe
from bpjax.network.history import History
from bpjax.remarks import Remark, counted, quote, some
from bpjax.tables import zones
from bpjax.tables.table import Table
from bpjax.tables.zones import DAY

_MANY, _MOST = 0.1, 0.25
"""The share of missing counts that gives a warning: in a file with no 0, and in any other file."""
_CONFIRM = "If those counts are really not known, give --blank missing."


def is_skipped(grid: np.ndarray, absent: np.ndarray, zone: ZoneInfo | None) -> np.ndarray:
    """Which of the absent times never existed, because the clocks went forward."""
    if zone is None:
        return zones.lone_hours(grid, absent) & zones.may_change(grid)
    return np.isnan(zones.offsets_on(grid, zone)[0])


def absent_times(seconds: np.ndarray, users: int, recipe: Recipe) -> np.ndarray:
    """The times of the history's step at which it has no row at all. `seconds` are those that it has, each once."""
    steps, often = np.unique(np.diff(seconds), return_counts=True)
    if not steps.size:
        return seconds[:0]
    step = recipe.step_seconds or int(np.gcd.reduce(steps))
    is_regular = recipe.step_seconds is not None or step == steps[often.argmax()]
    if not is_regular and step < 60:
        return seconds[:0]
    size_limits.check_history_size(int(np.ptp(seconds) // step), users)
    grid = np.arange(seconds[0], seconds[-1], step)
    absent = ~np.isin(grid, seconds)
    # An export that never has some hour of the day probably leaves that hour out, and says nothing about it.
    if not is_regular or (recipe.blank == "zero" and np.ptp(seconds) > DAY):
        absent &= np.isin(grid % DAY, seconds % DAY)
    return grid[absent & ~is_skipped(grid, absent, recipe.zone)]


def note_filled(table: Table, filled: int, recorded: np.ndarray, added: np.ndarray, blank: str) -> None:
    """Report the blanks that were filled. `recorded` are the times that had a row, and `added` the others."""
    meaning = "0" if blank == "zero" else "the last value before it"
    table.note(
        "filled_blanks", f"An empty cell or an absent row is read as {meaning}: {counted(filled, 'count')} (--blank)."
    )
    if (days := np.setdiff1d(added // DAY, recorded // DAY)).size:
        table.warn(
            "filled_days",
            f"The history has no row at all on {counted(days.size, 'day')}, from {np.datetime64(int(days[0]), 'D')} "
            "on, "
            f"and each count there is read as {meaning}. If an export is missing, add it.",
        )


def carried_on(counts: np.ndarray) -> np.ndarray:
    """Each gap takes the last value above it. Before a place's first value, gaps stay."""
    rows = np.where(np.isnan(counts), 0, np.arange(len(counts), dtype=np.int32)[:, None])
    return np.take_along_axis(counts, np.maximum.accumulate(rows, axis=0), axis=0)


def mean_over_time(
    seconds: np.ndarray, user: np.ndarray, value: np.ndarray, starts: np.ndarray, step: int
) -> np.ndarray:
    """[steps, users]: the mean in each step, if every reading holds until the next one of its user."""
    order = np.lexsort((seconds, user))
    means, end = np.full((len(starts), user.max() + 1), np.nan), starts[-1] + step
    for own in np.split(order, np.flatnonzero(np.diff(user[order])) + 1):
        times = np.append(seconds[own], end)
        integral = np.append(0, np.cumsum(value[own] * np.diff(times)))
        since, until = (np.clip(edge, times[0], end) for edge in (starts, starts + step))
        with np.errstate(invalid="ignore"):
            mean = (np.interp(until, times, integral) - np.interp(since, times, integral)) / (until - since)
        means[:, user[own[0]]] = mean.round(9)
    return means


def about_gaps(history: History, missing: np.ndarray, ids: Sequence[str], is_staggered: bool) -> list[Remark]:
    """A warning if the gaps seem to have a meaning. It names the most likely option first."""
    share = f"{missing.mean():.0%} of the counts are missing"
    if is_staggered:
        text = f"{share}, because the places are read at different moments. To bring them together, give --step."
        return [Remark.warning("staggered_readings", text)] if missing.mean() > _MOST else []
    known = history.counts[~missing]
    has_many = missing.mean() > _MANY and missing.sum() > 2
    if has_many and not missing[0].any() and _never_repeats(history.counts, missing):
        text = (
            f"{share}, and no place has the same value twice in a row. If a value is written only when it changes, "
            f"give --blank unchanged. If a blank means nobody, give --blank zero. {_CONFIRM}"
        )
        return [Remark.warning("blanks_may_be_unchanged", text)]
    if recurring := _recurring_gaps(history, missing, ids):
        text = (
            f"Counts are missing at the same hours on most days: {some(recurring, 3)}. A unit that already sleeps "
            f"then reports nothing. If a blank means no traffic, give --blank zero. {_CONFIRM}"
        )
        return [Remark.warning("recurring_gaps", text)]
    if has_many and 0 < known.min() <= max(3, known.max() / 50):
        text = f"{share}, and no count is 0. If a blank means nobody, give --blank zero. {_CONFIRM}"
        return [Remark.warning("blanks_may_be_zero", text)]
    if missing.mean() > _MOST:
        text = (
            f"{share}. If a blank means nobody, give --blank zero, and if it means no change, --blank unchanged. "
            f"{_CONFIRM}"
        )
        return [Remark.warning("many_blanks", text)]
    return []


def _never_repeats(counts: np.ndarray, missing: np.ndarray) -> bool:
    """Whether the gaps look like unchanged values: no value repeats, and most places have gaps."""
    return missing.any(axis=0).mean() > 0.5 and not (carried_on(counts[:2000])[:-1] == counts[1:2000]).any()


def _recurring_gaps(history: History, missing: np.ndarray, ids: Sequence[str]) -> list[str]:
    """The places that are missing at some hour on most days, and are well counted at another hour."""
    hour, day = history.time_of_day // 3600, history.dates
    hours = [each for each in np.unique(hour) if len(np.unique(day[hour == each])) > 1]
    if len(hours) < 2:
        return []
    shares = np.array([missing[hour == each].mean(axis=0) for each in hours])
    users = np.flatnonzero((shares.max(axis=0) > 0.6) & (shares.min(axis=0) < 0.2))
    return [f"{quote(ids[user])} at {hours[shares[:, user].argmax()]:02}:00" for user in users.tolist()]
