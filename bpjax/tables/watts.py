"""The units' draw in watts, from columns or flags. None of it is ever assumed."""

from collections.abc import Callable, Mapping

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import Remark, flag
from bpjax.tables.column_names import WATTS
from bpjax.tables.table import Table
from bpjax.tables.validation import Where

COST_NOTE = Remark.assumption("cost_from_watts", "Cost is each unit's watts_idle less its watts_asleep.")


def read_watts(
    units: Table, flags: Mapping[str, float], numbers: Callable[[int], np.ndarray] | None = None
) -> dict[str, np.ndarray | float]:
    """All three figures, or none. A column wins over its flag. `numbers` reads a column, if the table itself cannot."""
    columns = {name: column for name in WATTS if (column := units.find(name)) is not None}
    if missing := [name for name in WATTS if name not in columns and name not in flags]:
        remedy = f"no figure in watts is assumed. Add {' and '.join(missing)}, as columns or as flags of build."
        if flags:
            raise InputError(f"{flag(next(iter(flags)))} needs {' and '.join(map(flag, missing))} too: {remedy}")
        if columns:
            units.warn("incomplete_watts", f"The watts in {units.name} are not used, since {remedy}")
        return {}
    read = numbers or (lambda column: units.numbers(column, "watts"))
    return {name: read(columns[name]) if name in columns else flags[name] for name in WATTS}


def check_watts(watts: Mapping[str, np.ndarray | float], where: Where) -> None:
    for unit in np.flatnonzero(np.less(watts["watts_full"], watts["watts_idle"]))[:1]:
        raise InputError(f"{where(unit)} has watts_full below watts_idle. Give its whole draw at capacity.")


def cost_of(watts: Mapping[str, np.ndarray | float], where: Where) -> np.ndarray:
    """What switching a unit off saves when it has no load."""
    cost = np.subtract(watts["watts_idle"], watts["watts_asleep"])
    for unit in np.flatnonzero(cost < 0)[:1]:
        raise InputError(f"{where(unit)} has watts_asleep above watts_idle. Correct it, or give a cost.")
    return cost
