"""The recipe of a build: which files to read, and what their columns and values mean."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import timedelta
from functools import cached_property
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import pandas as pd

from bpjax.errors import InputError
from bpjax.remarks import Remark, flag, not_used, quote
from bpjax.tables import time_lengths, validation, zones
from bpjax.tables.column_names import WATTS
from bpjax.tables.files import PathLike

Source: TypeAlias = PathLike | pd.DataFrame

SOURCES = ("users", "units", "distances", "sessions", "history", "neighbours")
COLUMNS = (
    *("user", "unit", "place", "source", "neighbour", "distance", "signal", "handovers"),
    *("start", "end", "duration", "time", "latitude", "longitude", "x", "y", "coordinates"),
    *("presence", "count", "utilisation", "load", "capacity", "cost", "availability"),
    *("azimuth", "beamwidth", "area", "name"),
)
"""The quantities whose column can be named: "user" by `user_column`, and so on."""
NEAREST, MAX_LOAD = 5, 15

_QUANTITIES = {
    **{name: name for name in ("capacity", "presence", "cost", "load", "resolution")},
    **dict.fromkeys(WATTS, "watts"),
    **dict.fromkeys(("noise", "min_signal", "transmit_power"), "signal"),
    "max_distance": "distance",
    "history_scale": "scale",
    "neighbour_load": "load",
}
_CHOICES = {
    "zero": ("unreachable", "distance"),
    "per": ("device", "place"),
    "date_order": ("dmy", "mdy", "ymd"),
    "repeats": ("sum", "mean"),
    "covered": ("days", "span"),
    "duration_unit": ("s", "min", "h", "ms"),
    "blank": ("missing", "zero", "unchanged"),
    "stamps": ("start", "end"),
    "history_unit": ("count", "percent", "total"),
    "neighbour_pairs": ("directed", "mutual"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """The arguments of `build`, checked. None stands for one that was not given, and that may be guessed."""

    users: Source | None = None
    units: Source | None = None
    distances: Source | None = None
    sessions: Source | None = None
    history: Source | Sequence[PathLike] | None = None
    neighbours: Source | None = None
    nearest: int | None = None
    max_load: int | None = None
    max_distance: float | None = None
    capacity: float | None = None
    presence: float | None = None
    cost: float | None = None
    load: float | None = None
    watts_idle: float | None = None
    watts_full: float | None = None
    watts_asleep: float | None = None
    resolution: float | None = None
    signal_unit: str | None = None
    noise: float | None = None
    min_signal: float | None = None
    transmit_power: float | None = None
    fill_value: float | str | None = None
    zero: str | None = None
    neighbour_load: float | None = None
    neighbour_pairs: str | None = None
    per: str | None = None
    periods: int | None = None
    covered: str | None = None
    duration_unit: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    step: str | timedelta | None = None
    stamps: str | None = None
    history_unit: str | None = None
    history_scale: float | None = None
    blank: str | None = None
    repeats: str | None = None
    where: Sequence[str] | None = None
    """Conditions such as "metric=clients"."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The header that was given for each quantity: "user" for `user_column`."""
    required_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For "units" and other tables, the headers that an earlier build read. They must still be there."""
    file: str | None = None
    """The file that the recipe was read from."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **others: Any) -> "Recipe":
        """The recipe for the keywords of `build`."""
        given = {name: value for name, value in arguments.items() if value is not None}
        columns = {name: _header(given.pop(f"{name}_column")) for name in COLUMNS if f"{name}_column" in given}
        return cls(**given, columns=columns, **others)

    def arguments(self) -> dict[str, Any]:
        """The keywords of `build` that were given."""
        values = vars(self) | {f"{name}_column": header for name, header in self.columns.items()}
        return {name: values[name] for name in OPTIONS if values.get(name) is not None}

    def __post_init__(self) -> None:
        for name, value in _checked_values(self).items():
            object.__setattr__(self, name, value)
        _ = self.zone, self.step_seconds
        _check_combination(self)

    @property
    def by_signal(self) -> bool:
        """Whether the table of `distances` holds signal levels."""
        return self.distances is not None and ("signal" in self.columns or self.signal_unit is not None)

    @property
    def is_by_unit(self) -> bool:
        """Whether the history counts at the units, and not at places of the users."""
        return self.history is not None and self.users is None and self.distances is None

    @property
    def values_are(self) -> str | None:
        """What the history's values are, if that was said: "count", "percent" or "total"."""
        return "percent" if "utilisation" in self.columns else self.history_unit

    @cached_property
    def zone(self) -> ZoneInfo | None:
        return None if self.timezone is None else zones.as_zone(self.timezone)

    @cached_property
    def step_seconds(self) -> int | None:
        if self.step is None:
            return None
        seconds = time_lengths.seconds_in(str(self.step))
        if seconds is None or seconds < 1 or not seconds.is_integer() or zones.DAY % seconds:
            raise InputError(
                f"--step is {quote(self.step)}. Give a length that divides a day evenly, such as 15min or 1h."
            )
        return int(seconds)

    @property
    def watts(self) -> dict[str, float]:
        return {name: value for name in WATTS if (value := getattr(self, name)) is not None}

    def unused_options(self) -> list[Remark]:
        """A warning for each option that has no effect beside the others."""
        has_neighbours, is_timed = self.neighbours is not None, self.sessions is not None or self.history is not None
        for_log = ("start_column", "end_column", "duration_column", "duration_unit", "per", "periods", "covered")
        for_history = ("time_column", "place_column", "repeats", "blank", "stamps", "where", "history_unit")
        for_neighbours = ("source_column", "neighbour_column", "handovers_column", "neighbour_load", "neighbour_pairs")
        for_distance = ("max_distance",) if self.max_load == MAX_LOAD else ("max_distance", "max_load")
        for_sectors = ("azimuth_column", "beamwidth_column")
        rules = (
            (self.distances is None, ("distance_column", "signal_unit", "zero"), "it is for --distances"),
            (self.distances is None and not has_neighbours, ("signal_column", "fill_value"), "it is for --distances"),
            (self.distances is not None, for_sectors, "links come from --distances"),
            (self.by_signal, ("zero",), "it is for distances. For a signal, give --fill-value 0"),
            (self.sessions is None, for_log, "it is for --sessions"),
            (self.history is None, for_history, "it is for --history"),
            (not is_timed, ("date_order", "timezone", "step"), "it is for --sessions and --history"),
            (self.history is None and (self.step is None or not is_timed), ("history_scale",), "there is no history"),
            (not self.by_signal, ("noise", "transmit_power"), "it is for a signal in --distances"),
            (not self.by_signal and not has_neighbours, ("min_signal",), "it is for --signal-column"),
            (self.by_signal, for_distance, "links follow the signal, and --min-signal cuts them"),
            (not has_neighbours, for_neighbours, "it is for --neighbours"),
            (has_neighbours, (*for_distance, *for_sectors), "links come from --neighbours"),
            (has_neighbours and self.load != 1, ("load",), "the history is in the unit of the capacities"),
        )
        given = self.arguments()
        unused = [(name, reason) for applies, names, reason in rules if applies for name in names]
        return [not_used(name, given[name], reason) for name, reason in unused if name in given]


