"""Several counts for one place and time, and the column that tells them apart."""

import re
from typing import NamedTuple

import numpy as np

from bpjax.build.counts.count_files import DescribedCounts
from bpjax.build.links.matrix import numeric_share
from bpjax.remarks import quote, some
from bpjax.tables import time_columns, unread_columns
from bpjax.tables.readings import Layout, Readings
from bpjax.tables.table import Table

_METRIC = r"^(field|metric|measure(ment)?|counter|kpi|indicator|variable|quantity|parameter|series)(name|id|type)?$"


class Difference(NamedTuple):
    """A column in which two rows for one place and time differ."""

    header: str
    values: list[str]

    @property
    def names_metrics(self) -> bool:
        """Whether the rows hold different quantities, which must not be added up or averaged."""
        return re.search(_METRIC, re.sub(r"[\W_]", "", self.header.lower())) is not None

    def advice(self) -> str:
        return (
            f"Column {quote(self.header)} tells these rows apart: {some(list(map(quote, self.values)), 5)}. "
            f"To keep one kind of row, name its value, as in --where {quote(f'{self.header}={self.values[0]}')}."
        )


def differing_column(
    counts: DescribedCounts, readings: Readings, user_of: np.ndarray, clock: int, user: int
) -> Difference | None:
    """The column that tells apart the rows of one user at one time.

    The files are read again, since only their counts were kept.
    """
    is_time, is_place = readings.times.clock.astype(np.int64) == clock, user_of == user
    wanted = np.flatnonzero(np.concatenate([is_time[each.time] & is_place[each.place] for each in readings.entries]))
    wanted, start = wanted[:50], 0
    cells: dict[str, list[str]] = {}
    is_number: dict[str, bool] = {}
    for block, layout in counts.blocks():
        end = start + len(block) * len(layout.counts)
        rows = (wanted[(wanted >= start) & (wanted < end)] - start) // len(layout.counts)
        part = Table(block.frame.iloc[rows], block.source)
        for column in _other_columns(block, layout) if len(rows) else ():
            if time_columns.kind_of(part, column) is None:
                cells.setdefault(block.headers[column], []).extend(
                    text.strip() for text in part.cells(column).to_pylist()
                )
                # Other counters differ from row to row too. A band or a sector has few values.
                is_number[block.headers[column]] = numeric_share(part, column) == 1 and not _is_label(block, column)
        if (start := end) > wanted[-1]:
            break
    found = [Difference(header, list(dict.fromkeys(texts))) for header, texts in cells.items() if not is_number[header]]
    found = [each for each in found if len(each.values) > 1]
    return max(found, key=lambda each: (each.names_metrics, len(each.values)), default=None)


def _other_columns(table: Table, layout: Layout) -> list[int]:
    taken = {*layout.counts, *layout.time_columns, layout.place}
    return [column for column, key in enumerate(table.keys) if key and column not in taken][:50]


def _is_label(table: Table, column: int) -> bool:
    is_headed = re.search(r"band|sector|carrier|radio|slot|channel|freq|layer|floor|id$", table.keys[column])
    return bool(is_headed) and len(table.cells(column).unique()) <= 50


def check_one_metric(table: Table, layout: Layout) -> None:
    """Warn if a column such as "metric" has several values, even where their times differ."""
    if any(remark.code == "mixed_metrics" for remark in table.remarks):
        return
    for column in set(_other_columns(table, layout)) & set(unread_columns.unread(table)):
        if re.search(_METRIC, table.keys[column]):
            values = [text for text in table.cells(column).unique()[:50].to_pylist() if text != table.headers[column]]
            if len(values) > 1 and numeric_share(table, column) != 1:
                warn_of_mixed_metrics(table, Difference(table.headers[column], values))


def warn_of_mixed_metrics(table: Table, difference: Difference) -> None:
    table.warn("mixed_metrics", f"The values of {table.name} seem to mix different quantities. {difference.advice()}")
