"""What `build` was asked for, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from bpjax.errors import InputError
from bpjax.remarks import flag, not_used
from bpjax.tables import validation
from bpjax.tables.files import PathLike

Source: TypeAlias = PathLike | pd.DataFrame

MAX_LOAD = 15
_QUANTITIES = {"max_distance": "distance", "noise": "signal", "min_signal": "signal"}


@dataclass(frozen=True, eq=False, kw_only=True)
class BuildOptions:
    """The arguments of `build`. None is one that was not given."""

    users: Source | None
    units: Source | None
    distances: Source | None
    sessions: Source | None
    nearest: int
    max_load: int
    max_distance: float | None
    capacity: float | None
    presence: float | None
    cost: float | None
    resolution: float | None
    signal_unit: str | None
    noise: float | None
    min_signal: float | None
    per: str | None
    periods: int | None
    date_order: str | None
    columns: Mapping[str, str]
    """The header that was given for each quantity: "user" for `user_column`."""

    def __post_init__(self) -> None:
        for name in ("nearest", "max_load"):
            object.__setattr__(self, name, validation.as_whole(getattr(self, name), flag(name)))
        validation.as_number("load", self.max_load, "--max-load")
        for name in (*_QUANTITIES, "capacity", "presence", "cost"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, validation.as_number(_QUANTITIES.get(name, name), value, flag(name)))
        if self.distances is None and (self.units is None or (self.users is None and self.sessions is None)):
            raise InputError("Give both --users (or --sessions) and --units, or give --distances.")
        if self.by_signal and "distance" in self.columns:
            raise InputError("Give --distance-column or a signal (--signal-column, --signal-unit), not both.")

    @property
    def by_signal(self) -> bool:
        return self.distances is not None and ("signal" in self.columns or self.signal_unit is not None)

    def idle(self) -> list[str]:
        """A warning for each option that has no effect beside the others."""
        for_log = ("start_column", "end_column", "per", "periods", "date_order")
        for_distance = ("max_distance", "max_load") if self.max_load != MAX_LOAD else ("max_distance",)
        rules = (
            (self.distances is None, ("distance_column", "signal_column", "signal_unit"), "it is for --distances"),
            (self.sessions is None, for_log, "it is for --sessions"),
            (not self.by_signal, ("noise", "min_signal"), "it is for --signal-column"),
            (self.by_signal, for_distance, "links follow the signal, and --min-signal cuts them"),
        )
        given = vars(self) | {f"{name}_column": header for name, header in self.columns.items()}
        idle = [(name, reason) for applies, names, reason in rules if applies for name in names]
        return [not_used(name, given[name], reason) for name, reason in idle if given.get(name) is not None]
