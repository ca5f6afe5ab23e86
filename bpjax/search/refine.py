"""Swaps, switch-ons and leaps, for as long as one improves the plan.

They start from greedy's plan and from the gradient search's, or where the sets are few, from the best of them all.
Under arrivals, annealing comes first.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, combinations, product

import numpy as np
from jaxtyping import Bool

from bpjax.limits.limit import Outcomes
from bpjax.network.neighbours import LARGE, Neighbours
from bpjax.search import anneal
from bpjax.search.exhaustive import count_up_to, exhaustive
from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.greedy import descend, greedy
from bpjax.search.scorer import Scored, Scorer

_BATCH = 256
"""The most moves of one kind to try at once."""
_FEW_SETS = 4096
"""Racing so many takes about as many sweeps as the gradient search and a second climb."""
_LEAP = 8
_NOISE = 1e-5
"""A plan must be better by more than this loss is worth, or the search would chase rounding errors."""


Rounded = Callable[[Found], Iterator[Found]]
"""The gradient search, given greedy's plan."""


def refine(scorer: Scorer, goal: Goal, rounded: Rounded | None, seed: int, one_at_a_time: bool) -> Iterator[Found]:
    best = Found(scorer.baseline)
    for best in greedy(scorer, goal, one_at_a_time=one_at_a_time):
        yield best._replace(done=None)
    starts = [best]
    if count_up_to(goal, _FEW_SETS) is not None:
        for best in exhaustive(scorer, goal, starts[0]):
            yield best
        rounded = None
    elif anneal.applies(scorer):
        for best in anneal.annealed(scorer, goal, starts[0], seed):
            yield best
    # On a large network each move of the climb would take as long as dozens of rounds of annealing.
    if not anneal.applies(scorer) or scorer.game.num_units < LARGE:
        for found in _climb(scorer, goal, best):
            yield (best := found)
    if rounded is not None:
        for other in rounded(starts[0]):
            yield best._replace(done=other.done)
        starts.append(other := other._replace(path=None))
        known = any(np.array_equal(other.scored.on, found.scored.on) for found in (starts[0], best))
        for found in () if known else chain([other], _climb(scorer, goal, other)):
            if goal.value(found.scored.outcome)[0] > goal.value(best.scored.outcome)[0]:
                yield (best := found)
    yield best._replace(fallbacks=tuple(starts))


def _climb(scorer: Scorer, goal: Goal, found: Found) -> Iterator[Found]:
    while (better := _improve(scorer, goal, found.scored) or _leap(scorer, goal, found.scored)) is not None:
        yield (found := found.bettered(better))


def _to_beat(goal: Goal, now: Scored) -> float:
    return goal.value(now.outcome._replace(loss=now.outcome.loss - _NOISE))[0]


def _leap(scorer: Scorer, goal: Goal, now: Scored) -> Scored | None:
    """Go on past where alpha stops. Once a network is congested, further units can be cheap again."""
    if goal.price is None:
        return None
    onward = replace(goal, price=None, steps=min(goal.most_off, int((~now.on).sum()) + _LEAP))
    beyond = [found.scored for found in descend(scorer, onward, Found(now), one_at_a_time=True)]
    if len(beyond) < 2:
        return None
    landing = max(beyond[1:], key=lambda scored: goal.value(scored.outcome)[0])
    while (better := _improve(scorer, goal, landing)) is not None:
        landing = better
    return landing if goal.value(landing.outcome)[0] > _to_beat(goal, now) else None


def _flipped(on: Bool[np.ndarray, " units"], moves: list[tuple[int, ...]]) -> Bool[np.ndarray, "moves units"]:
    rows = np.tile(on, (len(moves), 1))
    for row, units in zip(rows, moves, strict=True):
        row[list(units)] ^= True
    return rows


def _improve(scorer: Scorer, goal: Goal, now: Scored) -> Scored | None:
    """The best single flip; failing that the best swap; failing that the best double move."""
    free = np.flatnonzero(~goal.keep)
    if not len(free):
        return None
    beat = _to_beat(goal, now)
    flips, _ = scorer.compare(_flipped(now.on, [(unit,) for unit in free.tolist()]), now, goal.value)
    if (better := scorer.best(flips, now, goal.value, beat)) is not None:
        return better
    for moves in (_swaps(scorer, goal, now, flips), *_double_moves(now, free)):
        if (better := scorer.choose(_flipped(now.on, moves), now, goal.value, beat)) is not None:
            return better
    return None


def _swaps(scorer: Scorer, goal: Goal, now: Scored, flips: Outcomes) -> list[tuple[int, ...]]:
    """Pairs of a unit that is off and one that is on: all of them, or the most promising."""
    free = np.flatnonzero(~goal.keep)
    off, on = np.flatnonzero(~now.on[free]), np.flatnonzero(now.on[free])
    first, second = (axis.ravel() for axis in np.meshgrid(off, on, indexing="ij"))
    if len(first) > _BATCH:
        # Far-apart flips add up. Neighbours may stand in for each other, which only a trial shows.
        price = goal.price if goal.price is not None else max(now.outcome.loss[0], 0) / (goal.saved(now.on) or 1)
        gain = price * goal.saved(flips.on) - flips.loss
        order = np.argsort(-(gain[first] + gain[second]), kind="stable")
        adjacent = Neighbours(scorer.game, np.ones_like(now.on)).adjacent
        close = adjacent[free[first[order]], free[second[order]]]
        far = order[~close][: _BATCH // 8]
        chosen = np.concatenate([order[close][: _BATCH - len(far)], far])
        first, second = first[chosen], second[chosen]
    return list(zip(free[first], free[second], strict=True))


def _double_moves(now: Scored, free: np.ndarray) -> Iterator[list[tuple[int, ...]]]:
    """One for two, two for one and two for two, on networks small enough to try them all."""
    off, on = free[~now.on[free]], free[now.on[free]]
    for back_on, more_off in ((1, 2), (2, 1), (2, 2)):
        if math.comb(len(off), back_on) * math.comb(len(on), more_off) <= _BATCH:
            yield [a + b for a, b in product(combinations(off, back_on), combinations(on, more_off))]
