"""Which step a reading belongs to: readings that come a little early, and times that name the end of their step."""

import re

import numpy as np

from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.remarks import counted, quote
from bpjax.tables import zones
from bpjax.tables.history_table import as_text
from bpjax.tables.readings import Entries, Layout, Readings
from bpjax.tables.table import Table
from bpjax.tables.zones import DAY, HOUR

_USUAL_INTERVALS = np.array(
    [
        1,
        2,
        5,
        10,
        15,
        20,
        30,
        *(60 * minutes for minutes in (1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240, 360)),
        DAY,
    ]
)
_SAMPLE = 100_000
_START = r"\b(start|begin|beginning|from|von|beginn)\b|(start|begin)(time|ts|zeit)|(period|interval)start"
_END = r"\b(end|ending|ended|stop|until|to|bis|ende|fin|he)\b|(end|stop)(time|ts|zeit)|(period|interval|hour|time)end"


def check_for_end_stamps(table: Table, layout: Layout, readings: Readings, recipe: Recipe) -> None:
    """Warn if the header or the hours contradict the end of the step that the times are taken to name."""
    if readings.moved_to_start or recipe.history_unit == "total":
        return
    headers = [table.headers[column] for column in layout.time_columns]
    words = {header: re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", header).lower() for header in headers}
    starts, ends = ([header for header in headers if re.search(sign, words[header])] for sign in (_START, _END))
    if recipe.stamps == "end" and starts and not ends:
        table.warn(
            "start_stamps",
            f"The times come from column {quote(starts[0])} of {table.name}, which seems to name the start of each "
            "step. They are still moved back by one step. If they are starts, leave out --stamps end.",
        )
    if recipe.stamps is None and (ends or readings.has_hour_24):
        sign = (
            f"Column {quote(ends[0])} of {table.name} seems"
            if ends
            else f"With 24:00 among them, the times of {table.name} seem"
        )
        table.warn(
            "end_stamps",
            f"{sign} to name the end of each step, but each time is taken as a start. A timetable would then switch "
            "one step late. If the times are ends, give --stamps end. If they are starts, give --stamps start.",
        )


def reading_interval(seconds: np.ndarray, parts: list[Entries], users: int) -> int | None:
    """The usual time between two readings of one place, or None if each has one. The entries index the `seconds`."""
    sampled_users = max(1, users * _SAMPLE // sum(len(part.time) for part in parts))
    sample = Entries.joined(part.select(part.place < sampled_users) for part in parts)
    times, owner = seconds[sample.time], sample.place
    order = np.lexsort((times, owner))
    steps = np.diff(times[order])[np.diff(owner[order]) == 0]
    if not (steps := steps[steps > 0]).size:
        return None
    steps, often = np.unique(steps, return_counts=True)
    nearest = _USUAL_INTERVALS[np.abs(np.log(steps[:, None] / _USUAL_INTERVALS)).argmin(axis=1)]
    rounded, which = np.unique(np.where(np.abs(steps - nearest) <= nearest / 8, nearest, steps), return_inverse=True)
    return int(rounded[np.bincount(which, often).argmax()])


def on_time(times: np.ndarray, interval: int | None, table: Table, recipe: Recipe) -> np.ndarray:
    """If readings are meant for round times and some come early, each is moved to its round time."""
    unit = min(interval or DAY + 1, recipe.step_seconds or DAY + 1)
    if unit < 60 or DAY % unit:
        return times
    tolerance, past = min(unit / 10, 300), times % unit
    early, near = past >= unit - tolerance, (past >= unit - tolerance) | (past <= tolerance)
    if not early.any() or near.mean() < 0.8:
        return times
    example = as_text(times[early][:1])[0]
    if early.mean() > 0.9 and recipe.stamps is None:
        table.warn(
            "early_stamps",
            f"The times in {table.name} lie just before round times, as {example} does, and are kept as written. "
            "If each stands for the step that ends then, give --stamps end. If it stands for the step that starts "
            "then, give --stamps start.",
        )
        return times
    table.note(
        "rounded_times",
        f"Some readings in {table.name} come a little early, as at {example}. So "
        f"{counted((near & (past > 0)).sum(), 'time')} "
        f"within {tolerance:g} seconds of a round time were moved to it.",
    )
    return np.where(near, (times + unit // 2) // unit * unit, times)


def starts_of(
    ends: np.ndarray, passes: np.ndarray, interval: int | None, table: Table, recipe: Recipe
) -> tuple[np.ndarray, np.ndarray]:
    """The start of the step that each time ends. `passes` is 1 for the second pass through an hour, and else 0."""
    if (length := interval or recipe.step_seconds) is None:
        raise InputError(f"{table.source} has one time only, so the length of its step is not known. Give --step.")
    table.note(
        "end_stamps", f"Each time names the end of its step, so it is moved back by {length / 60:g} minutes (--stamps)."
    )
    starts, new_passes = ends - length, passes.copy()
    if length > HOUR:
        return starts, new_passes
    for hour in np.unique(ends[passes > 0] // HOUR * HOUR):
        # The step that ends as the clocks go back started in the first pass, and the next hour's in the second.
        leaves, enters = (passes > 0) & (ends >= hour) & (starts < hour), (ends >= hour + HOUR) & (starts < hour + HOUR)
        starts[leaves] += HOUR
        new_passes[leaves], new_passes[enters] = 0, 1
    if recipe.zone is not None:
        skipped = np.isnan(zones.offsets_on(starts, recipe.zone)[0])
    else:
        after_gap = np.diff(ends, prepend=ends[0]) == length + HOUR
        skipped = after_gap & zones.may_change(starts) & zones.lone_hours(ends, after_gap)
    return starts - HOUR * skipped, new_passes
