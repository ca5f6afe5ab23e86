"""Where mirror is likely to be more than 2% off in satisfaction. The thresholds come from experiments/doubts.py."""

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from bpjax.estimate.estimator import Estimate
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points.tipping import expected_shift
from bpjax.network.game import Game

OFF = 0.02
_SHIFT = 0.01
"""The rivals that are known on the mean day are only some of those that busy days have."""
_TINY, _SHARED = 40, 0.25
_CROWD, _FEW_PLACES, _FULL = 4, 30, 0.25


def doubts(mirror: Mirror, on: Bool[np.ndarray, " units"], estimate: Estimate) -> tuple[str, ...]:
    game = mirror.game
    if not estimate.converged or not estimate.satisfaction > 0:
        return ()
    fill = np.bincount(game.unit, estimate.link_use * game.weight, game.num_units) / np.maximum(game.capacity, 1)
    share = np.bincount(game.unit, estimate.link_use, game.num_units) / estimate.link_use.sum()
    places = len(np.unique(game.user_row))
    crowded = places <= _FEW_PLACES and game.num_users >= _CROWD * places and share @ fill > _FULL
    tiny = game.num_users <= _TINY and (share * fill) @ _shared(game, on) > _SHARED
    if (crowded or tiny) and (exact := Exact.if_cheap(game)) is not None:
        truth = exact.estimate(on).satisfaction
        if abs(estimate.satisfaction - truth) <= OFF * truth:
            return ()
        return (
            "So few users share these units that mirror is off: counting every equilibrium gives a satisfaction "
            f"of {truth:,.2f}. Use --method exact.",
        )
    if crowded:
        return (
            "Many users share a few places, and there mirror is often more than 2% off in satisfaction. "
            "Use --method arrivals, or --method exact for up to about 30 people.",
        )
    if tiny:
        return (
            "A few users share the same few units, and there mirror is often more than 2% off in satisfaction. "
            "Use --method exact.",
        )
    if abs(shift := expected_shift(mirror.solver, estimate.state.found)) > _SHIFT * estimate.satisfaction:
        days = "busier days a district collapses into" if shift < 0 else "quieter days a district is free of"
        return (
            f"Mirror solves the mean day, and on {days} congestion, so the satisfaction is likely more than 2% too "
            f"{'high' if shift < 0 else 'low'}. Use --method sampled, which solves each day.",
        )
    return ()


def _shared(game: Game, on: Bool[np.ndarray, " units"]) -> np.ndarray:
    """For each unit, how far the users that it shares with one other unit can fill both of them."""
    fits = (game.weight <= game.capacity[game.unit]) & on[game.unit]
    demand = game.presence[game.user] * game.weight / np.maximum(game.capacity[game.unit], 1)
    reach, load = (
        sparse.csr_array((values, (game.user, game.unit)), shape=(game.num_users, game.num_units))
        for values in (fits * 1.0, fits * demand)
    )
    pairs = reach.T @ load
    return (pairs.minimum(pairs.T) - sparse.diags_array(pairs.diagonal())).max(axis=1).toarray().ravel()
