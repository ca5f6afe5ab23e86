"""The columns of numbers in a matrix that are not units. They are recognised by their names or their values."""

import re

import numpy as np
import pandas as pd

ATTRIBUTES = (
    r"(total|num)?(households?|hh|dwellings|housingunits|jobs|employees|workers|students|customers|visitors)\d*"
    r"|(total)?pop\w*ion\d*|weight|income|density|area(km2|sqkm|m2|ha)?|shape(area|leng|length)"
    r"|elevation|altitude|floor|year|timestamp|objectid|fid|(building|floor|space|phone|user)id|relativeposition"
    r"|(min(imum)?|max(imum)?|mean|average|avg|median|nearest|closest)(dist(ance)?|time|rssi|rsrp)?"
)
"""Headers that describe a row, and are unlikely to be the name of a unit."""


def shapes_of(headers: list[str]) -> pd.Series:
    """The pattern of each name. AP1 and AP20 have the same pattern, and all hardware addresses share another."""
    return pd.Series([re.sub(r"^([\da-f]{2}[:-]){5}[\da-f]{2}$|\d+", "0", header.lower()) for header in headers])


def no_levels(values: np.ndarray) -> np.ndarray:
    """The columns that hold neither a received power nor the other columns' value for "not heard"."""
    has_power = (values < -25).any(axis=0)
    power = values[:, has_power]
    if has_power.all() or not has_power.any() or len(np.unique(power[power >= 0])) > 1:
        return np.zeros(values.shape[1], bool)
    # A unit that nobody hears has the fill value throughout, which a small table may hold nowhere else.
    return ~has_power & ~(np.isnan(values) | np.isin(values, [0, 100, *power[power >= 0][:1]])).all(axis=0)


def set_apart(headers: list[str], values: np.ndarray) -> list[int]:
    return np.flatnonzero(_odd_names(headers) | _odd_values(values)).tolist()


def _odd_names(headers: list[str]) -> np.ndarray:
    """The headers that are unlike the others.

    These are a word among numbered or lettered names, a lower-case word among capitals, or X and Y with no W or Z.
    """
    shapes = shapes_of([re.sub(r"^[A-Z]$", "1", header) for header in headers])
    usual = (shapes == shapes.mode()[0]).to_numpy()
    is_word = np.array([not re.search(r"\d", header) for header in headers])
    is_small = np.array([header.islower() for header in headers])
    odd = is_word & ~usual & (usual.sum() >= 3) & (usual.mean() >= 0.6)
    odd |= is_word & is_small & (3 * is_small.sum() <= len(headers))
    if len(headers) > 2 and {"X", "Y"} <= set(headers) and not {"W", "Z"} & set(headers):
        odd |= np.isin(headers, ("X", "Y"))
    return odd


def _odd_values(values: np.ndarray) -> np.ndarray:
    """A column whose values all lie far below or far above all the others'."""
    odd = np.zeros(values.shape[1], bool)
    if len(values) > 1 and len(odd) > 2:
        sizes = pd.DataFrame(np.abs(values))
        low, high = sizes.min().to_numpy(), sizes.max().to_numpy()
        for column in {int(np.nanargmin(high)), int(np.nanargmax(low))}:
            others_low, others_high = np.fmin.reduce(np.delete(low, column)), np.fmax.reduce(np.delete(high, column))
            is_far = 3 * high[column] < others_low or low[column] > 5 * others_high
            odd[column] = is_far and sizes[column].count() > 1
    return odd
