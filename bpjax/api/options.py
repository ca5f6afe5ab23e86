"""Checks of the options that several functions share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.errors import InputError
from bpjax.network.labels import by_label, labels_of
from bpjax.network.network import Network
from bpjax.remarks import quote, suggest
from bpjax.search.bad_days import MOST_DAYS
from bpjax.tables import validation

Ids = Iterable[object]


def choice(value: Any, name: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} cannot be {quote(value)}. {suggest(str(value), choices)}")
    return value


def amount(value: Any, name: str) -> float:
    """A finite number, 0 or more."""
    return validation.as_number("cost", value, name)


def beta(value: Any) -> float:
    return validation.as_number("number", value, "--beta") + 0.0


def as_network(value: Any) -> Network:
    if not isinstance(value, Network):
        raise InputError(f"Expected a Network, not {quote(value)}. Read a folder with bpjax.load.")
    return value


class Share(float):
    """A limit that remembers whether it was written with a percent sign."""

    bare = False


def share(value: float | str, name: str) -> float:
    """0.01 or "1%". A bare number above 1 is refused, since it is probably meant as a percentage."""
    if isinstance(value, Share):
        return value
    limit = Share(validation.as_number("scale", value, name))
    limit.bare = not (isinstance(value, str) and "%" in value)
    if limit.bare and limit >= 1:
        raise InputError(f"{name} is {limit:g}, which is {limit:.0%}. Write {limit:g}% or {limit / 100:g}.")
    return limit


def stops_in_words(settings: Mapping[str, Any]) -> dict[str, str]:
    """Those that are given, by name."""
    days = "" if settings.get("on_days") is None else f" on {100 * settings['on_days']:g}% of days"
    words = {
        "max_loss": "a loss of at most {:g}%",
        "max_area_loss": "a loss of at most {:g}% in every area",
        "max_unserved": "at most {:,g} users unserved" + days,
        "cover": "every user keeps {:,} of its units",
        "steps": "at most {:,} off",
        "alpha": "a satisfaction of {:,g} for each unit of cost",
    }
    given = {name: settings[name] for name in words if settings.get(name) is not None}
    return {name: words[name].format(100 * value if name.endswith("loss") else value) for name, value in given.items()}


def reasons(stopped_by: Iterable[str], settings: Mapping[str, Any]) -> list[str]:
    words = stops_in_words(settings) | {"keep": "the units that must stay on", "switch_cost": "the cost of switching"}
    return [words[stop] for stop in stopped_by]


def limits_as_read(settings: Mapping[str, Any]) -> str:
    """The stops of a search, in a sentence."""
    stops = stops_in_words(settings).values()
    return f"Limit{'s' * (len(stops) > 1)}: {'; '.join(stops)}."


def share_of_days(value: float | str, name: str) -> float:
    if not 0 < (days := share(value, name)) <= MOST_DAYS + 1e-12:
        raise InputError(f"{name} is {100 * days:g}%. Samples can show a share above 0% and up to {MOST_DAYS:.1%}.")
    return days


def named_units(network: Network, ids: Ids, name: str) -> Bool[np.ndarray, " units"]:
    """`ids` may also be a mask: True or False for every unit, in their order or labelled by id."""
    as_network(network)
    if isinstance(ids, Mapping):
        cells = list(ids.values())
    elif hasattr(ids, "tolist"):
        cells = np.ravel(np.asarray(ids)).tolist()
    else:
        cells = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    if cells and all(isinstance(cell, bool | np.bool_) for cell in cells):
        mask = np.array(by_label(ids, network.unit_ids, name) if labels_of(ids) else cells, bool)
        if len(mask) != network.num_units:
            raise InputError(
                f"{name} is a mask of {len(mask):,} values. Give one for each of the {network.num_units:,} units."
            )
        return mask
    if _is_vector(cells, network):
        raise InputError(
            f"{name} is a vector of 0 and 1, which may mean on or off. Give the ids of the units, "
            "or in Python a mask that is True for them, such as vector == 1."
        )
    named = np.zeros(network.num_units, bool)
    named[network.unit_indices(ids if isinstance(ids, Mapping) else cells, name)] = True
    return named


def _is_vector(cells: list[Any], network: Network) -> bool:
    """Whether these zeros and ones stand for the units' states, and cannot be the ids "0" and "1"."""
    names = set(map(str, cells))
    if not names <= {"0", "1", "0.0", "1.0"}:
        return False
    if len(cells) == network.num_units:
        return len(names) < len(cells) or not names <= set(network.unit_ids)
    return len(cells) > 2 and not isinstance(cells[0], str)


def unit_ids(network: Network, units: Iterable[int]) -> tuple[str, ...]:
    return tuple(network.unit_ids[unit] for unit in units)
