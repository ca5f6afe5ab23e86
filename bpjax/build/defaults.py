"""What no column gives: the flags, the defaults, and a remark for each."""

from typing import Any

import numpy as np

from bpjax.build.places.entities import QUANTITIES, Entities
from bpjax.build.recipe import Recipe
from bpjax.remarks import Remark, counted, flag, not_used, quote
from bpjax.tables import network_tables, unread_columns, watts
from bpjax.tables.column_names import WATTS
from bpjax.tables.table import Table

_DEFAULTS = {"capacity": 20.0, "presence": 0.5, "cost": 1.0, "count": 1.0, "availability": 1.0}


def fill_in(
    values: dict[str, Any], recipe: Recipe, user: Entities, unit: Entities, log: Table | None, in_percent: bool
) -> list[Remark]:
    """Complete `values`. The remarks name the defaults, the flags that a column overrode, and the unused columns."""
    remarks, flags = [], {"capacity": recipe.capacity, "presence": recipe.presence, "cost": recipe.cost}
    if values["periods"] and "presence" not in values:
        values["presence"] = np.mean(values["period_presence"], axis=0)
        remarks.append(network_tables.MEAN_PRESENCE)
    remarks += _fill_in_watts(values, recipe, unit)
    missing = {
        entities.role: [name for name in QUANTITIES[entities.role] if name not in values] for entities in (user, unit)
    }
    for name, default in (_DEFAULTS | ({"capacity": 100.0} if in_percent else {})).items():
        entities = user if name in QUANTITIES["user"] else unit
        if name not in values:
            values[name] = default if flags.get(name) is None else flags[name]
            remarks.append(_assumed(entities, name, values[name], flags))
        elif flags.get(name) is not None:
            origin = "the sessions give" if log is not None and name == "presence" else "a column gives"
            origin = "the history gives" if recipe.history is not None and name == "presence" else origin
            remarks.append(not_used(name, flags[name], f"{origin} the {name} of every {entities.role}"))
    if recipe.neighbours is not None:
        remarks = [_as_warning(remark) if remark.code == "assumed_capacity" else remark for remark in remarks]
    remarks += _whole_counts(values)
    for table in dict.fromkeys([*user.tables, *unit.tables, *([] if log is None else [log])]):
        wanted = [name for entities in (user, unit) if table in entities.tables for name in missing[entities.role]]
        remedies = {name: f"Then give it as --{name}-column." for name in wanted}
        remarks += unread_columns.unused_columns(table, remedies, are_labels=recipe.neighbours is not None)
    return remarks


def _as_warning(assumed: Remark) -> Remark:
    """The remark as a warning. In a network from neighbours, every limit is a share of the capacity."""
    text = f"{assumed.text} Utilisation after traffic has moved is only right if the capacities are."
    return Remark.warning(assumed.code, text)


def _whole_counts(values: dict[str, Any]) -> list[Remark]:
    count = np.ceil(values["count"])
    if not (rows := int(np.sum(count != values["count"]))):
        return []
    share = np.divide(values["count"], count, np.ones(len(count)), where=count > 0)
    values |= {"count": count, "presence": values["presence"] * share}
    values["period_presence"] = [presence * share for presence in values["period_presence"]]
    return [
        Remark.note(
            "fractional_counts",
            f"In {counted(rows, 'row')} the count has a fraction. It is rounded up and the presence is lowered, "
            "which keeps the mean.",
        )
    ]


def _fill_in_watts(values: dict[str, Any], recipe: Recipe, unit: Entities) -> list[Remark]:
    draws = {name: values[name] for name in WATTS if name in values}
    if not draws:
        return []
    watts.check_watts(draws, unit.where)
    remarks = [
        not_used(name, given, "a column gives it for every unit")
        if np.ndim(draws[name])
        else Remark.assumption(
            f"given_{name}", f"{name.capitalize()} is {given:.12g} for every unit (from {flag(name)})."
        )
        for name, given in recipe.watts.items()
    ]
    if "cost" in values or recipe.cost is not None:
        return remarks
    values["cost"] = watts.cost_of(draws, unit.where)
    return [*remarks, watts.COST_NOTE]


def _assumed(entities: Entities, name: str, value: float, flags: dict[str, float | None]) -> Remark:
    setting = f"set --{name} or " if name in flags else ""
    default = f"a default; {setting}add {'an' if name[0] == 'a' else 'a'} {name} column"
    reason = default if flags.get(name) is None else f"from --{name}"
    for table in entities.tables:
        if (column := unread_columns.near_match(table, name)) is not None:
            reason += f"; column {quote(table.headers[column])} is not used without --{name}-column"
    code = f"assumed_{name}" if flags.get(name) is None else f"given_{name}"
    return Remark.assumption(code, f"{name.capitalize()} is {value:.12g} for every {entities.role} ({reason}).")
