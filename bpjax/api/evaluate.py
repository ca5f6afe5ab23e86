"""Scores one set of units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from bpjax.assess.cautions import unlike_plan
from bpjax.assess.totals import evaluation_of, with_rounding
from bpjax.estimate.estimator import Estimate, Estimator
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.mirror_warnings import doubts
from bpjax.network.network import Network
from bpjax.network.summary import nobody_served
from bpjax.planning.unit_lists import Ids, units_on
from bpjax.results.evaluation import Evaluation
from bpjax.results.plan_result import Plan
from bpjax.settings import Date, Settings
from bpjax.task import Task


def with_cautions(
    task: Task,
    estimator: Estimator,
    on: Bool[np.ndarray, "rows units"],
    estimates: list[Estimate],
    *,
    confirm: bool = True,
) -> list[Estimate]:
    """The estimates with the effect of rounding, and with all warnings. `confirm` is as for `doubts`."""
    estimates = with_rounding(task, estimator, on, estimates)
    doubted = doubts(estimator, on, estimates, confirm=confirm) if isinstance(estimator, Mirror) else [[]] * len(on)
    unserved = nobody_served(task.network)
    return [
        replace(estimate, remarks=(*task.warning_remarks, *doubt, *unserved, *estimate.remarks))
        for estimate, doubt in zip(estimates, doubted, strict=True)
    ]


def evaluated(
    task: Task, on: Bool[np.ndarray, " units"], progress: Callable[[float], None] | None = None
) -> Evaluation:
    estimator = task.estimator()
    estimator.progress = progress
    (estimate,) = with_cautions(task, estimator, on[None], [estimator.estimate(on)])
    return evaluation_of(task, estimator, on, estimate)


def evaluate(
    network: Network,
    off: Ids | Plan = (),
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
) -> Evaluation:
    """What users can expect with some units switched off.

    Args:
        network: The network.
        off: The units that are off: ids, a mask that is True for them, or a plan.
        method: "mirror", "sampled", "exact", "arrivals", "best-response" or "handover". By default it is "mirror",
            but "handover" for a network from neighbours, and "arrivals" for one that has a history or is too large.
        penalty: The satisfaction that an unserved user costs.
        alpha: The satisfaction that one unit of cost is worth.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average. It is for "mirror",
            "sampled" and "exact".
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        demand: Scales the crowd: 1.2 or "120%" is a fifth more.
        progress: The sampling methods call it with the share of the work that is done.

    Returns:
        The totals, and the figures of every user, unit and link. They are an answer only if `converged`.
    """
    on = units_on(network, off)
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
    return evaluated(task.noting(*unlike_plan(off, task)), on, progress)
