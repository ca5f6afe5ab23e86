"""The ids of the users and the units, and their quantities."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bpjax.build.places import id_columns
from bpjax.errors import InputError
from bpjax.remarks import Remark, quote
from bpjax.tables import network_tables, suspicious_rows, validation, watts
from bpjax.tables.column_names import WATTS
from bpjax.tables.table import Table

QUANTITIES = {"user": ("presence", "count", "load"), "unit": ("capacity", "cost", "availability")}


@dataclass(frozen=True)
class Entities:
    """All the users, or all the units, with the tables that describe them."""

    role: str
    ids: tuple[str, ...]
    own: Table | None
    pairs: Table | None
    of_pair: np.ndarray
    """For each row of `pairs`, the index of its id."""
    is_numbered: bool = False
    """Whether the ids are row numbers, because no column holds any."""

    @property
    def tables(self) -> list[Table]:
        return [table for table in (self.own, self.pairs) if table is not None]

    def quantities(self, named: dict[str, str], measure: int | None, known: Collection[str] = ()) -> dict[str, Any]:
        """The quantities that columns give, apart from the `known` ones.

        `measure` is the column of distances. It is skipped, because a table of pairs often calls it "cost".
        """
        values = {}
        for name in (name for name in QUANTITIES[self.role] if name not in known):
            for table in self.tables:
                column = table.find(named.get(name, name))
                if column is not None and not (table is self.pairs and column == measure):
                    values[name] = self._numbers(table, column, name)
                    break
            if name in named and name not in values:
                raise InputError(
                    f"--{name}-column: {quote(named[name])} is not in {self.tables[0].source}, "
                    f"which describes the {self.role}s. Name a column of that table."
                )
        return values

    def watts(self, flags: dict[str, float]) -> dict[str, Any]:
        table = next((table for table in self.tables if table.find(*WATTS) is not None), self.tables[0])
        return watts.read_watts(table, flags, lambda column: self._numbers(table, column, "watts"))

    def where(self, index: int) -> str:
        return f"The {self.role} {quote(self.ids[index])}" if self.own is None else self.own.row(index)

    def periods(self) -> dict[str, Any]:
        table = next(filter(network_tables.period_columns, self.tables), self.tables[0])
        columns = network_tables.period_columns(table)
        by_period = [self._numbers(table, column, "presence") for column in columns.values()]
        return {"periods": tuple(columns), "period_presence": by_period}

    def about_ids(self, other: "Entities") -> list[Remark]:
        if self.own is not None:
            return suspicious_rows.about_ids(self.ids, self.role)
        order = np.argsort(self.of_pair, kind="stable")
        starts = np.searchsorted(self.of_pair[order], np.arange(len(self.ids) + 1))

        @cache
        def partners(index: int) -> set[int]:
            return set(other.of_pair[order[starts[index] : starts[index + 1]]].tolist())

        # A typo replaces the right spelling in its row, so the two spellings are never paired with the same partner.
        return suspicious_rows.about_ids(self.ids, self.role, lambda one, two: partners(one).isdisjoint(partners(two)))

    def _numbers(self, table: Table, column: int, quantity: str) -> np.ndarray:
        values = table.numbers(column, "people" if quantity == "count" else quantity)
        if quantity == "count" and (values % 1).any():
            _check_no_thousands(table, column)
        return values if table is self.own else self.one_for_each(table, column, quantity, values)

    def one_for_each(self, table: Table, column: int, quantity: str, values: np.ndarray) -> np.ndarray:
        """One value for each user or unit, from a column of the pairs. All its rows must agree."""
        seen, first = np.unique(self.of_pair, return_index=True)
        if len(seen) < len(self.ids):
            raise InputError(
                f"{table.source} gives the {quantity} of only some {self.role}s. "
                f"Move that column to {self.tables[0].source}."
            )
        if (differs := values != values[first][self.of_pair]).any():
            row = int(differs.argmax())
            raise InputError(
                f"{table.where(column)(row)} differs from {table.row(first[self.of_pair[row]])} for the same "
                f"{self.role}. Give each {self.role} one {quantity}, or rename the column."
            )
        return values[first]


def _check_no_thousands(table: Table, column: int) -> None:
    """Refuse a count such as 1.250 among whole counts, because it may mean 1250."""
    cells = table.cells(column).to_pandas().str.strip()
    whole, dotted = cells.str.fullmatch(r"\d{1,3}"), cells.str.fullmatch(r"[1-9]\d{0,2}\.\d{3}").to_numpy(bool)
    is_settled = table.frame.dtypes.iloc[column].kind == "f" or (not whole.any() and table.marks_in_use == {"."})
    if (whole | dotted).all() and not is_settled:
        table.refuse(
            dotted,
            column,
            "That may be thousands or decimals. Write thousands with no separator, or add a fourth decimal",
        )


def own_ids(table: Table, column: int) -> tuple[str, ...]:
    return validation.as_ids(table.text(column).str.strip().tolist(), table.where(column))


def ids_in(table: Table, column: int) -> tuple[tuple[str, ...], np.ndarray]:
    """The ids of a column in which they repeat, in the order of their first rows, and each row's index."""
    codes, names = pd.factorize(table.text(column))
    of_row = pd.factorize(network_tables.loosely(names))[0][codes]
    first, where = np.unique(of_row, return_index=True)[1], table.where(column)
    return validation.as_ids(names[codes[first]].str.strip(), lambda index: where(first[index])), of_row


