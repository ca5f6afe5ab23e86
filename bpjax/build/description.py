"""The second step of a build: what the tables' columns mean. The recipe says it, and guesses fill in the rest."""

from dataclasses import dataclass

from bpjax.build.counts.count_files import DescribedCounts, describe_counts
from bpjax.build.inputs import Cells, Inputs, prepare
from bpjax.build.links.neighbour_columns import NeighbourColumns
from bpjax.build.links.neighbour_table import describe_neighbours
from bpjax.build.links.pairs import Pairs, read_pairs
from bpjax.build.logs.sessions import sum_sessions
from bpjax.build.places import id_columns
from bpjax.build.places.entities import Entities, read_entities, users_at
from bpjax.build.places.known_names import KnownNames
from bpjax.build.recipe import Recipe
from bpjax.network.history import History
from bpjax.remarks import Remark, quote
from bpjax.tables.table import Table


@dataclass(frozen=True)
class Description:
    inputs: Inputs
    user: Entities
    unit: Entities
    pairs: Pairs | None
    """The table of distances or signal levels, with its column of values."""
    neighbours: tuple[Table, NeighbourColumns] | None
    counts: DescribedCounts | None
    log_history: History | None
    """A log is summed into a table of users here, because the users' ids come from it."""
    remarks: list[Remark]


def describe(cells: Cells, recipe: Recipe) -> Description:
    inputs, remarks, log_history = prepare(cells, recipe), recipe.unused_options(), None
    if inputs.log is not None:
        inputs.own["user"], log_history = sum_sessions(inputs, inputs.log, recipe)
    pairs = None if inputs.pairs is None else read_pairs(inputs.pairs, inputs.own, inputs.named, recipe)
    if recipe.neighbours is not None and cells.counts is not None and "unit" not in inputs.named:
        _choose_unit_ids(inputs, cells.counts.first, remarks)
    user, unit = _users_and_units(inputs, pairs, remarks)
    counts = neighbours = None
    if cells.counts is not None and inputs.named_in_history is not None:
        known = KnownNames.of(unit if recipe.is_by_unit else user)
        counts = describe_counts(cells.counts, known, inputs.named_in_history)
    if inputs.neighbours is not None:
        neighbours = describe_neighbours(inputs.neighbours, KnownNames.of(unit), inputs.named)
    return Description(inputs, user, unit, pairs, neighbours, counts, log_history, remarks)


def _choose_unit_ids(inputs: Inputs, history: Table, remarks: list[Remark]) -> None:
    """With no column that is headed like an id, the units go by the names that their counters use."""
    units = inputs.own["unit"]
    if id_columns.id_column(units, "unit") is not None:
        return
    names = KnownNames.of(read_entities("unit", units, None, None, (), [])).by_column
    columns = (id_columns.distinct_cells(history, column) for column in range(min(len(history.headers), 12)))
    in_history = set(map(str.lower, set(history.headers).union(*columns)))
    matches = {header: len(in_history.intersection(map(str.lower, cells))) for header, cells in names.items() if header}
    if any(matches.values()):
        header = inputs.named["unit"] = units.choices["unit_column"] = max(matches, key=matches.__getitem__)
        remarks.append(Remark.note("id_column", f"Ids of units come from column {quote(header)} (--unit-column)."))


def _users_and_units(inputs: Inputs, pairs: Pairs | None, remarks: list[Remark]) -> tuple[Entities, Entities]:
    named, own = inputs.named, inputs.own
    if pairs is None:
        by_role = {
            role: read_entities(role, own[role], None, named.get(role), (), remarks) for role in sorted(own)[::-1]
        }
        return by_role.get("user") or users_at(by_role["unit"], named.get("area", "area")), by_role["unit"]
    # Users or units with no table of their own are found by header alone, so they go first and take their column.
    taken = {pairs.table.find(named[name]) for name in named.keys() - {"user", "unit", "area", "name"}}
    order = sorted(("user", "unit"), key=lambda role: (role in own, pairs.keys[role] is None))
    by_role = {
        role: read_entities(role, own.get(role), pairs.table, pairs.keys[role], taken, remarks) for role in order
    }
    return by_role["user"], by_role["unit"]
