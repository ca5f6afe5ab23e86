"""The described tables of counts, joined with the places and made a history."""

from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from bpjax.build.counts import history_remarks, repeats, stamps, time_grid, utilisation
from bpjax.build.counts.count_files import DescribedCounts
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.network.history import History
from bpjax.remarks import Remark, counted, not_used, quote, some
from bpjax.tables import unread_columns
from bpjax.tables.percentages import CountReader
from bpjax.tables.readings import Readings, read_readings

_RULES = {"percent": "utilisation", "total": "total"}


class Counts(NamedTuple):
    history: History
    """With a column for each place that has counts. Only percentages are scaled already."""
    has_counts: np.ndarray
    in_percent: bool
    joined_by: str | None
    """The header of the users' or units' column that has the history's names, unless those are their ids."""


def read_counts(counts: DescribedCounts, recipe: Recipe) -> Counts:
    table, layout, known = counts.first, counts.layout, counts.known
    reader = CountReader(_RULES.get(recipe.values_are or "", "recorded"), takes_percent=recipe.is_by_unit)
    readings = read_readings(table, counts.blocks(), recipe.date_order, recipe.zone, reader)
    for condition in counts.files.unmet_conditions():
        table.remarks.append(not_used("where", condition, "no row has that value"))
    is_long = layout.place is not None and layout.time is not None and not layout.hours
    header, has_signs = table.headers[layout.counts[0]] if is_long else None, reader.first_signed is not None
    in_percent = utilisation.is_in_percent(table, header, has_signs, recipe)
    if header and not recipe.columns.keys() & {"count", "utilisation"}:
        utilisation.check_guessed_column(table, header, in_percent, recipe)
        is_utilisation = in_percent and recipe.history_unit is None
        table.choices["utilisation_column" if is_utilisation else "count_column"] = header
    elif in_percent and recipe.values_are is None:
        table.choices["history_unit"] = "percent"

    joined_by = known.best_column(readings.places)
    names = known.for_messages(joined_by)
    user_of, has_counts = _join(counts, readings, names, recipe)
    ids = [name for name, kept in zip(names, has_counts, strict=True) if kept]
    stamps.check_for_end_stamps(table, layout, readings, recipe)
    describe_repeat = partial(repeats.differing_column, counts, readings, user_of)
    history, is_staggered = time_grid.on_grid(readings, user_of, ids, table, recipe, describe_repeat)
    if is_long:
        repeats.check_one_metric(table, layout)
    del readings, describe_repeat
    table.remarks.extend(history_remarks.about(history, ids, recipe, is_staggered))
    table.remarks.extend(unread_columns.unused_columns(table, {}))
    if in_percent:
        if recipe.history_scale is not None and has_signs:
            table.remarks.append(not_used("history_scale", recipe.history_scale, "the values have percent signs"))
        elif recipe.history_scale is not None:
            text = f"Utilisation in percent is {recipe.history_scale:.12g} times the values (from --history-scale)."
            table.assume("given_history_scale", text)
            history = _scaled(history, recipe.history_scale)
        utilisation.check_percentages(table, history, ids, has_signs, recipe)
    return Counts(history, has_counts, in_percent, joined_by)


def in_people(history: History, recipe: Recipe, remarks: list[Remark]) -> History:
    """The history times --history-scale."""
    scale, has_neighbours = recipe.history_scale, recipe.neighbours is not None
    if scale is None:
        meaning = "uses 1 of a unit's capacity" if has_neighbours else "is one person present"
        text = f"A count of 1 in the history {meaning} (a default; set --history-scale)."
        remarks.append(Remark.assumption("assumed_history_scale", text))
        return history
    subject = "The capacity in use is" if has_neighbours else "People present are"
    text = f"{subject} {scale:.12g} times the history's counts (from --history-scale)."
    remarks.append(Remark.assumption("given_history_scale", text))
    return _scaled(history, scale)


def _scaled(history: History, scale: float) -> History:
    ratio = Fraction(repr(scale))  # 30 / 10 is exactly 3, but 30 * 0.1 is not
    return History(history.times, history.counts * float(ratio.numerator) / float(ratio.denominator))


def _join(
    counts: DescribedCounts, readings: Readings, names: tuple[str, ...], recipe: Recipe
) -> tuple[np.ndarray, np.ndarray]:
    """The history's column for each place that the files name, or -1; and which known places have a column."""
    table, known, entities = counts.first, counts.known, counts.known.entities
    index = known.look_up(readings.places, table)
    is_counted = np.full(len(index), recipe.blank == "zero")
    for entries in readings.entries:
        if not is_counted.all():
            is_counted[entries.place[~np.isnan(entries.value)]] = True
    has_counts = np.isin(np.arange(len(entities.ids)), index[is_counted])
    if not has_counts.any():
        raise InputError(
            f"{table.source} has no count for any place of {known.source}. Check that they belong together."
        )
    if unknown_names := [*readings.places[index < 0], *counts.other_places]:
        table.warn(
            "unknown_places",
            f"The history has counts for {counted(len(unknown_names), 'place')} that {known.source} lacks, and that "
            f"demand is left out: {some(list(map(quote, unknown_names)), 5)}. To count it, add them there.",
        )
    if absent := [quote(names[at]) for at in np.flatnonzero(~has_counts)]:
        if recipe.neighbours is not None:
            fate = "The load of such a unit is not known, so it stays on and takes no traffic from other units."
        elif entities.role == "user":
            fate = "Such a user is left out, so a plan may switch off what serves it."
        else:
            fate = "Such a unit stays in the network with no demand of its own, so a plan may switch it off."
        table.warn(
            "places_without_counts",
            f"The history has no count for {counted(len(absent), entities.role)} of {known.source}: "
            f"{some(absent, 5)}. {fate}",
        )
    return np.where((index >= 0) & has_counts[index], np.cumsum(has_counts)[index] - 1, -1), has_counts
