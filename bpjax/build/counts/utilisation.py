"""Counters in percent of each unit's capacity."""

import re

import numpy as np

from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.network.history import History, clock
from bpjax.remarks import counted, quote
from bpjax.tables import unread_columns
from bpjax.tables.table import Table

_SAYS_PERCENT = r"(?i)%|pct|percent|prozent"
_SAYS_UTILISATION = r"util|usage|auslastung|prb"
_OTHER_PERCENTAGES = r"(?i)avail|uptime|succ|drop|fail|loss|error|bler|retr|quality|cpu|memory|battery"


def is_in_percent(table: Table, header: str | None, has_signs: bool, recipe: Recipe) -> bool:
    """Whether the values are percentages. `header` is that of their column, if the table has one."""
    if has_signs and recipe.values_are not in (None, "percent"):
        raise InputError(f"The values in {table.source} have percent signs. Leave out --history-unit.")
    if recipe.values_are is not None:
        return recipe.values_are == "percent"
    if has_signs:
        return True
    if header is None or not re.search(f"{_SAYS_PERCENT}|{_SAYS_UTILISATION}", header):
        return False
    if recipe.neighbours is not None and re.search(_SAYS_PERCENT, header):
        return True
    question = (
        f"If they are percentages of each unit's capacity, give --utilisation-column {quote(header)}. "
        "If they are amounts, give --history-unit count."
    )
    if recipe.neighbours is not None:
        raise InputError(f"{table.source} does not say what the values in column {quote(header)} are. {question}")
    if recipe.is_by_unit:
        table.warn(
            "possible_percent", f"The values in column {quote(header)} of {table.name} are read as people. {question}"
        )
    return False


def check_guessed_column(table: Table, header: str, in_percent: bool, recipe: Recipe) -> None:
    """Warn if the column of values, which no option named, may not be the one that holds the traffic."""
    if in_percent and re.search(_OTHER_PERCENTAGES, header):
        table.warn(
            "doubtful_utilisation",
            f"Column {quote(header)} of {table.name} is read as the utilisation, but its header suggests another "
            "quantity. Name the column that holds the percent of capacity in use with --utilisation-column.",
        )
    others = [table.headers[column] for column in unread_columns.unread(table)]
    others = [other for other in others if re.search(_SAYS_UTILISATION, other.lower())]
    if others and not in_percent and recipe.neighbours is not None:
        table.warn(
            "unused_utilisation",
            f"The traffic is read from column {quote(header)} of {table.name}, so the capacities must be in the same "
            f"unit. If {quote(others[0])} is the percent of capacity in use, give --utilisation-column "
            f"{quote(others[0])}. Otherwise give --count-column {quote(header)}.",
        )


def check_percentages(table: Table, history: History, ids: list[str], has_signs: bool, recipe: Recipe) -> None:
    """Check that the percentages are plausible. `history` holds them after scaling."""
    largest = np.nanmax(history.counts)
    if 0 < largest <= 1 and not has_signs and recipe.history_scale is None:
        raise InputError(
            f"No utilisation in {table.source} is above 1, so {largest:g} may mean {100 * largest:g}% or {largest:g}%. "
            "Give --history-scale 100 if the values are shares of 1, or --history-scale 1 if they are percentages."
        )
    if largest > 100:
        time, unit = np.unravel_index(np.nanargmax(history.counts), history.counts.shape)
        table.warn(
            "utilisation_above_100",
            f"Utilisation is above 100% in {counted((history.counts > 100).sum(), 'value')}, up to {largest:g}% for "
            f"{quote(ids[unit])} at {clock(history.times[time])}. Check that the values are percentages.",
        )
    origin = "by their percent signs" if has_signs else "--utilisation-column, --history-unit"
    table.note(
        "percent_of_capacity", f"The values in {table.name} are read as percent of each unit's capacity ({origin})."
    )
