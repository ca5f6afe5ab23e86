"""Scores a batch of sets of units."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool

from bpjax.api.evaluate import with_cautions
from bpjax.assess.totals import figures_of, with_rounding
from bpjax.errors import InputError
from bpjax.network.labels import by_label
from bpjax.network.network import Network
from bpjax.results.figures import NUMBERS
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


def evaluate_many(
    network: Network,
    on: Any,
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
    """What `evaluate` gives for each of many sets of units, worked out in wide batches.

    Args:
        network: The network.
        on: A boolean array [configurations, units], True where a unit is on. A data frame is matched by its columns.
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
        A row for each configuration, with the columns of `Evaluation.to_frame()` but `off`, and the index of `on` if
        it has one. Only the rows with `converged` are an answer.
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
    task = Task.to_evaluate(network, settings)
    distinct, which = np.unique(_checked(network, on), axis=0, return_inverse=True)
    estimator, rows = task.estimator(), []
    size = int(np.clip(_MOST_CELLS // max(1, estimator.game.num_links), _LEAST_ROWS, _MOST_ROWS))
    for batch in (distinct[first : first + size] for first in range(0, len(distinct), size)):
        estimates = with_rounding(task, estimator, batch, estimator.estimate_many(batch))
        for row, estimate in zip(batch, estimates, strict=True):
            figures = figures_of(task, estimator.name, row, with_cautions(task, estimator, row, estimate))
            rows.append(figures.to_dict() | {name: getattr(figures, name) for name in NUMBERS})
        if progress is not None:
            progress(len(rows) / len(distinct))
    table = (
        pd.json_normalize(rows).drop(columns="remarks")
        if rows
        else pd.DataFrame(columns=[*NUMBERS, "converged", "method", "warnings"])
    )
    return table.iloc[which.ravel()].set_axis(on.index if hasattr(on, "columns") else range(which.size))
