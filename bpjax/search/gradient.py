"""Follows the gradient of the relaxation from many starts at once, then rounds and evaluates."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from bpjax.estimate.mirror import Mirror
from bpjax.network.game import Game
from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.greedy import incumbent
from bpjax.search.scorer import Scorer

if TYPE_CHECKING:
    import optax

_ROUNDINGS = np.array([0, -1, 1, -2, 2, -4, -8, -16])
"""How many more units to switch off than a start's x suggests."""

Batch = Float[np.ndarray, "starts units"]


def gradient(
    scorer: Scorer,
    game: Game,
    goal: Goal,
    optimiser: "optax.GradientTransformation | None",
    starts: int,
    iterations: int,
    seed: int,
    by_greedy: Found | None = None,
) -> Iterator[Found]:
    """The relaxation is mirror BP's, on `game`. The scorer, whatever its methods, picks among the roundings."""
    judging = isinstance(scorer.estimators[0], Mirror)
    mirror = scorer.estimators[0] if isinstance(scorer.estimators[0], Mirror) else Mirror(game)
    baseline = scorer.baseline.estimates[0] if judging else mirror.estimate(scorer.baseline.on)
    units = scorer.game.num_units
    scale = baseline.satisfaction or 1
    all_on = baseline.satisfaction - scorer.penalty * baseline.unserved

    x = np.where(goal.keep, 1, np.random.default_rng(seed).uniform(0.4, 1, (starts, units)))
    descend = _Adam() if optimiser is None else _Descent(optimiser, x)
    payoff_at, path = mirror.slopes(baseline, scorer.penalty), [x]
    for iteration in range(iterations):
        payoff, slopes = payoff_at(x)
        loss, worth = (all_on - payoff) / scale, slopes / scale
        slope = np.where(goal.keep, 0, _price(goal, x, worth, loss)[:, None] * goal.cost - worth)
        # An average unit's share of the satisfaction is 1, whatever the size of the network.
        x = np.where(goal.keep, 1, descend(x, units * slope))
        path.append(x)
        yield Found(scorer.baseline, done=0.9 * (iteration + 1) / iterations)

    best = incumbent(scorer, goal, by_greedy)
    better = scorer.choose(_roundings(goal, x, slope), scorer.baseline, goal.value, goal.value(best.scored.outcome)[0])
    yield best.bettered(better or best.scored, path=np.array(path), done=1.0)


class _Adam:
    """optax.adam(0.1, b1=0.7, b2=0.9), kept within [0, 1]. Importing and compiling that takes as long as the search."""

    _RATE, _DECAYS = 0.1, np.array([0.7, 0.9])[:, None, None]

    def __init__(self) -> None:
        self._moments, self._steps = np.zeros((2, 1, 1)), 0

    def __call__(self, x: Batch, slope: Batch) -> Batch:
        self._moments = self._DECAYS * self._moments + (1 - self._DECAYS) * np.stack([slope, slope**2])
        self._steps += 1
        mean, square = self._moments / (1 - self._DECAYS**self._steps)
        return np.clip(x - np.nan_to_num(self._RATE * mean / (np.sqrt(square) + 1e-8)), 0, 1)


class _Descent:
    """An optax optimiser with its own state for each start, kept within [0, 1]."""

    def __init__(self, optimiser: "optax.GradientTransformation", x: Batch) -> None:
        import optax

        extended = optax.with_extra_args_support(optimiser)

        def step(x: jax.Array, slope: jax.Array, state: Any) -> tuple[jax.Array, Any]:
            def model(y: jax.Array) -> jax.Array:
                """For optimisers with a line search: the height above the best corner, to first order."""
                return slope @ (jnp.clip(y, 0, 1) - (slope < 0))

            updates, state = extended.update(slope, state, x, value=model(x), grad=slope, value_fn=model)
            return jnp.clip(jnp.where(jnp.isfinite(updates), x + updates, x), 0, 1), state

        self._step = jax.jit(jax.vmap(step))
        self._state = jax.vmap(extended.init)(jnp.asarray(x))

    def __call__(self, x: Batch, slope: Batch) -> Batch:
        moved, self._state = self._step(x, slope, self._state)
        return np.asarray(moved, float)


def _price(goal: Goal, x: Batch, worth: Batch, loss: np.ndarray) -> Float[np.ndarray, " starts"]:
    """For each start, the loss per cost below which a unit should go off, so that the stops just hold."""
    rates = np.where(goal.keep, np.inf, worth / goal.nonzero_cost)
    order = np.argsort(rates, axis=1)
    rates, worth, x = (np.take_along_axis(array, order, 1) for array in (rates, worth, x))
    count = np.full(len(x), goal.most_off)
    if goal.loss_limit is not None:
        # The payoff is linear in each x, which foretells the loss with the first units off and the rest on.
        foretold = (loss - (worth * (1 - x)).sum(1))[:, None] + np.cumsum(worth, 1)
        count = np.minimum(count, np.maximum((foretold <= goal.loss_limit).sum(1), 1))
    last = max(int((~goal.keep).sum()) - 1, 0)
    below, above = (rates[np.arange(len(x)), np.clip(count + shift, 0, last)] for shift in (-1, 0))
    price = np.nan_to_num(np.where(count > last, 2 * np.abs(above), (below + above) / 2), posinf=0)
    return price if goal.price is None else np.where(count > last, goal.price, np.minimum(price, goal.price))


def _roundings(goal: Goal, x: Batch, slope: Batch) -> Bool[np.ndarray, "rows units"]:
    """For each start, sets of its lowest units, of sizes around the number that it has below one half."""
    position = np.argsort(np.lexsort((-slope, x, np.broadcast_to(goal.keep, x.shape))), axis=1)
    sizes = np.where(goal.counts_only, goal.most_off, (x < 0.5).sum(1))[:, None] + _ROUNDINGS
    if goal.limited or goal.rules:
        # x does not see the other limits, and only foretells the loss.
        spread = np.linspace(1, goal.most_off, min(goal.most_off, 16)).round().astype(int)
        sizes = np.concatenate([sizes, np.tile(spread, (len(x), 1))], axis=1)
    on = position[:, None] >= np.clip(sizes, 0, goal.most_off)[..., None]
    return np.unique(on.reshape(-1, x.shape[1]), axis=0)
