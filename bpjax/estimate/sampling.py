"""What the sampling estimators share: drawing patterns, and summing up their totals."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from bpjax.errors import InputError
from bpjax.estimate.estimator import TOTALS
from bpjax.network.demand import Demand
from bpjax.network.game import Game

MAX_SAMPLES = 1_000_000
MAX_DRAWS = 500_000_000
"""The most samples x (users + units): the patterns take a byte for each."""

PERCENTS = (5, 25, 50, 75, 95)
_DRAWS_AT_ONCE = 1 << 20


def check(game: Game, samples: int, seed: int) -> None:
    """Refuse a number of samples or a seed that cannot be used, before any memory is taken."""
    most = min(MAX_SAMPLES, MAX_DRAWS // max(1, game.num_users + game.num_units))
    if not isinstance(samples, int | np.integer) or not 2 <= samples <= most:
        raise InputError(f"samples is {samples!r}: give --samples a whole number from 2 to {most:,} for this network.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}: give --seed a whole number, 0 or more.")


def draw(
    game: Game, samples: int, seed: int
) -> tuple[Bool[np.ndarray, "samples users"], Bool[np.ndarray, "samples units"]]:
    """Draw who is present, and which units work if they are on. More samples extend fewer."""
    check(game, samples, seed)
    for_users, for_units = np.random.default_rng(seed).spawn(2)
    present, working = np.empty((samples, game.num_users), bool), np.empty((samples, game.num_units), bool)
    rows = max(1, _DRAWS_AT_ONCE // (game.num_users + game.num_units))
    for start in range(0, samples, rows):
        part = range(start, min(start + rows, samples))
        present[part] = game.demand.present(game, part, for_users)
        working[part] = for_units.random((len(part), game.num_units)) < game.availability
    return present, working


def summarise(demand: Demand, days: Float[np.ndarray, "3 samples"]) -> dict[str, Any]:
    """The `samples`, `stderr` and `quantiles` of an estimate's details, from each sample's totals.

    A figure that is not finite becomes None, which strict JSON can hold.
    """
    totals = dict(zip(TOTALS, np.asarray(days, np.float64), strict=True))
    samples = len(totals["load"])
    if samples < 2:
        raise InputError(f"A standard error needs 2 samples or more, not {samples}: raise --samples.")
    with np.errstate(invalid="ignore", over="ignore"):
        return {
            "samples": samples,
            "stderr": {name: _plain(demand.stderr(totals[name])) for name in TOTALS},
            "quantiles": {
                name: {f"{percent}%": _plain(np.percentile(totals[name], percent)) for percent in PERCENTS}
                for name in ("satisfaction", "unserved")
            },
        }


def _plain(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