def read_entities(
    role: str,
    own: Table | None,
    pairs: Table | None,
    name: str | None,
    taken: Collection[int | None],
    remarks: list[Remark],
) -> Entities:
    """Read the ids of the users or the units.

    `name` is the header of the ids, if it was given. `taken` are the columns of `pairs` that hold something else.
    """
    if pairs is None:
        assert own is not None
        given = _ids_of_places(own, role, name, remarks)
        ids = given or tuple(map(str, range(len(own))))
        return Entities(role, ids, own, None, np.zeros(0, np.int64), is_numbered=given is None)
    if own is None:
        key = pairs.require(*([name] if name else id_columns.IDS[role]), remedy=id_columns.remedy(role, name))
        ids, of_pair = ids_in(pairs, key)
        return Entities(role, ids, None, pairs, of_pair)
    key, column = id_columns.key_columns(pairs, own, role, name, taken)
    ids = own_ids(own, column)
    if own.keys[column] != pairs.keys[key] and (own.keys[column], pairs.keys[key]) != ("id", role):
        remarks.append(id_columns.join_note(pairs, key, own, column, role))
    if own.keys[column] != pairs.keys[key] and key < pairs.own_columns and name is None:
        own.choices[f"{role}_column"] = f"{pairs.headers[key]}={own.headers[column]}"
    source = f"column {quote(own.headers[column])} of {own.source}"
    return Entities(role, ids, own, pairs, network_tables.look_up(pairs, key, ids, source))


def users_at(units: Entities, area: str) -> Entities:
    """A user at each unit, for counts that the units took. `area` is the header of the units' areas."""
    table = units.tables[0]
    columns = [column for column in [table.find(area)] if column is not None]
    return Entities("user", units.ids, Table(table.frame.iloc[:, columns], table.source), None, units.of_pair)


def _ids_of_places(table: Table, role: str, name: str | None, remarks: list[Remark]) -> tuple[str, ...] | None:
    column = table.require(name, remedy=f"Correct --{role}-column") if name else id_columns.id_column(table, role)
    if column is None:
        remarks.append(
            Remark.note("ids_by_row", f"Ids of {role}s are 0, 1, 2, ... in the order of their rows (--{role}-column).")
        )
        return None
    if not name and table.keys[column] != "id":
        remarks.append(
            Remark.note(
                "id_column", f"Ids of {role}s come from column {quote(table.headers[column])} (--{role}-column)."
            )
        )
    if table.keys[column] != "id":
        table.choices[f"{role}_column"] = table.headers[column]
    return own_ids(table, column)
