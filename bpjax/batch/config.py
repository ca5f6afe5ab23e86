"""Reads and checks a sweep's config. Nothing is listed until the size is known to be sane."""

import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bpjax import size_limits
from bpjax.batch import keys
from bpjax.errors import InputError
from bpjax.estimate.methods import METHODS
from bpjax.network.network import Network
from bpjax.remarks import quote, suggest
from bpjax.tables import files
from bpjax.task import as_network

FORMAT = 1
MAX_RUNS = 1_000_000
MAX_BYTES = 2**20

_ENDLESS_KEY = re.compile(rb"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")
"""tomllib takes time and memory in the square of a dotted key's length."""

Grid = dict[str, Sequence[Any]]
"""The values of each key."""


@dataclass(frozen=True)
class Config:
    task: str
    grids: list[Grid]
    source: str
    """What messages call the config."""
    folder: Path
    """Where relative paths start."""
    networks: Mapping[str, Network]
    """The networks that were given as objects, by the names that stand for them in the grids."""

    def settings(self) -> Iterator[dict[str, Any]]:
        """Those of each run. The last key of a grid changes fastest."""
        for grid in self.grids:
            for values in itertools.product(*grid.values()):
                yield dict(zip(grid, values, strict=True))


def read_config(config: files.PathLike | Mapping[str, Any]) -> Config:
    if isinstance(config, Mapping):
        return _checked(config, "The config", Path.cwd())
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"The config is {quote(config)}. Give the path of a TOML file, or a dict.")
    data = files.read_bytes(config, MAX_BYTES)
    if _ENDLESS_KEY.search(data):
        raise InputError(f"{config} has a key with dozens of dots. Check that it is the right file.")
    try:
        return _checked(tomllib.loads(data.decode("utf-8-sig")), str(config), Path(config).absolute().parent)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{config} is not valid TOML in UTF-8 ({error}). Correct it, or save it again.") from None


def _known(key: Any, known: Sequence[str], place: str) -> str:
    name = str(key).replace("-", "_")
    if name in known:
        return name
    tasks = [task for task, names in keys.TASKS.items() if name in names]
    hint = f'It belongs under [grid], with task = "{tasks[-1]}".' if len(tasks) == 1 else "It belongs under [grid]."
    raise InputError(f"{place} has no key {quote(key)}. {hint if tasks else suggest(name, known)}")


def _checked(data: Mapping[str, Any], source: str, folder: Path) -> Config:
    if keys.whole(1)(data.get("format", FORMAT), f"{source}: format") > FORMAT:
        raise InputError(f"{source} has format {data['format']}, and this bpjax reads format {FORMAT}. Upgrade bpjax.")
    for key in data:
        _known(key, ("task", "grid", "format"), source)
    task = keys.one_of(tuple(keys.TASKS))(data.get("task", "evaluate"), f"{source}: task")
    tables: list[Any] = data["grid"] if isinstance(data.get("grid"), list) else [data.get("grid")]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise InputError(f'{source} needs a [grid] table. The smallest holds scenario = "s1".')
    places = [f"{source}: [grid]"] if len(tables) == 1 else [f"{source}: grid {n + 1}" for n in range(len(tables))]
    tables, networks = _with_named_networks(tables, source)
    grids = [_grid(table, task, place) for table, place in zip(tables, places, strict=True)]
    size = sum(math.prod(map(len, grid.values())) for grid in grids)
    size_limits.check_size(size, MAX_RUNS, f"runs in {source}", "Shorten an axis, or split the sweep.")
    for grid, place in zip(grids, places, strict=True):
        for name, axis in grid.items():
            grid[name] = [keys.TASKS[task][name](value, f"{place} {name}") for value in axis]
        weighted = [name for name, kind in METHODS.items() if kind.averages_equilibria]
        if any(grid.get("beta", ())) and (simulated := sorted(set(grid.get("method", ())) - {"both", *weighted})):
            raise InputError(f"{place}: beta does not apply to {simulated[0]}. Give that method a [[grid]] of its own.")
    return Config(task, grids, source, folder, networks)


def _with_named_networks(tables: list[Any], source: str) -> tuple[list[Any], dict[str, Network]]:
    """Put a name in place of each `Network`: its key in a dict, or else its number in the order of appearance."""
    networks: dict[str, Network] = {}
    numbers: dict[int, int] = {}
    folders: set[str] = set()

    def named(value: Any, name: str | None = None) -> Any:
        if not isinstance(value, Network):
            folders.add(str(value))
            return value
        name = f"network {numbers.setdefault(id(value), len(numbers))}" if name is None else name
        if networks.setdefault(name, value) is not value:
            raise InputError(f"{source} has two different networks named {quote(name)}. Rename one.")
        return name

    def names(given: Any) -> Any:
        if isinstance(given, Mapping) and any(isinstance(value, Network) for value in given.values()):
            return [named(as_network(value), str(name)) for name, value in given.items()]
        return list(map(named, given)) if isinstance(given, list | tuple) else named(given)

    tables = [{**table, "network": names(table["network"])} if "network" in table else table for table in tables]
    for name in sorted(folders & networks.keys()):
        raise InputError(f"{source} has a folder and a Network that are both named {quote(name)}. Rename one.")
    return tables, networks


def _grid(table: Mapping[str, Any], task: str, place: str) -> Grid:
    grid: Grid = {}
    for key, value in table.items():
        name = _known(key, tuple(keys.TASKS[task]), place)
        if name in grid:
            raise InputError(f"{place} gives {name} twice. Keep one spelling.")
        grid[name] = _axis(value, f"{place} {key}")
    if ("scenario" in grid) == ("network" in grid):
        raise InputError(f'{place} needs either scenario = "s1" or network = "FOLDER", and not both.')
    if "network" in grid and (stray := [name for name in keys.GENERATOR if name in grid]):
        raise InputError(f"{place} {stray[0]} shapes a scenario, and a network is read as it is. Remove it.")
    # Written out, so that giving a default later on repeats no run.
    return grid if "seed" in grid else grid | {"seed": [0]}


def _axis(value: Any, name: str) -> Sequence[Any]:
    if isinstance(value, Mapping):
        value = _range(value, name)
    elif isinstance(value, np.ndarray):
        value = value.tolist()
    values = value if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError(f"{name} has no value. Give at least one.")
    if values[MAX_RUNS:]:
        raise InputError(f"{name} has more values than the limit of {MAX_RUNS:,} runs. Shorten it, or split the sweep.")
    return values


def _range(table: Mapping[str, Any], name: str) -> range:
    ends = {_known(key, ("start", "stop", "step"), f"{name}: a range"): value for key, value in table.items()}
    if "stop" not in ends:
        raise InputError(f"{name}: a range needs a stop, as in {{ start = 0, stop = 100 }}.")
    lowest = {"start": 0, "stop": 0, "step": 1}
    return range(*(keys.whole(low)(ends.get(end, low), f"{name}.{end}") for end, low in lowest.items()))
