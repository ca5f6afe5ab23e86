"""Measures a plan on patterns, each taken with all units on and under the plan, as many as the decision needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from bpjax.assess.paired import Paired, Pairs
from bpjax.estimate.estimator import Estimate
from bpjax.limits.limit import Limit
from bpjax.limits.loss import losses_by_area, relative_loss
from bpjax.limits.measurement import Change, Evidence, Measurement
from bpjax.limits.unserved import enough_days
from bpjax.network.areas import Areas, area_falls
from bpjax.network.demand import Demand
from bpjax.network.game import Game
from bpjax.settings import Settings

MARGIN = 1.645
"""A limit holds if the mean is this many standard errors below it: 95% confidence, on one side."""
_FIRST = 32
_MOST, _MOST_WORK = 512, 2**20
"""The most patterns, and the most patterns times links."""
_LEAST, _LEAST_WORK = 128, 2**17
"""The least where patterns can tip, since a rare collapse that is not drawn is in no standard error."""
_FAILURES = 0.05
"""With a larger share of patterns that did not converge, the check is no answer."""


def daily_quantiles(before: np.ndarray, after: np.ndarray, penalty: float) -> dict[str, dict[str, float]]:
    """From the totals of the same days: what a share of them stays within. Loss is a share of the mean day's."""
    loss = area_falls(before[::2], after[::2], penalty) / (before[0].mean() or 1)
    figures = {"loss": loss, "unserved_before": before[2], "unserved": after[2]}
    return {
        name: {f"{percent}%": float(np.percentile(days, percent, method="higher")) for percent in (50, 75, 95)}
        for name, days in figures.items()
    }


def _by_name(areas: Areas, losses: np.ndarray, errors: np.ndarray) -> dict[str, dict[str, float]]:
    rows = zip(areas.names, losses.tolist(), errors.tolist(), strict=True)
    return {name: {"loss": loss, "stderr": error} for name, loss, error in rows}


def check_of_estimates(
    method: str, game: Game, before: Estimate, after: Estimate, areas: Areas | None, settings: Settings
) -> Measurement:
    found = Measurement(
        method=method,
        loss=float(relative_loss(before, after, settings.penalty)),
        stderr=0.0,
        samples=0,
        unserved=after.unserved,
        unserved_stderr=0.0,
    )
    if before.days is not None and after.days is not None:
        settled = np.ones(after.days.shape[1], bool)
        days = check_of_pairs(Pairs(before.days, after.days, settled, ~settled), game.demand, None, settings)
        found = replace(days, method=method, loss=found.loss)
    if areas is not None:
        losses = losses_by_area(areas, Change(game, before, after), settings.penalty)
        found = replace(found, areas=_by_name(areas, losses, np.zeros(len(losses))))
    return replace(found, converged=before.converged and after.converged)


def margin_for(demand: Demand, samples: int) -> float:
    """In standard errors. Once every recorded time is in, the only margin is the headroom."""
    return 0.0 if demand.is_complete(samples) else MARGIN


def enough_pairs(
    paired: Paired, settings: Settings, limits: Sequence[Limit], on: Bool[np.ndarray, " units"], *, fixed: bool = False
) -> Pairs:
    """Unless `fixed`, doubles the patterns until every limit holds with its margin, or one is unlikely ever to."""

    def affordable(work: int, low: int, high: int) -> int:
        return int(np.clip(2 ** int(np.log2(work / max(1, paired.game.num_links))), low, high))

    least, most = affordable(_LEAST_WORK, _FIRST, _LEAST), affordable(_MOST_WORK, 2 * _FIRST, _MOST)
    days, demand = settings.on_days, paired.game.demand
    first = _FIRST if days is None else max(_FIRST, enough_days(days))
    if fixed:
        return paired.pairs(on, 0, settings.samples or demand.samples(max(first, least, 2 * _FIRST)))
    if demand.is_complete(_MOST):
        return paired.pairs(on, 0, demand.samples(_FIRST))
    pairs = paired.pairs(on, 0, first)
    while True:
        found = check_of_pairs(pairs, demand, paired.areas, settings)
        if not found.converged or found.samples >= most or on.all():
            return pairs
        readings = [reading for limit in limits for reading in limit.read(Evidence(found))]
        share = found.samples / most
        if not any(reading.breaks(MARGIN) for reading in readings):
            if found.samples >= least or not pairs.tipping.any():
                return pairs
        elif any(
            (pairs.after[2] <= limit.limit + limit.tolerance).mean() < days
            if days is not None and limit.name == "max_unserved"
            # With all the patterns the margin would shrink, and the mean may yet fall by about its own error.
            else limit.breaks(MARGIN * share**0.5 - (1 - share))
            for limit in readings
        ):
            return pairs
        pairs = pairs.extended(paired.pairs(on, found.samples, 2 * found.samples))


def check_of_pairs(pairs: Pairs, demand: Demand, areas: Areas | None, settings: Settings) -> Measurement:
    penalty, good = settings.penalty, pairs.converged

    def charged(values: np.ndarray) -> np.ndarray:
        return np.where(good, values, np.fmax.reduce(values, axis=-1, keepdims=True))

    def losses_of(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        usual = np.nanmean(before[0], axis=-1, keepdims=True)
        return charged(area_falls(before, after, penalty)) / np.where(usual > 0, usual, 1)

    losses, unserved, by_area = losses_of(pairs.before[::2], pairs.after[::2]), charged(pairs.after[2]), {}
    if areas is not None and pairs.by_area.size:
        area_losses = losses_of(*pairs.by_area)
        by_area = _by_name(areas, area_losses.mean(1), demand.stderr(area_losses))
    return Measurement(
        method="sampled",
        loss=float(losses.mean()),
        stderr=float(demand.stderr(losses)),
        samples=len(good),
        unserved=float(unserved.mean()),
        unserved_stderr=float(demand.stderr(unserved)),
        failed=int((~good).sum()),
        converged=bool((~good).mean() <= _FAILURES and np.isfinite(losses.sum() + unserved.sum())),
        areas=by_area,
        unserved_on_days=None if settings.on_days is None else demand.on_days(unserved, settings.on_days),
        quantiles=daily_quantiles(pairs.before[:, good], pairs.after[:, good], penalty) if good.any() else {},
    )
