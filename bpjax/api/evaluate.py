"""Scores one set of units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.api import options
from bpjax.api.cautions import unlike_plan
from bpjax.api.evaluation import Evaluation
from bpjax.api.figures import Figures
from bpjax.api.plan_result import Plan
from bpjax.errors import InputError
from bpjax.estimate.estimator import TOTALS, Estimate, Estimator
from bpjax.estimate.methods import METHODS
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.mirror_warnings import doubts
from bpjax.estimate.workload import ON_THE_GRID, WEIGHTED, chosen, game_for
from bpjax.network.game import Weighting
from bpjax.network.network import Network
from bpjax.network.summary import nobody_served
from bpjax.tables import validation

_WIDE = 0.01
"""Of the satisfaction, or of the people: a gap between the two roundings that calls for a warning."""


@dataclass(frozen=True)
class Ledger:
    """Turns an estimator's totals into the figures that users see."""

    network: Network
    penalty: float
    alpha: float
    beta: float = 0.0

    @classmethod
    def checked(cls, network: Network, penalty: float, alpha: float, beta: float) -> "Ledger":
        amounts = options.amount(penalty, "--penalty"), options.amount(alpha, "--alpha")
        return cls(options.as_network(network), *amounts, options.beta(beta))

    @classmethod
    def of(cls, network: Network, settings: Mapping[str, Any]) -> "Ledger":
        """For a plan's settings. Older plans have no beta."""
        return cls(network, settings["penalty"], settings["alpha"] or 0.0, settings.get("beta", 0.0))

    @property
    def weighting(self) -> Weighting:
        return Weighting(self.beta, self.penalty)

    def estimator(self, method: str, samples: int | None, seed: int) -> Estimator:
        kind = METHODS[options.choice(method, "--method", tuple(METHODS))]
        samples = None if samples is None else validation.as_whole(samples, "--samples", 2)
        game = game_for(self.network, method, self.weighting)
        return kind(game, samples=samples, seed=validation.as_whole(seed, "--seed", 0))

    def totals(self, method: str, on: Bool[np.ndarray, " units"], totals: Any) -> dict[str, Any]:
        """The fields of `Figures`, from anything that has the three totals and `converged`."""
        satisfaction, load, unserved = (float(getattr(totals, name)) for name in TOTALS)
        payoff, cost = satisfaction - self.penalty * unserved, float(self.network.cost[on].sum())
        return {
            "method": method,
            "satisfaction": satisfaction,
            "load": load,
            "unserved": unserved,
            "payoff": payoff,
            "cost": cost,
            "objective": payoff - self.alpha * cost,
            "converged": bool(totals.converged and np.isfinite(payoff + load)),
        }

    def figures(self, method: str, on: Bool[np.ndarray, " units"], estimate: Estimate) -> Figures:
        details = estimate.details | ({"beta": self.beta} if self.beta and method in WEIGHTED else {})
        return Figures(**self.totals(method, on, estimate), warnings=estimate.warnings, details=details)

    def evaluation(self, method: str, on: Bool[np.ndarray, " units"], estimate: Estimate) -> Evaluation:
        network, game = self.network, game_for(self.network, method)
        link_use = np.bincount(game.link_row, estimate.link_use, network.num_links).astype(float)
        user_unserved = np.bincount(game.user_row, estimate.user_unserved, network.num_users)
        link_use.flags.writeable = user_unserved.flags.writeable = False
        return Evaluation(
            **vars(self.figures(method, on, estimate)),
            network=network,
            off=options.unit_ids(network, np.flatnonzero(~on)),
            link_use=link_use,
            user_unserved=user_unserved,
            residuals=estimate.residuals,
            penalty=self.penalty,
            days=estimate.days,
        )


def with_rounding(
    network: Network, estimator: Estimator, on: Bool[np.ndarray, " units"], estimate: Estimate
) -> Estimate:
    """Add the totals with loads and capacities rounded the other way, if the grid changes any."""
    return all_with_rounding(network, estimator, on[None], [estimate])[0]


