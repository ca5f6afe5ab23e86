"""Gaps in a history. A gap takes its place's mean at the same hour on similar days, or its time is dropped."""

import numpy as np
from jaxtyping import Bool

from bpjax.errors import InputError
from bpjax.network.history import DAY, History, clock
from bpjax.remarks import Remark, counted

_MOST_MISSING = 0.5
"""A time at which a larger share of the usual demand is missing would be mostly guesswork."""
_MUCH = 0.05
"""There is a warning if a larger share of the counts is filled, or of the times is dropped."""


def without_gaps(
    history: History, wanted: Bool[np.ndarray, " times"], dated: Bool[np.ndarray, " times"]
) -> tuple[History, list[Remark]]:
    """The `wanted` times with their gaps filled. Other weeks are used only if the `dated` times have no similar day."""
    times, counts = history.times[wanted], history.counts if wanted.all() else history.counts[wanted]
    if not (missing := np.isnan(counts)).any():
        return history if wanted.all() else History(times, counts), []
    counts, by_clock = counts.copy(), history.time_of_day
    same_day, same_kind = by_clock + DAY * history.weekday, by_clock + DAY * (history.weekday >= 5)
    for like, sources in ((same_day, dated), (same_kind, dated), (by_clock, dated)):
        _fill(counts, like[wanted], history.counts, like, sources)
    borrowed = np.isnan(counts)
    _fill(counts, same_kind[wanted], history.counts, same_kind, ~dated)

    usual = np.nanmean(history.counts, axis=0)
    kept = ~np.isnan(counts).any(axis=1) & (missing @ usual <= _MOST_MISSING * usual.sum())
    if not kept.any():
        raise InputError(
            f"At each of the {counted(len(times), 'chosen time')}, most counts are missing, or a place has no count "
            "at that hour on any similar day. Choose other times, or build the network without the places that were "
            "not counted then."
        )
    remarks = []
    if filled := int(missing[kept].sum()):
        other = int(borrowed[kept].sum())
        text = (
            f"Missing counts were filled from the same place and hour on similar days: {filled:,} of "
            f"{missing[kept].size:,}."
        )
        if other:
            text += f" For {other:,} of them, those days lie outside --since and --before."
        remarks.append(_graded("filled_counts", text, bool(other) or filled > _MUCH * missing[kept].size))
    if dropped := int((~kept).sum()):
        text = (
            f"Too much is missing at {counted(dropped, 'recorded time')}, the first at {clock(times[~kept][0])}. "
            "Those times are left out."
        )
        remarks.append(_graded("dropped_times", text, dropped > _MUCH * len(kept)))
    return History(times[kept], counts[kept]), remarks


def _graded(code: str, text: str, is_much: bool) -> Remark:
    if is_much:
        return Remark.warning(code, f"{text} Choose times with fewer gaps, with --since and --before.")
    return Remark.note(code, text)


def _fill(
    counts: np.ndarray, groups: np.ndarray, known: np.ndarray, known_groups: np.ndarray, sources: np.ndarray
) -> None:
    """Each gap that is left takes its column's mean over the `sources` of its group, if they have a count."""
    for group in np.unique(groups[np.isnan(counts).any(axis=1)]):
        rows, like = np.flatnonzero(groups == group), known[sources & (known_groups == group)]
        with np.errstate(invalid="ignore"):
            mean = np.nansum(like, axis=0) / (~np.isnan(like)).sum(axis=0)
        counts[rows] = np.where(np.isnan(counts[rows]), mean, counts[rows])
