"""Chooses the units to switch off in each period of a day, with a cost for every switch."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float

from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.greedy import greedy
from bpjax.search.scorer import Scorer

Day = Bool[np.ndarray, "periods units"]
"""Which units are on."""


def without_flapping(on: Day, energy: Float[np.ndarray, "periods units"], switch_cost: float) -> Day:
    """Leave a unit on wherever a sleep does not pay for its two switches."""
    on = on.copy()
    for unit in np.flatnonzero(on.any(0) & ~on.all(0)):
        # Start from a period in which it is on, so that no sleep wraps around.
        order = np.roll(np.arange(len(on)), -on[:, unit].argmax())
        sleep = np.cumsum(on[order, unit])
        saved = np.bincount(sleep, energy[order, unit] * ~on[order, unit])
        on[order, unit] |= saved[sleep] <= 2 * switch_cost
    return on


def plan_period(scorer: Scorer, goal: Goal, taken: tuple[Move, ...] = ()) -> Iterator[Found]:
    """The greedy plan as it grows, from all units on."""
    yield Found(scorer.baseline)
    if scorer.baseline.converged:
        yield from greedy(scorer, goal, taken=taken)


def _nested(scorers: Sequence[Scorer], goal: Goal, alone: Sequence[Found]) -> list[Found]:
    """From the period that can spare least to the one that can spare most, each goes on from the one before."""
    first, *others = np.argsort([goal.saved(found.scored.on) for found in alone], kind="stable")
    nested, taken = list(alone), alone[first].moves
    for period in others:
        *_, found = plan_period(scorers[period], goal, taken)
        if found.scored.converged and goal.allows(found.scored.outcome)[0]:
            nested[period] = found
        taken = nested[period].moves
    return nested


def plan_day(
    scorers: Sequence[Scorer],
    goal: Goal,
    alone: list[Found],
    hours: Float[np.ndarray, " periods"],
    switch_cost: float,
) -> list[Found]:
    """The plans that the periods have `alone`, or plans nested in one another, whichever saves more after switching."""
    if not switch_cost:
        return alone
    energy = hours[:, None] * goal.cost

    def net_saving(on: Day) -> float:
        return energy[~on].sum() - switch_cost * (on != np.roll(on, 1, axis=0)).sum()

    days = alone, _nested(scorers, goal, alone)
    steady = [without_flapping(np.array([found.scored.on for found in day]), energy, switch_cost) for day in days]
    day, best = max(zip(days, steady, strict=True), key=lambda pair: net_saving(pair[1]))
    return [
        found.bettered(scorer.estimate(on, found.scored)) for scorer, found, on in zip(scorers, day, best, strict=True)
    ]