def all_with_rounding(
    network: Network, estimator: Estimator, on: Bool[np.ndarray, "batch units"], estimates: list[Estimate]
) -> list[Estimate]:
    if estimator.name not in ON_THE_GRID or not network.rounded:
        return estimates
    game = replace(network.optimistic_game, weighting=estimator.game.weighting)
    try:
        others = type(estimator)(game, samples=estimator.samples, seed=estimator.seed).estimate_many(on)
    except InputError as error:
        return [
            replace(each, warnings=(*each.warnings, f"The effect of rounding is unknown. {error}"))
            for each in estimates
        ]
    return [_beside(network, *both) for both in zip(estimates, others, strict=True)]


def _beside(network: Network, estimate: Estimate, other: Estimate) -> Estimate:
    rounding = {"resolution": network.resolution} | {name: getattr(other, name) for name in (*TOTALS, "converged")}
    warnings = estimate.warnings
    gap, left_out = abs(other.satisfaction - estimate.satisfaction), abs(other.unserved - estimate.unserved)
    if not other.converged:
        warnings += ("The effect of rounding is unknown: rounded the other way, the solve did not converge.",)
    elif gap > _WIDE * estimate.satisfaction or left_out > _WIDE * (network.presence @ network.count):
        warnings += (
            f"Rounding loads to steps of {network.resolution:g} can change satisfaction by {gap:,.2f}, and unserved "
            f"users by {left_out:,.2f}. A finer --resolution narrows that, and --method arrivals does not round.",
        )
    return replace(estimate, details=estimate.details | {"rounding": rounding}, warnings=warnings)


def with_cautions(
    network: Network, estimator: Estimator, on: Bool[np.ndarray, " units"], estimate: Estimate, first: tuple[str, ...]
) -> Estimate:
    doubt = doubts(estimator, on, estimate) if isinstance(estimator, Mirror) else ()
    return replace(estimate, warnings=(*first, *doubt, *estimate.warnings, *nobody_served(network)))


def units_on(network: Network, off: options.Ids | Plan) -> Bool[np.ndarray, " units"]:
    ids, source = (off.off, "The plan") if isinstance(off, Plan) else (off, "--off")
    return ~options.named_units(network, ids, source)


def evaluate(
    network: Network,
    off: options.Ids | Plan = (),
    *,
    method: str | None = None,
    penalty: float = 0.0,
    alpha: float = 0.0,
    beta: float = 0.0,
    samples: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """What users can expect with some units switched off.

    Args:
        network: The network.
        off: The units that are off: ids, a mask that is True for them, or a plan.
        method: "mirror", "sampled", "exact", "arrivals" or "best-response". By default "mirror", or "arrivals" with a
            warning if the network is beyond belief propagation.
        penalty: The satisfaction that an unserved user costs.
        alpha: The satisfaction that one unit of cost is worth.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average. It is for "mirror",
            "sampled" and "exact".
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        progress: The sampling methods call it with the share of the work that is done.

    Returns:
        The totals, and the figures of every user, unit and link. They are an answer only if `converged`.
    """
    on, ledger = units_on(network, off), Ledger.checked(network, penalty, alpha, beta)
    method, why = chosen(network, method, planning=False, beta=ledger.beta)
    estimator = ledger.estimator(method, samples, seed)
    estimator.progress = progress
    estimate = with_rounding(network, estimator, on, estimator.estimate(on))
    unlike = unlike_plan(off, method, ledger.weighting) if isinstance(off, Plan) else ()
    estimate = with_cautions(network, estimator, on, estimate, (*why, *unlike))
    if isinstance(off, Plan) and off.fingerprint != network.fingerprint:
        estimate = replace(estimate, warnings=(*estimate.warnings, "The plan was made for another network."))
    return ledger.evaluation(method, on, estimate)