OPTIONS = (
    *(each.name for each in fields(Recipe) if each.name not in ("columns", "required_columns", "file")),
    *(f"{name}_column" for name in COLUMNS),
)
"""The keywords of `build` that a recipe holds."""


def _header(name: object) -> str:
    return ",".join(map(str, name)) if isinstance(name, list | tuple) else str(name)


def _checked_values(recipe: Recipe) -> dict[str, Any]:
    given, checked = recipe.arguments(), dict[str, Any]()
    for name in given.keys() & {"nearest", "max_load"}:
        checked[name] = validation.as_whole(given[name], flag(name))
    if "max_load" in given:
        validation.as_number("load", given["max_load"], "--max-load")
    for name, quantity in _QUANTITIES.items():
        if name in given:
            checked[name] = validation.as_number(quantity, given[name], flag(name))
    for name, choices in _CHOICES.items():
        if name in given and given[name] not in choices:
            raise InputError(f"{flag(name)} cannot be {quote(given[name])}. Give {' or '.join(choices)}.")
    if given.get("fill_value", "none") != "none":
        checked["fill_value"] = validation.as_number("level", given["fill_value"], "--fill-value")
    if checked.get("history_scale") == 0:
        raise InputError("--history-scale is 0. Give a factor above 0, such as 10%.")
    if "where" in given:
        checked["where"] = _conditions(given["where"])
    files = given.get("history")
    if isinstance(files, list | tuple) and not (files and all(isinstance(each, str | os.PathLike) for each in files)):
        raise InputError("--history needs a data frame, or one or more paths. Join data frames with pandas.concat.")
    return checked


def _conditions(where: object) -> tuple[str, ...]:
    if isinstance(where, Mapping):
        where = [f"{header}={value}" for header, value in where.items()]
    conditions = tuple(map(str, where)) if isinstance(where, list | tuple) else (str(where),)
    for condition in conditions:
        if condition.find("=") < 1:
            raise InputError(f"--where is {quote(condition)}. Give a column and its value, such as metric=clients.")
    return conditions


def _check_combination(recipe: Recipe) -> None:
    given = recipe.arguments().keys()
    if "neighbours" in given:
        if not {"units", "history"} <= given:
            raise InputError("--neighbours needs a table of the units (--units) and their counters (--history).")
        for name in sorted(given & {"users", "distances", "sessions", "load_column"}):
            raise InputError(
                f"{flag(name)} cannot go with --neighbours, where each unit's recorded traffic is a user. Leave it out."
            )
    if "distances" not in given and ("units" not in given or not given & {"users", "sessions", "history"}):
        raise InputError("Give both --users (or --sessions, or --history) and --units, or give --distances.")
    if {"history", "sessions"} <= given:
        raise InputError("Give --history or --sessions, not both. With --step, a log is kept as a history.")
    if {"history", "presence_column"} <= given:
        raise InputError("--presence-column cannot go with --history, whose counts give the presence. Leave it out.")
    if recipe.by_signal and "distance_column" in given:
        raise InputError("Give --distance-column or a signal (--signal-column, --signal-unit), not both.")
    if "utilisation_column" in given and ("count_column" in given or recipe.history_unit in ("count", "total")):
        raise InputError("--utilisation-column names values in percent. Leave out --count-column and --history-unit.")
    if recipe.values_are == "percent" and not recipe.is_by_unit:
        raise InputError(
            "Percentages of a unit's capacity need a --history by unit, with neither --users nor --distances."
        )
