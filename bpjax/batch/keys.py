"""The keys of a grid, and the check that turns each value into its plain form."""

import csv
import os
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

from bpjax.errors import InputError
from bpjax.estimate.methods import METHODS
from bpjax.network.chosen_times import as_date, as_when
from bpjax.network.generate import SCENARIOS
from bpjax.remarks import quote
from bpjax.settings import PLAN_METHODS, SEARCHES, factor, share, share_of_days
from bpjax.tables import validation

Check = Callable[[Any, str], Any]
"""Takes a value, and its place for a message."""

_LARGEST = 2**62
"""The table holds 64-bit integers."""


def _refuse(value: Any, name: str, wanted: str) -> InputError:
    return InputError(f"{name} is {quote(value)}. Give {wanted}.")


def whole(low: int) -> Check:
    def check(value: Any, name: str) -> int:
        if isinstance(value, Integral) and abs(int(value)) > _LARGEST:
            raise InputError(f"{name} is out of range. Give a whole number from {low} to {_LARGEST}.")
        return validation.as_whole(value, name, low)

    return check


def _number(quantity: str) -> Check:
    def check(value: Any, name: str) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise _refuse(value, name, "a number")
        return validation.as_number(quantity, value, name)

    return check


def one_of(choices: Sequence[str]) -> Check:
    return lambda value, name: validation.as_choice(str(value), name, choices)


_amount = _number("cost")


def _share(value: Any, name: str) -> float:
    return share(value if isinstance(value, str) else _amount(value, name), name)


def _switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool):
        raise _refuse(value, name, "true or false")
    return value


def _folder(value: Any, name: str) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).isprintable():
        raise _refuse(value, name, "the path of a network's folder, or in Python a Network")
    return str(value)


def _ids(value: Any, name: str) -> tuple[str, ...]:
    """Text is a row of CSV, as on the command line. In a list, each id stays as typed."""
    if isinstance(value, str):
        try:
            return tuple(part.strip() for part in next(csv.reader([value]), []) if part.strip())
        except csv.Error:
            pass
    ids = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(one, str | Integral) and not isinstance(one, bool) for one in ids):
        raise _refuse(value, name, 'ids, such as "3,7"')
    return tuple(map(str, ids))


GENERATOR: dict[str, Check] = {
    "users": whole(1),
    "units": whole(1),
    "nearest": whole(1),
    "capacity": _number("capacity"),
    "max_load": whole(1),
}
INSTANCE: dict[str, Check] = {
    "scenario": one_of(tuple(SCENARIOS)),
    "network": _folder,
    "resolution": _number("resolution"),
    "presence": _number("presence"),
    **GENERATOR,
}
_BOTH: dict[str, Check] = {
    **INSTANCE,
    "seed": whole(0),
    "samples": whole(2),
    "penalty": _amount,
    "alpha": _amount,
    "beta": _number("number"),
    "when": as_when,
    "since": as_date,
    "before": as_date,
}
TASKS: dict[str, dict[str, Check]] = {
    "evaluate": {**_BOTH, "method": one_of(tuple(METHODS)), "off": _ids, "demand": factor},
    "plan": {
        **_BOTH,
        "method": one_of(tuple(PLAN_METHODS)),
        "search": one_of(SEARCHES),
        "steps": whole(0),
        "max_loss": _share,
        "max_unserved": _amount,
        "on_days": lambda value, name: share_of_days(_share(value, name), name),
        "max_area_loss": _share,
        "max_utilisation": _share,
        "cover": whole(1),
        "headroom": _share,
        "price": _amount,
        "carbon": _amount,
        "keep": _ids,
        "compare": _switch,
        "check": _switch,
        "bound": _switch,
        "thorough": _switch,
        "one_at_a_time": _switch,
    },
}
