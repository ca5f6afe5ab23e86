"""Turns an estimator's totals into the figures that users see."""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.errors import InputError
from bpjax.estimate.estimator import TOTALS, Estimate, Estimator
from bpjax.estimate.methods import METHODS
from bpjax.network.game import written_out
from bpjax.network.network import Network
from bpjax.remarks import Remark, once
from bpjax.results.evaluation import Evaluation
from bpjax.results.figures import Figures
from bpjax.task import Task

_WIDE = 0.01
"""Of the satisfaction, or of the people: a gap between the two roundings that calls for a warning."""


def totals_of(task: Task, method: str, on: Bool[np.ndarray, " units"], totals: Any) -> dict[str, Any]:
    """The fields of `Figures`, from anything that has the three totals and `converged`."""
    satisfaction, load, unserved = (float(getattr(totals, name)) for name in TOTALS)
    payoff, cost = satisfaction - task.settings.penalty * unserved, float((task.network.cost * on).sum(axis=-1).mean())
    return {
        "method": method,
        "satisfaction": satisfaction,
        "load": load,
        "unserved": unserved,
        "payoff": payoff,
        "cost": cost,
        "objective": payoff - (task.settings.alpha or 0.0) * cost,
        "converged": bool(totals.converged and np.isfinite(payoff + load)),
    }


def figures_of(task: Task, method: str, on: Bool[np.ndarray, " units"], estimate: Estimate) -> Figures:
    details = dict(estimate.details)
    if task.settings.beta and METHODS[method].averages_equilibria:
        details["beta"] = task.settings.beta
    if task.settings.scale != 1:
        details["demand"] = task.settings.scale
    if task.network.history is not None:
        details["times"] = len(task.network.history)
    return Figures(**totals_of(task, method, on, estimate), remarks=once(estimate.remarks), details=details)


def evaluation_of(task: Task, estimator: Estimator, on: Bool[np.ndarray, " units"], estimate: Estimate) -> Evaluation:
    network, game = task.network, estimator.game
    link_use = np.bincount(game.link_row, estimate.link_use, network.num_links).astype(float)
    user_unserved = np.bincount(game.user_row, estimate.user_unserved, network.num_users)
    link_use.flags.writeable = user_unserved.flags.writeable = False
    return Evaluation(
        **vars(figures_of(task, estimator.name, on, estimate)),
        network=network,
        off=tuple(network.unit_ids[unit] for unit in np.flatnonzero(~on)),
        link_use=link_use,
        user_unserved=user_unserved,
        residuals=estimate.residuals,
        penalty=task.settings.penalty,
        days=estimate.days,
    )


def with_rounding(
    task: Task, estimator: Estimator, on: Bool[np.ndarray, "batch units"], estimates: list[Estimate]
) -> list[Estimate]:
    """Add the totals with loads and capacities rounded the other way, if the grid changes any."""
    network = task.network
    if not estimator.on_grid or not network.rounded:
        return estimates
    game = replace(written_out(task.coarse_game(optimistic=True)), weighting=estimator.game.weighting)
    try:
        others = type(estimator)(game, samples=estimator.samples, seed=estimator.seed).estimate_many(on)
    except InputError as error:
        warning = Remark.warning("rounding", f"The effect of rounding is unknown. {error}")
        return [replace(each, remarks=(*each.remarks, warning)) for each in estimates]
    return [_beside(network, *both) for both in zip(estimates, others, strict=True)]


def _beside(network: Network, estimate: Estimate, other: Estimate) -> Estimate:
    rounding = {"resolution": network.resolution} | {name: getattr(other, name) for name in (*TOTALS, "converged")}
    warnings: tuple[str, ...] = ()
    gap, left_out = abs(other.satisfaction - estimate.satisfaction), abs(other.unserved - estimate.unserved)
    if not other.converged:
        warnings += ("The effect of rounding is unknown: rounded the other way, the solve did not converge.",)
    elif gap > _WIDE * estimate.satisfaction or left_out > _WIDE * (network.presence @ network.count):
        warnings += (
            f"Rounding loads to steps of {network.resolution:g} can change satisfaction by {gap:,.2f}, and unserved "
            f"users by {left_out:,.2f}. A finer --resolution narrows that, and --method arrivals does not round.",
        )
    remarks = (*estimate.remarks, *(Remark.warning("rounding", text) for text in warnings))
    return replace(estimate, details=estimate.details | {"rounding": rounding}, remarks=remarks)
