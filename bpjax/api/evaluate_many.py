"""Scores a batch: many sets of units of one network, or many networks."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool

from bpjax.api.evaluate import with_cautions
from bpjax.api.many_networks import evaluated_in_stacks
from bpjax.assess.totals import figures_of
from bpjax.errors import InputError
from bpjax.network.labels import by_label
from bpjax.network.network import Network
from bpjax.remarks import counted, quote
from bpjax.results.figures import NUMBERS, Figures
from bpjax.settings import Date, Settings
from bpjax.tables import validation
from bpjax.task import Task

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS, _LEAST_ROWS, _MOST_CELLS = 1024, 64, 2**24
"""Of one batch, whose rows may each hold a figure for every link."""


def _checked(network: Network, on: Any) -> Bool[np.ndarray, "rows units"]:
    if hasattr(on, "columns"):
        on = np.transpose(by_label(on.T, network.unit_ids, "on", "unit"))
    array = validation.as_array(on, "on")
    if array.ndim != 2 or array.shape[1] != network.num_units:
        raise InputError(
            f"on has shape {array.shape}. Give a row of {network.num_units:,} units for each configuration."
        )
    for row, unit in np.argwhere((array != 0) & (array != 1))[:1]:
        raise InputError(
            f"on[{row}, {unit}] is {array[row, unit]:g}. Give True or False, or use relaxed_totals for probabilities."
        )
    return array == 1


def _of_one_network(task: Task, on: Any, progress: Callable[[float], None] | None) -> list[Figures]:
    if on is None:
        raise InputError("Give on, with a row of True and False for each set of units, or give a list of networks.")
    distinct, which = np.unique(_checked(task.network, on), axis=0, return_inverse=True)
    estimator, rows = task.estimator(), []
    size = int(np.clip(_MOST_CELLS // max(1, estimator.game.num_links), _LEAST_ROWS, _MOST_ROWS))
    for batch in (distinct[first : first + size] for first in range(0, len(distinct), size)):
        estimates = with_cautions(task, estimator, batch, estimator.estimate_many(batch))
        rows += [figures_of(task, estimator.name, *each) for each in zip(batch, estimates, strict=True)]
        if progress is not None:
            progress(len(rows) / len(distinct))
    return [rows[index] for index in which.ravel()]


def _tasks(networks: Any, on: Any, settings: Settings) -> list[tuple[Task, Bool[np.ndarray, " units"]]]:
    """Each network's task and its units that are on. All are checked before any is solved."""
    if isinstance(networks, str | Mapping) or not isinstance(networks, Iterable):
        raise InputError(f"Expected a Network or a list of them, not {quote(networks)}. Read a folder with bpjax.load.")
    networks = list(networks)
    if on is None:
        rows: list[Any] = [None] * len(networks)
    elif hasattr(on, "columns"):
        rows = [on.iloc[[row]] for row in range(len(on))]
    else:
        rows = [[row] for row in on] if isinstance(on, Iterable) else []
    if len(rows) != len(networks):
        raise InputError(f"on has {counted(len(rows), 'row')}. Give one for each of the {len(networks):,} networks.")
    tasks = []
    for index, (network, row) in enumerate(zip(networks, rows, strict=True)):
        try:
            task = Task.to_evaluate(network, settings)
            tasks.append((task, task.without([]) if row is None else _checked(network, row)[0]))
        except InputError as error:
            raise InputError(f"Network {index} of the list: {error}") from None
    return tasks


def evaluate_many(
    network: Network | Iterable[Network],
    on: Any = None,
    *,
    method: str | None = None,
    penalty: float = 0.0,
    alpha: float = 0.0,
    beta: float = 0.0,
    samples: int | None = None,
    seed: int = 0,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    demand: float | str = 1.0,
    progress: Callable[[float], None] | None = None,
) -> "DataFrame":
    """What `evaluate` gives for each of many sets of units, or of many networks, worked out in wide batches.

    Args:
        network: One network, or a list of networks. Those of a similar size are padded and solved together.
        on: A boolean array [configurations, units], True where a unit is on. A data frame is matched by its columns.
            With a list of networks it has one row for each network, and by default all units are on.
        method: As for `evaluate`.
        penalty: The satisfaction that an unserved user costs.
        alpha: The satisfaction that one unit of cost is worth.
        beta: An equilibrium has the weight exp(beta x payoff).
        samples: How many the sampling methods draw. All rows share them, so their differences are sharp.
        seed: The same seed gives the same samples.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        demand: Scales the crowd: 1.2 or "120%" is a fifth more.
        progress: Called with the share of the rows that are done.

    Returns:
        A row for each configuration or network, with the columns of `Evaluation.to_frame()` but `off`, and the index of
        `on` if it has one. Only the rows with `converged` are an answer.
    """
    import pandas as pd

    settings = Settings.checked(
        method=method,
        penalty=penalty,
        alpha=alpha,
        beta=beta,
        samples=samples,
        seed=seed,
        when=when,
        since=since,
        before=before,
        demand=demand,
    )
    if isinstance(network, Network):
        found = _of_one_network(Task.to_evaluate(network, settings), on, progress)
    else:
        found = evaluated_in_stacks(_tasks(network, on, settings), progress)
    rows = [figures.to_dict() | {name: getattr(figures, name) for name in NUMBERS} for figures in found]
    if not rows:
        return pd.DataFrame(columns=[*NUMBERS, "converged", "method", "warnings"])
    table = pd.json_normalize(rows).drop(columns="remarks")
    return table.set_axis(on.index) if hasattr(on, "columns") else table
