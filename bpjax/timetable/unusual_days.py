"""Finds the recorded days that are unlike the others of their group, such as holidays and events."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bpjax.network.history import History
from bpjax.remarks import Remark, counted, some

_LEAST_FACTOR, _DEVIATIONS = 1.3, 3.0
"""A day is unusual if its demand differs by this factor, and by this many of its group's usual deviations."""
_FEWEST_DAYS = 6
_MAD_TO_DEVIATION = 1.4826


def unusual_days(history: History, groups: Iterable[Sequence[int]]) -> Iterator[Remark]:
    """Each day is compared with the median of its group at the same times of day, so a part of a day counts too."""
    totals, found = history.counts.sum(axis=1), dict[str, float]()
    for group in groups:
        own = np.isin(history.weekday, group)
        dates, day = np.unique(history.dates[own], return_inverse=True)
        if len(dates) < _FEWEST_DAYS:
            continue
        clock = np.unique(history.time_of_day[own], return_inverse=True)[1]
        usual = np.array([np.median(totals[own][clock == each]) for each in range(clock.max() + 1)])
        expected, actual = np.bincount(day, usual[clock]), np.bincount(day, totals[own])
        ratio = np.divide(actual, expected, np.ones(len(dates)), where=expected > 0)
        gap = np.abs(np.log(np.maximum(ratio, 1e-9)))
        unusual = gap > max(np.log(_LEAST_FACTOR), _DEVIATIONS * _MAD_TO_DEVIATION * np.median(gap))
        found |= dict(zip(map(str, dates[unusual]), ratio[unusual].tolist(), strict=True))
    if found:
        named = some([f"{date} ({found[date] - 1:+.0%})" for date in sorted(found)], 10)
        yield Remark.note(
            "unusual_days",
            f"Demand is unlike that of similar days on {counted(len(found), 'day')}: {named}. If they are holidays or "
            "events, give them to --skip.",
        )
