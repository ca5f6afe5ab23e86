"""Numbers that stand for no measurement: "not heard" in a survey, and "no route" among distances."""

import re

import numpy as np
import pandas as pd

from bpjax.build.places.entities import Entities
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.remarks import Remark, counted, not_used, quote
from bpjax.tables.table import Table

_LARGEST_OF_A_TYPE = {2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1}


def without_fills(values: np.ndarray, table: Table, recipe: Recipe) -> np.ndarray:
    """The values, with NaN in place of the fill value."""
    given, is_signal = recipe.fill_value, recipe.by_signal or recipe.neighbours is not None
    if given == "none" or np.isnan(values).all():
        return values
    levels, often = np.unique(values[~np.isnan(values)], return_counts=True)
    if given is not None and given not in levels:
        table.remarks.append(not_used("fill_value", given, f"no cell of {table.name} holds it"))
        return values
    guess, meaning = (_not_heard, "not heard") if is_signal else (_no_route, "no route")
    fills = guess(levels, often) if given is None else [float(given)]
    if not fills and not is_signal and len(levels) > 5 and often[-1] > 3 and _spikes(often)[-1]:
        table.warn(
            "possible_fill_value",
            f"The longest distance in {table.name}, {levels[-1]:.12g}, fills {counted(often[-1], 'cell')}. "
            f'If it means "no route" or "farther than this", give --fill-value {levels[-1]:.12g}.',
        )
    zero_is_nothing = str(recipe.signal_unit).lower() in ("percent", "%", "linear")
    if len(fills) == 1:
        table.choices["fill_value"] = float(fills[0])
    for fill in fills:
        filled = values == fill
        sentence = f'{fill:.12g} is taken to mean "{meaning}", in {counted(filled.sum(), "cell")} of {table.name}'
        overrule = Remark.warning("fill_value", f"{sentence}. If it is a measurement, give --fill-value none.")
        is_possible = given is None and (-200 < fill <= 0 if is_signal else fill > 0)
        is_possible = is_possible and not zero_is_nothing
        table.remarks.append(overrule if is_possible else Remark.note("fill_value", f"{sentence} (--fill-value)."))
        values = np.where(filled, np.nan, values)
    return values


def _is_marker(value: float) -> bool:
    size = abs(value)
    return size >= 1e15 or size in _LARGEST_OF_A_TYPE or bool(re.fullmatch(r"9{3,}(\.9+)?", f"{size:.15g}"))


def _not_heard(levels: np.ndarray, often: np.ndarray) -> list[float]:
    fills = [level for level in levels[np.abs(levels) > 300] if _is_marker(level) and levels[0] < 0]
    real = ~np.isin(levels, fills)
    levels, often = levels[real], often[real]
    if len(levels) > 1 and levels[-1] >= 0 and levels[-2] < -20 and often[-1] > 1:  # no received power is that high
        fills, levels, often = [*fills, levels[-1]], levels[:-1], often[:-1]
    if len(levels) < 2:
        return fills
    spikes, weakest, share = _spikes(often), levels[0], often[0] / often.sum()
    # A real reading may be below the fill value. In a coarse table, many real levels are equal too.
    spikes &= (levels == 0) | ((levels <= -95) & (often >= 5) & (np.cumsum(often) - often < often / 4))
    if weakest <= -100 and weakest % 5 == 0:
        is_commonest = often[0] > often[1:].max() and share >= (0.25 if often[0] == 2 else 0.1)
        spikes[0] |= is_commonest or often[0] >= 5 * often[1:4].max()
    elif weakest <= 0 and not -85 < weakest < -25:
        spikes[0] = _spikes(often)[0]
    return [*fills, *levels[spikes]]


def _spikes(often: np.ndarray) -> np.ndarray:
    """The value, if any, that fills a tenth of the cells and three times as many as any other."""
    return (often >= often.sum() / 10) & (often >= 3 * np.sort(often)[-2])


def _no_route(levels: np.ndarray, often: np.ndarray) -> list[float]:
    fills = []
    if len(levels) > 1 and levels[0] < 0 <= levels[1] and (levels[0] in (-1, -9, -99) or _is_marker(levels[0])):
        fills.append(levels[0])
    if len(levels) > 1 and levels[-2] > 0:
        top, jump = levels[-1], levels[-1] / levels[-2]
        is_round = top >= 1e4 and np.log10(top) % 1 == 0 and jump >= 10 and (often[-1] > 1 or top >= 1e6)
        stands_out = jump >= 3 or often[-1] >= max(3, often.sum() / 10)
        if is_round or (jump >= 1000 and often[-1] > 1) or (_is_marker(top) and stands_out):
            fills.append(top)
    return fills


def without_false_zeros(
    values: np.ndarray, table: Table, user: Entities, unit: Entities, zero: str | None
) -> np.ndarray:
    """The distances, with NaN for each 0 that means no route.

    `zero` is the value of --zero. Without it, distances of 0 are accepted only if they can all be true.
    """
    zeros = values == 0
    if zero == "distance" or not zeros.any():
        return values
    if zero is None:
        for one, other in ((unit, user), (user, unit)):
            if (row := _contradiction(values, one.of_pair, other.of_pair)) is not None:
                raise InputError(
                    f"{table.row(row)}: the {one.role} {quote(one.ids[one.of_pair[row]])} is at a distance of 0 from "
                    f"several {other.role}s that lie far apart. If 0 means no route, give --zero unreachable. If it "
                    "is a distance, give --zero distance."
                )
        return values
    itself = pd.Index(unit.ids).get_indexer(pd.Index(user.ids))[user.of_pair] == unit.of_pair
    if itself.sum() == min(len(user.ids), len(unit.ids)) and zeros[itself].all():
        zeros &= ~itself
        table.note("zero_distance", "A 0 from a place to itself stays a distance.")
    table.note(
        "zero_distance", f'0 is taken to mean "no route", in {counted(zeros.sum(), "cell")} of {table.name} (--zero).'
    )
    return np.where(zeros, np.nan, values)


def _contradiction(values: np.ndarray, one: np.ndarray, other: np.ndarray) -> int | None:
    """Look for a 0 that cannot be a true distance.

    All that are at a distance of 0 from one place are at that place, so their other distances must agree.
    """
    zeros = np.flatnonzero(values == 0)
    zeros = zeros[np.bincount(one[zeros])[one[zeros]] > 1]
    if not zeros.size or not (values > 0).any():
        return None
    place = np.full(other.max() + 1, -1)
    place[other[zeros]] = one[zeros]
    rows = (place[other] >= 0) & ~np.isnan(values)
    groups = pd.Series(values[rows]).groupby([place[other[rows]], one[rows]])
    spread = groups.max() - groups.min()
    if spread.max() <= np.median(values[values > 0]) / 4:
        return None
    return int(zeros[one[zeros] == spread.idxmax()[0]][0])
