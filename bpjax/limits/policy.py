"""The operator's own rules: units that stay on, units that sleep in a given order, and units that switch together."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy
from jaxtyping import Bool, Int

from bpjax.errors import InputError
from bpjax.limits.limit import Record, Rule
from bpjax.network.columns import cells_of
from bpjax.remarks import counted, quote, split_list, suggest

if TYPE_CHECKING:
    from bpjax.network.network import Network
    from bpjax.settings import Settings


def _groups(network: "Network", columns: str, flag: str) -> list[list[int]]:
    """The units that share the values of these columns."""
    names, members = split_list(columns), defaultdict(list)
    for unit, values in enumerate(zip(*(cells_of(network.unit_columns, name, flag) for name in names), strict=True)):
        if "" in values:
            raise InputError(
                f"{flag}: unit {quote(network.unit_ids[unit])} has no value in the column "
                f"{quote(names[values.index('')])}. Fill it in. A value that no other unit has leaves the unit alone."
            )
        members[values].append(unit)
    return list(members.values())


class Keep(Rule):
    """These units never sleep."""

    name = "keep"

    def __init__(self, units: Bool[np.ndarray, " units"]) -> None:
        self.units = units

    @classmethod
    def is_given(cls, settings: "Settings") -> bool:
        return bool(settings.keep)

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        units = np.zeros(network.num_units, bool)
        units[network.unit_indices(settings.keep, "--keep")] = True
        return cls(units)

    def constraints(self) -> "tuple[scipy.sparse.csr_array, np.ndarray]":
        return scipy.sparse.eye_array(len(self.units), format="csr")[np.flatnonzero(self.units)], np.ones(
            self.units.sum()
        )

    def holds(self, on: Bool[np.ndarray, "batch units"]) -> Bool[np.ndarray, " batch"]:
        return np.logical_and.reduce(on[:, self.units], axis=1)

    def offenders(self, states: Bool[np.ndarray, "states units"]) -> Int[np.ndarray, " units"]:
        return np.flatnonzero(self.units & ~states.all(axis=0))

    def woken(self, on: Bool[np.ndarray, " units"]) -> Bool[np.ndarray, " units"]:
        return on | self.units

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        return f"{counted(len(settings.keep), 'unit')} kept on"

    @classmethod
    def show(cls, record: Record) -> str:
        return f"{record['value']:,.0f} of them asleep"


class Dependence(Rule):
    """Pairs of units in which the second must run whenever the first does."""

    def __init__(self, pairs: Sequence[tuple[int, int]], units: int) -> None:
        self.first, self.second = np.array(pairs, int).reshape(-1, 2).T
        self._units = units

    def constraints(self) -> "tuple[scipy.sparse.csr_array, np.ndarray]":
        each = scipy.sparse.eye_array(self._units, format="csr")
        return each[self.second] - each[self.first], np.zeros(len(self.first))

    def holds(self, on: Bool[np.ndarray, "batch units"]) -> Bool[np.ndarray, " batch"]:
        return ~(on[:, self.first] & ~on[:, self.second]).any(axis=1)

    def offenders(self, states: Bool[np.ndarray, "states units"]) -> Int[np.ndarray, " units"]:
        return np.unique(self.second[(states[:, self.first] & ~states[:, self.second]).any(axis=0)])

    def woken(self, on: Bool[np.ndarray, " units"]) -> Bool[np.ndarray, " units"]:
        on = on.copy()
        while len(asleep := self.offenders(on[None])):
            on[asleep] = True
        return on

    @classmethod
    def show(cls, record: Record) -> str:
        return f"broken by {counted(int(record['value']), 'unit')}" if record["value"] else "obeyed"


class Order(Dependence):
    """Among units that share the columns in `within`, a unit sleeps only while those before it do."""

    name = "order"

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        if settings.within is None:
            raise InputError("--order needs the columns that group the units. Add them, as in --within site,sector.")
        column, _, listed = (settings.order or "").partition("=")
        cells, values = cells_of(network.unit_columns, column, "--order"), split_list(listed)
        for value in set(values) - set(cells):
            hint = suggest(value, sorted(set(cells)))
            raise InputError(f"--order: no unit has {quote(value)} in the column {quote(column)}. {hint}")
        pairs: list[tuple[int, int]] = []
        for group in _groups(network, settings.within, "--within"):
            ranks = [units for value in values if (units := [unit for unit in group if cells[unit] == value])]
            pairs += [pair for earlier, later in pairwise(ranks) for pair in product(earlier, later)]
        if not pairs:
            raise InputError(
                f"--order has no effect, because no units with different {quote(column)} share the columns "
                f"{quote(settings.within)}. Give fewer columns to --within."
            )
        return cls(pairs, network.num_units)

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        return f"units sleep in the order {settings.order} within {settings.within}"


class Together(Dependence):
    """Units that share some columns switch as one."""

    name = "together"
    group: Int[np.ndarray, " units"]
    """The number of each unit's group."""

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        groups = _groups(network, settings.together or "", "--together")
        # In a ring of pairs, each unit keeps the next one on.
        rule = cls([pair for units in groups for pair in pairwise([*units, units[0]])], network.num_units)
        rule.group = np.zeros(network.num_units, int)
        for number, units in enumerate(groups):
            rule.group[units] = number
        return rule

    def whole_groups(self, units: Bool[np.ndarray, "*batch units"]) -> Bool[np.ndarray, "*batch units"]:
        """The given units, and all others in their groups."""
        members = scipy.sparse.csr_array((np.ones(len(self.group)), (np.arange(len(self.group)), self.group)))
        return (units.astype(float) @ members > 0)[..., self.group]

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        return f"units that share {settings.together} switch together"
