"""Counters in percent of each unit's capacity."""

import re

import numpy as np

from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.network.history import History, clock
from bpjax.remarks import counted, quote
from bpjax.tables.table import Table

_SAYS_PERCENT = r"(?i)%|pct|percent|prozent"
_SAYS_UTILISATION = r"util|usage|auslastung|prb"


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


def check_percentages(table: Table, history: History, ids: list[str], has_signs: bool, recipe: Recipe) -> None:
    """`history` holds the percentages, scaled."""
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
