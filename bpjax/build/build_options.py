"""What `build` was asked for, checked once."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import TypeAlias
from zoneinfo import ZoneInfo

import pandas as pd

from bpjax.errors import InputError
from bpjax.remarks import Remark, flag, not_used, quote
from bpjax.tables import validation, zones
from bpjax.tables.column_names import WATTS
from bpjax.tables.files import PathLike

Source: TypeAlias = PathLike | pd.DataFrame

MAX_LOAD = 15
_QUANTITIES = {name: name for name in ("capacity", "presence", "cost", "load")} | dict.fromkeys(WATTS, "watts")
_QUANTITIES |= {"max_distance": "distance", "noise": "signal", "min_signal": "signal", "history_scale": "scale"}
_QUANTITIES |= {"transmit_power": "signal"}
_CHOICES = {
    "zero": ("unreachable", "distance"),
    "per": ("device", "place"),
    "date_order": ("dmy", "mdy"),
    "repeats": ("sum", "mean"),
    "covered": ("days", "span"),
    "duration_unit": ("s", "min", "h", "ms"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class BuildOptions:
    """The arguments of `build`. None is one that was not given."""

    users: Source | None
    units: Source | None
    distances: Source | None
    sessions: Source | None
    history: Source | None
    nearest: int
    max_load: int
    max_distance: float | None
    capacity: float | None
    presence: float | None
    cost: float | None
    load: float | None
    watts_idle: float | None
    watts_full: float | None
    watts_asleep: float | None
    resolution: float | None
    signal_unit: str | None
    noise: float | None
    min_signal: float | None
    transmit_power: float | None
    fill_value: float | str | None
    zero: str | None
    per: str | None
    periods: int | None
    date_order: str | None
    timezone: str | None
    step: str | timedelta | None
    history_scale: float | None
    repeats: str | None
    covered: str | None
    duration_unit: str | None
    columns: Mapping[str, str]
    """The header that was given for each quantity: "user" for `user_column`."""

    def __post_init__(self) -> None:
        for name in ("nearest", "max_load"):
            object.__setattr__(self, name, validation.as_whole(getattr(self, name), flag(name)))
        validation.as_number("load", self.max_load, "--max-load")
        for name, quantity in _QUANTITIES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, validation.as_number(quantity, value, flag(name)))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                raise InputError(f"{flag(name)} cannot be {quote(value)}. Give {' or '.join(choices)}.")
        if self.fill_value is not None and self.fill_value != "none":
            object.__setattr__(self, "fill_value", validation.as_number("level", self.fill_value, "--fill-value"))
        if self.history_scale == 0:
            raise InputError("--history-scale is 0. Give a factor above 0, such as 10%.")
        _ = self.zone, self.step_seconds
        has_demand = any(source is not None for source in (self.users, self.sessions, self.history))
        if self.distances is None and (self.units is None or not has_demand):
            raise InputError("Give both --users (or --sessions, or --history) and --units, or give --distances.")
        if self.history is not None and self.sessions is not None:
            raise InputError("Give --history or --sessions, not both. With --step, a log is kept as a history.")
        if self.by_signal and "distance" in self.columns:
            raise InputError("Give --distance-column or a signal (--signal-column, --signal-unit), not both.")

    @property
    def by_signal(self) -> bool:
        return self.distances is not None and ("signal" in self.columns or self.signal_unit is not None)

    @cached_property
    def zone(self) -> ZoneInfo | None:
        return None if self.timezone is None else zones.as_zone(self.timezone)

    @cached_property
    def step_seconds(self) -> int | None:
        if self.step is None:
            return None
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            seconds = pd.Timedelta(self.step.lower() if isinstance(self.step, str) else self.step).total_seconds()
            if seconds >= 1 and seconds.is_integer() and zones.DAY % seconds == 0:
                return int(seconds)
        raise InputError(f"--step is {quote(self.step)}. Give a length that divides a day evenly, such as 15min or 1h.")

    @property
    def watts(self) -> dict[str, float]:
        return {name: value for name in WATTS if (value := getattr(self, name)) is not None}

    def idle(self) -> list[Remark]:
        """A warning for each option that has no effect beside the others."""
        for_log = ("start_column", "end_column", "duration_column", "duration_unit", "per", "periods", "covered")
        is_timed = self.sessions is not None or self.history is not None
        for_pairs = ("distance_column", "signal_column", "signal_unit", "fill_value", "zero")
        for_distance = ("max_distance", "max_load") if self.max_load != MAX_LOAD else ("max_distance",)
        rules = (
            (self.distances is None, for_pairs, "it is for --distances"),
            (self.distances is not None, ("azimuth_column", "beamwidth_column"), "links come from --distances"),
            (self.by_signal, ("zero",), "it is for distances. For a signal, give --fill-value 0"),
            (self.sessions is None, for_log, "it is for --sessions"),
            (self.history is None, ("time_column", "repeats"), "it is for --history"),
            (not is_timed, ("date_order", "timezone", "step"), "it is for --sessions and --history"),
            (self.history is None and (self.step is None or not is_timed), ("history_scale",), "there is no history"),
            (not self.by_signal, ("noise", "min_signal", "transmit_power"), "it is for --signal-column"),
            (self.by_signal, for_distance, "links follow the signal, and --min-signal cuts them"),
        )
        given = vars(self) | {f"{name}_column": header for name, header in self.columns.items()}
        idle = [(name, reason) for applies, names, reason in rules if applies for name in names]
        return [not_used(name, given[name], reason) for name, reason in idle if given.get(name) is not None]
