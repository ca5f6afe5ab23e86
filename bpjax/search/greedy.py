"""Greedy decimation: switch off the unit that saves most for its loss, and repeat."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bpjax.estimate.estimator import Estimate, each_off, in_turn
from bpjax.limits.limit import Outcomes
from bpjax.network.neighbours import LARGE, Neighbours
from bpjax.search.candidates import Candidates
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.hindsight import Hindsight
from bpjax.search.obstacles import suspects
from bpjax.search.scorer import Scored, Scorer

_FINALISTS = 16
_APART = 2
"""The units of a round are more than this many hops from each other, and no neighbours of a better unit."""

Advance = tuple[Scored, list[Move]]


def greedy(scorer: Scorer, goal: Goal, *, one_at_a_time: bool = False, taken: tuple[Move, ...] = ()) -> Iterator[Found]:
    """`taken` are moves to go on from."""
    start = Found(scorer.baseline)
    if taken:
        on = in_turn(scorer.baseline.on, np.array([move.unit for move in taken]))[-1]
        yield (start := Found(scorer.estimate(on, scorer.baseline), taken))
    yield from descend(scorer, goal, start, one_at_a_time)


def incumbent(scorer: Scorer, goal: Goal, known: Found | None = None) -> Found:
    """The plan for a search among whole sets to beat, where all its favourites may fall to a limit it did not see.

    `known` is greedy's plan, if that has run already.
    """
    if scorer.forecast is None and not scorer.guarded and not goal.rules:
        return Found(scorer.baseline)
    return known or [Found(scorer.baseline), *greedy(scorer, goal)][-1]


def descend(scorer: Scorer, goal: Goal, start: Found, one_at_a_time: bool) -> Iterator[Found]:
    """Greedy steps from `start` until a stop."""
    now, moves, candidates = start.scored, start.moves, Candidates(scorer)
    hindsight = Hindsight(scorer, candidates, start)
    large = scorer.game.num_units >= LARGE and not scorer.thorough and scorer.together is None
    # Switching off other units seldom lifts a veto, so a unit that was vetoed is not tried again.
    needed = goal.keep.copy()
    while (~now.on).sum() < goal.most_off:
        units = np.flatnonzero(now.on & ~needed)
        if scorer.together is not None:
            units = units[np.unique(scorer.together.group[units], return_index=True)[1]]
        if goal.rules and len(units):
            units = units[goal.obeys_rules(scorer.in_groups(each_off(now.on, units), now))]
        if not len(units):
            return
        advance = None
        if large and len(units) > _FINALISTS:
            screened = scorer.screen(now, units)
            screened = screened._replace(loss=screened.loss + candidates.late_loss[units])
            order = np.argsort(-goal.step_merit(now.outcome, screened), kind="stable")
            if not one_at_a_time:
                advance = _round(scorer, goal, now, units[order], screened.pick(order), needed)
            units = units[order[:_FINALISTS]]
        if advance is None:
            advance = _step(scorer, goal, now, units, candidates)
            for on in scorer.vetoed:
                needed |= now.on & ~on
            if (back := hindsight.way_back()) is not None:
                moves, advance, needed = back.moves, (back.scored, []), goal.keep.copy()
        if advance is None:
            # If all finalists fail on a figure of the whole network, the many other units are not worth a try.
            if scorer.vetoed and (not large or any(len(places) > 1 for places in now.outcome.full.values())):
                continue
            return
        now, moves = advance[0], (*moves, *advance[1])
        hindsight.trail.append(found := Found(now, moves, done=goal.done(now.outcome)))
        yield found


def _move(unit: int, estimate: Estimate) -> Move:
    return Move(int(unit), estimate.satisfaction, estimate.load, estimate.unserved, estimate.converged)


def _step(scorer: Scorer, goal: Goal, now: Scored, units: np.ndarray, candidates: Candidates) -> Advance | None:
    """Try single switch-offs as one batch, and take the best."""
    rank = partial(goal.step_merit, now.outcome)
    best = scorer.best(candidates.try_promising(now, units, rank), now, rank)
    candidates.update(now, scorer.surprises, best)
    if best is None:
        return None
    return best, [_move(unit, best.estimates[0]) for unit in np.flatnonzero(now.on & ~best.on).tolist()]


def _round(
    scorer: Scorer, goal: Goal, now: Scored, units: np.ndarray, screened: Outcomes, needed: np.ndarray
) -> Advance | None:
    """Take several of `units`, which come best first, and confirm them with full solves.

    Single steps would reach a unit if all better ones fit within the stops too, and would find it
    as it is now if no better one is near it. Units that a limit turns out to need are marked in `needed`.
    """
    rank = partial(goal.step_merit, now.outcome)
    summed = (
        before + np.cumsum(alone - before)
        for before, alone in ((now.outcome.loss, screened.loss), (now.outcome.unserved, screened.unserved))
    )
    # Each unit obeys the rules by itself, and the full estimate confirms that they do so together.
    fits = replace(goal, limits=tuple(limit for limit in goal.limits if limit not in goal.rules)).allows(
        Outcomes(in_turn(now.on, units), *summed)
    )
    within_reach = np.logical_and.accumulate(fits & (rank(screened) > -np.inf))
    neighbours, affected, chosen = Neighbours(scorer.game, now.on), np.zeros_like(now.on), []
    # Far down the ranking, the better units' neighbours have changed places too often.
    for unit in units[within_reach][: max(_FINALISTS, len(units) // 5)]:
        if not affected[unit]:
            chosen.append(unit)
        affected |= neighbours.near(unit, 1 if affected[unit] else _APART)
    while len(chosen) > 1:
        scored = scorer.estimate(in_turn(now.on, np.array(chosen))[-1], now)
        if scored.converged and rank(scored.outcome)[0] > -np.inf:
            before, after = now.estimates[0], scored.estimates[0]
            scores = scorer.estimators[0].score_in_turn(now.on, np.array(chosen), before, after)
            if scores.converged.all():
                return scored, [*Move.from_scores(chosen[:-1], scores), _move(chosen[-1], after)]
        change = scorer.changes(scored.estimates)[-1]
        guarded = scorer.guarded if scored.converged else ()
        blamed = [near for limit in guarded for near in suspects(limit, change, limit.exceeded(scored.outcome), chosen)]
        needed[[near[0] for near in blamed if len(near) == 1]] = True
        dropped = {unit for near in blamed for unit in near[: (len(near) + 1) // 2]}
        chosen = [unit for unit in chosen if unit not in dropped] if dropped else chosen[: len(chosen) // 2]
    return None
