"""The workflow of a plan: search, back off, assess, and test on later days."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bpjax.assess.assessment import Assessment
from bpjax.assess.assessor import Assessor
from bpjax.network.neighbours import LARGE
from bpjax.planning.backtest import Split, backtest
from bpjax.planning.comparison import with_comparison
from bpjax.planning.unit_lists import units_on
from bpjax.planning.write_up import assessor_after, write_up
from bpjax.remarks import Remark, announce, once
from bpjax.results.plan_result import Interrupted, Plan
from bpjax.search import anneal
from bpjax.search.exhaustive import exhaustive
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.greedy import greedy
from bpjax.search.neighbourhoods import in_order, sleeping_order
from bpjax.search.refine import refine
from bpjax.search.scorer import Scorer
from bpjax.search.smallest_cover import nearer_the_smallest_cover
from bpjax.task import Task

Progress = Callable[[int, float | None], None]
"""It is called with the number of units that are off so far, and the share of the work done if that is known."""


def _gradient(task: Task, scorer: Scorer, goal: Goal, optimiser: Any, start: Found | None = None) -> Iterator[Found]:
    from bpjax.search.gradient import gradient  # optax is slow to import

    game, settings = task.game("mirror", "The gradient search needs it: use --search refine"), task.settings
    return gradient(scorer, game, goal, optimiser, settings.starts, settings.iterations, settings.seed, start)


def _search(task: Task, scorer: Scorer, goal: Goal, optimiser: Any, taken: tuple[Move, ...]) -> Iterator[Found]:
    settings, rounded = task.settings, partial(_gradient, task, scorer, goal, optimiser)
    if settings.search == "gradient":
        return rounded()
    if settings.search == "exhaustive":
        return exhaustive(scorer, goal)
    if settings.search == "refine":
        by_gradient = task.kinds[0].solves_mean_day or optimiser is not None
        return refine(scorer, goal, rounded if by_gradient else None, settings.seed, settings.one_at_a_time)
    return _by_neighbourhoods(task, scorer, goal) if task.is_local else _greedy(task, scorer, goal, taken)


def _greedy(task: Task, scorer: Scorer, goal: Goal, taken: tuple[Move, ...]) -> Iterator[Found]:
    settings, found = task.settings, Found(scorer.baseline)
    for found in greedy(scorer, goal, one_at_a_time=settings.one_at_a_time, taken=taken):
        yield found
    if (better := nearer_the_smallest_cover(scorer, goal, found)) is not found:
        yield better
        return
    in_rounds = scorer.game.num_units >= LARGE and not (settings.thorough or settings.one_at_a_time)
    if in_rounds and settings.steps is None and anneal.applies(scorer):
        yield from anneal.polished(scorer, goal, found, settings.seed)


def _by_neighbourhoods(task: Task, scorer: Scorer, goal: Goal) -> Iterator[Found]:
    (rounds,) = sleeping_order(task.fine_game, goal, [task.recorded_counts])
    yield Found(scorer.estimate(np.equal(rounds, 0), scorer.baseline), order=tuple(in_order(rounds)))


def planned(
    task: Task, progress: Progress | None, compare: bool, optimiser: Any = None, taken: tuple[Move, ...] = ()
) -> Plan:
    """`taken` are greedy steps to go on from."""
    began, scorer = time.perf_counter(), task.scorer()
    goal, found = task.goal(scorer.baseline.estimates[0].satisfaction), Found(scorer.baseline)

    def written(partial: bool) -> Plan:
        plan = write_up(assessor_after(task, scorer), scorer, goal, found, time.perf_counter() - began, partial=partial)
        return with_comparison(task, plan) if compare else plan

    try:
        # Losses mean nothing without a baseline.
        for found in _search(task, scorer, goal, optimiser, taken) if scorer.baseline.converged else ():
            if progress is not None:
                progress(int((~found.scored.on).sum()), found.done)
        return written(partial=False)
    except KeyboardInterrupt:
        raise Interrupted(written(partial=True)) from None


def planned_and_tested(task: Task, progress: Progress | None, compare: bool, optimiser: Any = None) -> Plan:
    announce(remark for remark in task.remarks if remark.level != "warning")
    plan = planned(task, progress, compare, optimiser)

    def on_later_days(split: Split) -> Assessment | None:
        earlier = planned(split.earlier, progress, False, optimiser)
        on = units_on(task.network, earlier)
        return Assessment.of_plan(Assessor(split.later, fixed=True), on) if earlier.converged else None

    try:
        test, remarks = backtest(task, on_later_days) if plan.converged else (None, [])
    except KeyboardInterrupt:
        warning = Remark.warning("untested", "The backtest was interrupted.")
        raise Interrupted(replace(plan, remarks=(*plan.remarks, warning))) from None
    return replace(plan, backtest=test, remarks=once([*plan.remarks, *remarks]))
