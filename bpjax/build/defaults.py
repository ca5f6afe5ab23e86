"""What no column gives: the flags, the defaults, and the sentences that own up to them."""

from typing import Any

import numpy as np

from bpjax.build.users_and_units import QUANTITIES, Side
from bpjax.remarks import not_used, quote
from bpjax.tables import network_tables, unread_columns
from bpjax.tables.table import Table

FLAGS = ("capacity", "presence", "cost")
_DEFAULTS = {"capacity": 20.0, "presence": 0.5, "cost": 1.0, "count": 1.0, "availability": 1.0}


def fill_in(values: dict[str, Any], flags: dict[str, float], user: Side, unit: Side, log: Table | None) -> list[str]:
    """Complete `values`. The sentences name the defaults, the flags that lost to a column, and the unused columns."""
    notes = []
    if values["periods"] and "presence" not in values:
        values["presence"] = np.mean(values["period_presence"], axis=0)
        notes.append(network_tables.MEAN_PRESENCE)
    missing = {side.role: [name for name in QUANTITIES[side.role] if name not in values] for side in (user, unit)}
    for name, default in _DEFAULTS.items():
        side = user if name in QUANTITIES["user"] else unit
        if name not in values:
            values[name] = flags.get(name, default)
            notes.append(_assumed(side, name, values[name], name in flags))
        elif name in flags:
            origin = "the sessions give" if log is not None and name == "presence" else "a column gives"
            notes.append(not_used(name, flags[name], f"{origin} the {name} of every {side.role}"))
    for table in dict.fromkeys([*user.tables, *unit.tables, *([] if log is None else [log])]):
        wanted = [name for side in (user, unit) if table in side.tables for name in missing[side.role]]
        notes += unread_columns.unused_columns(table, {name: f"Then give it as --{name}-column." for name in wanted})
    return notes


def _assumed(side: Side, name: str, value: float, from_flag: bool) -> str:
    flag = f"set --{name} or " * (name in FLAGS)
    reason = f"from --{name}" if from_flag else f"a default; {flag}add {'an' if name[0] == 'a' else 'a'} {name} column"
    for table in side.tables:
        if (column := unread_columns.near_match(table, name)) is not None:
            reason += f"; column {quote(table.headers[column])} is not used without --{name}-column"
    return f"{name.capitalize()} is {value:.12g} for every {side.role} ({reason})."
