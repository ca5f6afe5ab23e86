"""A build from start to end: the cells, a description of what they mean, and the network."""

from typing import Any, NamedTuple

from bpjax.build.assembly import assemble
from bpjax.build.description import Description, describe
from bpjax.build.inputs import Cells, read_cells
from bpjax.build.links.neighbour_columns import unit_pairs_in
from bpjax.build.recipe import MAX_LOAD, NEAREST, OPTIONS, Recipe
from bpjax.build.recipe_file import Choices, with_origin
from bpjax.errors import InputError
from bpjax.network.network import Network


class Built(NamedTuple):
    network: Network
    choices: Choices


def run(recipe: Recipe) -> Built:
    """Build the network. Nothing is logged, because the network holds the remarks."""
    cells = None
    try:
        cells = read_cells(recipe)
        misplaced = _misplaced_neighbours(cells, ("distances", "users"))
        if misplaced and recipe.sessions is None:
            cells.tables[misplaced[0]].warn("possible_neighbours", misplaced[1])
        description = describe(cells, recipe)
        network = assemble(description, recipe)
    except InputError as error:
        raise _with_context(error, cells, recipe) from None
    return Built(network, _choices(cells, description, network, recipe))


def _misplaced_neighbours(cells: Cells, options: tuple[str, ...]) -> tuple[str, str] | None:
    """The first of these options whose table looks like one of neighbours, and a sentence that says so."""
    tables = cells.tables | ({} if cells.counts is None else {"history": cells.counts.first})
    for option in options:
        if option in tables and (sentence := unit_pairs_in(tables[option], cells.tables.get("units"))):
            return option, sentence
    return None


def _with_context(error: InputError, cells: Cells | None, recipe: Recipe) -> InputError:
    message = error.args[0]
    if cells and (misplaced := _misplaced_neighbours(cells, ("distances", "users", "units", "sessions", "history"))):
        message = f"{misplaced[1]} Otherwise: {message}"
    if recipe.file is not None:
        message = with_origin(message, recipe.file)
    return InputError(message)


def _choices(cells: Cells, description: Description, network: Network, recipe: Recipe) -> Choices:
    tables = [*cells.tables.values(), *([] if description.counts is None else [description.counts.first])]
    found = {name: value for table in tables for name, value in table.choices.items()}
    given = recipe.arguments()
    guessed = {name: found[name] for name in OPTIONS if name in found and name not in given}
    for name, table in cells.tables.items():
        if "sheet" in table.choices:
            given[name] = f"{given[name]}#{table.choices['sheet']}"
    if cells.counts is not None and "sheet" in cells.counts.first.choices:
        paths = given["history"] if isinstance(given["history"], list | tuple) else [given["history"]]
        if len(cells.counts.sources) == 1:
            given["history"] = f"{paths[0]}#{cells.counts.first.choices['sheet']}"

    # The columns of a history and of neighbours are named by options, and those of a matrix are its units.
    is_matrix = description.pairs is not None and description.pairs.column is None
    required = {
        name: [
            table.headers[at]
            for at in sorted(table.used - {table.geometry})
            if at < len(table.headers) and table.keys[at]
        ]
        for name, table in cells.tables.items()
        if name != "neighbours" and not (name == "distances" and is_matrix)
    }
    defaults = {name: value for name, value in _defaults(network, recipe).items() if name not in given | guessed}
    return Choices(given, guessed, defaults, required)


def _defaults(network: Network, recipe: Recipe) -> dict[str, Any]:
    codes = {remark.code for remark in network.remarks}
    values: dict[str, Any] = {
        name: float(getattr(network, name)[0]) for name in ("capacity", "cost") if f"assumed_{name}" in codes
    }
    if "assumed_presence" in codes:
        values["presence"] = 0.5
    if recipe.neighbours is not None:
        values |= {"neighbour_load": 1, "neighbour_pairs": "directed"}
    else:
        values |= {"nearest": NEAREST} if recipe.by_signal else {"nearest": NEAREST, "max_load": MAX_LOAD}
    if recipe.history is not None:
        values |= {"blank": "missing", "stamps": "start", "history_scale": 1}
        values |= {} if "percent_of_capacity" in codes else {"history_unit": "count"}
    if recipe.sessions is not None:
        values["periods"] = len(network.periods)
    return values
