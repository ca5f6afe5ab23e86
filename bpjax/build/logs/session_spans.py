"""When the sessions of a log start and end."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bpjax.build.logs import session_columns
from bpjax.build.logs.local_clock import LocalClock
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.remarks import Remark, counted, quote, suggest
from bpjax.tables import zones
from bpjax.tables.table import Table
from bpjax.tables.times import TimeColumns, Times, read_times
from bpjax.tables.zones import DAY, HOUR


class Spans(NamedTuple):
    start: np.ndarray
    """In seconds that run evenly, whatever the clock does."""
    end: np.ndarray
    clock: LocalClock
    dated: bool


def read_spans(log: Table, named: dict[str, str], recipe: Recipe) -> Spans:
    edges, duration = _columns(log, named)
    for edge in edges:
        headers = [log.headers[column] for column in (edge.date, edge.time) if column is not None]
        log.choices["end_column" if edge.may_be_empty else "start_column"] = ",".join(headers)
    times = read_times(log, edges, recipe.date_order, recipe.zone, any_day=recipe.step is None and not recipe.zone)
    dated, zone = times[0].dated, recipe.zone if times[0].dated else None
    if any(edge.dated != dated and np.isfinite(edge.clock).any() for edge in times):
        raise InputError(
            f"{log.source} has a date in only one of its start and end columns. Give both, or a column 'date'."
        )
    if not dated:
        log.warn(
            "log_without_dates",
            f"{log.name} has no dates, so it is taken as one day. If it is not, add a column 'date'.",
        )
    offsets = _offsets(times, zone)
    instants = [edge.clock - offset for edge, offset in zip(times, offsets, strict=True)]
    start = instants[0]
    log.refuse(dated & (times[0].clock < 3652 * DAY), edges[0].time, "That is before 1980. Correct it")
    if duration is None:
        length = _lengths(log, edges, times[1], instants, zone)
    else:
        length = session_columns.read_durations(log, duration, recipe.duration_unit)
        other = (
            "give --duration-unit" if recipe.duration_unit is None else f"check that it is in {recipe.duration_unit}"
        )
        log.refuse(length > 3650 * DAY, duration, f"That is over ten years. Correct it, or {other}")
        if edges[0].may_be_empty:  # it is the end
            log.refuse(np.isnan(start + length), edges[0].time, "Give its end and its length, or name --start-column")
            start, times = start - length, [times[0]._replace(clock=times[0].clock - length)]
    # Some systems end an open session on a day far in the future.
    if (still_open := np.isnan(length) | (start + length > start.max() + 3650 * DAY)).any():
        length = np.where(still_open, np.where(still_open, start, start + length).max() - start, length)
        text = (
            "Taken as still open, and running to the end of the log: "
            f"{counted(still_open.sum(), 'session')} with no end, as in row {log.frame.index[still_open.argmax()]}."
        )
        log.remarks.append(Remark("open_sessions", "warning" if still_open.mean() > 0.5 else "note", text))
    _check_lengths(log, times, length)

    if zone is not None:
        return Spans(start, start + length, LocalClock.of_zone(zone, start.min(), (start + length).max()), dated)
    known = np.isfinite(every := np.concatenate(instants))
    clock = LocalClock.of_offsets(every[known], np.concatenate(offsets)[known])
    if clock is None or not clock.changes.size:
        if clock is None:
            log.note(
                "mixed_time_zones",
                f"{log.name} mixes time zones, and each session stays on its own clock (--timezone).",
            )
        return Spans(times[0].clock, times[0].clock + length, LocalClock(), dated)
    return Spans(start, start + length, clock, dated)


def _columns(log: Table, named: dict[str, str]) -> tuple[list[TimeColumns], int | None]:
    """The start and the end, or one of them and the column of durations."""
    start, end = (session_columns.edge_columns(log, edge, named) for edge in ("start", "end"))
    duration = session_columns.duration_column(log, named) if None in (start, end) or "duration" in named else None
    if start is None and end is None and duration is not None and (header := session_columns.lone_time(log)):
        start = session_columns.edge_columns(log, "start", {"start": header})
        log.warn(
            "time_as_start",
            f"Column {quote(header)} is taken as the start of each session, not its end (--start-column).",
        )
    if (only := start or end) is not None and duration is not None:
        return [only], duration
    if start is not None and end is not None:
        return [start, end], None
    log.require_header()
    edge, other = ("start", "") if start is None else ("end", ", or a length with --duration-column")
    hint = suggest(edge, log.headers)
    raise InputError(f"{log.source} has no column '{edge} time'. Name it with --{edge}-column{other}. {hint}")


def _offsets(times: list[Times], zone: ZoneInfo | None) -> list[np.ndarray]:
    """The offset of each time from UTC.

    If a cell has none, the zone's offset is used, for the first pass of a repeated hour. With no zone, that of the cell
    before is used.
    """
    if zone is None:
        written = pd.Series(np.column_stack([edge.offset for edge in times]).ravel())
        return list(written.ffill().bfill().fillna(0).to_numpy().reshape(-1, len(times)).T)
    offsets = []
    for edge in times:
        offset = np.where(np.isnan(edge.offset), zones.offsets_on(edge.clock, zone)[0], edge.offset)
        offsets.append(np.where(np.isnan(offset), zones.offset_at(edge.clock - DAY, zone), offset))
    return offsets


def _lengths(
    log: Table, edges: list[TimeColumns], last: Times, instants: list[np.ndarray], zone: ZoneInfo | None
) -> np.ndarray:
    start, end = instants
    if zone is not None:
        second_pass = last.clock - zones.offsets_on(last.clock, zone)[1]
        end = np.where((end < start) & np.isnan(last.offset) & (second_pass >= start), second_pass, end)
    if (late := end < start).any() and (
        not last.dated or (edges[0].date is not None and edges[0].date == edges[1].date)
    ):
        tomorrow = end + DAY if zone is None else last.clock + DAY - zones.offset_at(end + DAY, zone)
        end = np.where(late, tomorrow, end)
        log.note(
            "sessions_past_midnight",
            f"An end before its start is taken to be on the next day, in {counted(late.sum(), 'session')}.",
        )
    length = end - start
    if zone is None:
        remedy = f"That is before the start, as if the clocks went back. For a change of clocks give {zones.EXAMPLE}"
        log.refuse((length < 0) & (length > -HOUR) & zones.may_change(last.clock), edges[1].time, remedy)
    log.refuse(length < 0, edges[1].time, "That is before the start. Correct it, or delete the row")
    return length


def _check_lengths(log: Table, times: list[Times], length: np.ndarray) -> None:
    remedy = "Check --start-column and --end-column."
    if not length.any():
        raise InputError(f"No session in {log.source} has any length. {remedy}")
    if not any(np.nansum(edge.clock % DAY) for edge in times) and len(times) > 1:
        log.warn("dates_without_hours", f"The sessions of {log.name} have dates and no hours. {remedy}")
    if (length == 0).mean() > 0.5:
        log.warn(
            "empty_sessions",
            f"{(length == 0).mean():.0%} of the sessions have a length of 0, and add no presence. {remedy}",
        )
