"""The ways in which users name some units: by id, by a mask, or by a plan."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.errors import InputError
from bpjax.network.labels import by_label, labels_of
from bpjax.network.network import Network
from bpjax.results.plan_result import Plan
from bpjax.task import as_network

Ids = Iterable[object]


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


def units_on(network: Network, off: Ids | Plan) -> Bool[np.ndarray, " units"]:
    ids, source = (off.off, "The plan") if isinstance(off, Plan) else (off, "--off")
    return ~named_units(network, ids, source)


def kept_ids(network: Network, keep: Ids) -> tuple[str, ...]:
    named = named_units(network, keep, "--keep")
    return tuple(compress(network.unit_ids, named))
