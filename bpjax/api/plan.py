"""Searches for the units to switch off."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from bpjax.errors import InputError
from bpjax.network.neighbours import LARGE
from bpjax.network.network import Network
from bpjax.planning.backtest import with_backtest
from bpjax.planning.unit_lists import Ids, kept_ids
from bpjax.planning.write_up import Progress, write_up
from bpjax.results.plan_result import Interrupted, Plan
from bpjax.search import anneal
from bpjax.search.exhaustive import exhaustive
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.greedy import greedy
from bpjax.search.refine import refine
from bpjax.search.scorer import Scorer
from bpjax.settings import ITERATIONS, STARTS, Date, Settings
from bpjax.task import Task

if TYPE_CHECKING:
    import optax


def _gradient(
    task: Task, scorer: Scorer, goal: Goal, optimiser: Any, by_greedy: Found | None = None
) -> Iterator[Found]:
    from bpjax.search.gradient import gradient  # optax is slow to import

    game, settings = task.game("mirror", "The gradient search needs it: use --search refine"), task.settings
    return gradient(scorer, game, goal, optimiser, settings.starts, settings.iterations, settings.seed, by_greedy)


def _search(task: Task, scorer: Scorer, goal: Goal, optimiser: Any, taken: tuple[Move, ...]) -> Iterator[Found]:
    settings, rounded = task.settings, partial(_gradient, task, scorer, goal, optimiser)
    if settings.search == "gradient":
        return rounded()
    if settings.search == "exhaustive":
        return exhaustive(scorer, goal)
    if settings.search == "refine":
        by_gradient = settings.method != "arrivals" or optimiser is not None
        return refine(scorer, goal, rounded if by_gradient else None, settings.seed, settings.one_at_a_time)
    return _greedy(task, scorer, goal, taken)


def _greedy(task: Task, scorer: Scorer, goal: Goal, taken: tuple[Move, ...]) -> Iterator[Found]:
    settings, found = task.settings, Found(scorer.baseline)
    for found in greedy(scorer, goal, one_at_a_time=settings.one_at_a_time, taken=taken):
        yield found
    in_rounds = scorer.game.num_units >= LARGE and not (settings.thorough or settings.one_at_a_time)
    if in_rounds and settings.steps is None and anneal.applies(scorer):
        yield from anneal.polished(scorer, goal, found, settings.seed)


def planned(
    task: Task, progress: Progress | None, compare: bool, optimiser: Any = None, taken: tuple[Move, ...] = ()
) -> Plan:
    began, scorer = time.perf_counter(), task.scorer()
    goal, found = task.goal(scorer.baseline.estimates[0].satisfaction), Found(scorer.baseline)
    try:
        # Losses mean nothing without a baseline.
        for found in _search(task, scorer, goal, optimiser, taken) if scorer.baseline.converged else ():
            if progress is not None:
                progress(int((~found.scored.on).sum()), found.done)
        return write_up(task, scorer, goal, found, time.perf_counter() - began, compare=compare)
    except KeyboardInterrupt:
        seconds = time.perf_counter() - began
        raise Interrupted(write_up(task, scorer, goal, found, seconds, compare=compare, partial=True)) from None


def plan(
    network: Network,
    *,
    steps: int | None = None,
    max_loss: float | str | None = None,
    alpha: float | None = None,
    max_unserved: float | None = None,
    on_days: float | str | None = None,
    max_area_loss: float | str | None = None,
    cover: int | None = None,
    penalty: float = 0.0,
    beta: float = 0.0,
    keep: Ids = (),
    search: str = "greedy",
    method: str | None = None,
    compare: bool = True,
    samples: int | None = None,
    seed: int = 0,
    check: bool = True,
    bound: bool = True,
    thorough: bool = False,
    one_at_a_time: bool = False,
    optimiser: "optax.GradientTransformation | None" = None,
    starts: int = STARTS,
    iterations: int = ITERATIONS,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    headroom: float | str | None = None,
    price: float | None = None,
    carbon: float | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Choose units to switch off.

    The stops are `steps`, `max_loss`, `alpha`, `max_unserved` and `max_area_loss`. All that are given hold; with none,
    `max_loss` is 1%.

    Args:
        network: The network.
        steps: How many units go off; beside `alpha` or a loss limit, the most that may.
        max_loss: The most that payoff may fall, as a share of the satisfaction with all units on: 0.01 or "1%".
        alpha: Maximise the objective, with one unit of cost worth this much satisfaction.
        max_unserved: The most users that may go unserved, on average or on the share of days in `on_days`.
        on_days: The share of days on which `max_unserved` holds, such as "95%".
        max_area_loss: The loss limit for every area by itself.
        cover: Each user keeps this many usable units on, or all that it has.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average. It applies to the
            figures under mirror, and to the check.
        keep: Units that stay on: ids, or a mask that is True for them.
        search: "greedy", "refine", "gradient" or "exhaustive".
        method: "mirror", "arrivals" or "both". By default "mirror"; "arrivals" if the network has a history, or with a
            warning if it is beyond belief propagation.
        compare: Whether to add the figures under the other method, if they are quick to get.
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: For the samples, the check's patterns and the gradient search's starts.
        check: Whether the limits must hold on drawn presence patterns too, under "mirror" and "both". False gives the
            paper's procedure alone, whose loss can be far too small, and leaves out a history's backtest.
        bound: Whether to work out the most that any plan could save.
        thorough: Whether every candidate runs to convergence at every step.
        one_at_a_time: Whether greedy takes single units on a large network too, in place of rounds.
        optimiser: An optax optimiser for the gradient search, alone or within "refine". By default Adam.
        starts: How many x the gradient search follows at once.
        iterations: The steps of the gradient search.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        headroom: The limits hold with this much more demand. By default "20%" with a history, and else 0.
        price: The money for a kWh, if the network has watts.
        carbon: The grams of CO2 for a kWh, likewise.
        progress: Called with the number of units off so far, and the share of the work done or None.

    Returns:
        The plan. It is an answer only if `converged`; read its `warnings` too.

    Raises:
        Interrupted: On Ctrl-C. It holds the plan so far.
    """
    if optimiser is not None and search not in ("gradient", "refine"):
        raise InputError('An optimiser is for the gradient search. Add search="gradient".')
    settings = Settings.checked(
        steps=steps,
        max_loss=max_loss,
        alpha=alpha,
        max_unserved=max_unserved,
        on_days=on_days,
        max_area_loss=max_area_loss,
        cover=cover,
        penalty=penalty,
        beta=beta,
        keep=kept_ids(network, keep),
        search=search,
        method=method,
        samples=samples,
        seed=seed,
        check=check,
        bound=bound,
        thorough=thorough,
        one_at_a_time=one_at_a_time,
        starts=starts,
        iterations=iterations,
        when=when,
        since=since,
        before=before,
        headroom=headroom,
        price=price,
        carbon=carbon,
    )
    task = Task.to_plan(network, settings)
    found = planned(task, progress, compare, optimiser)
    try:
        return with_backtest(task, found, lambda earlier: planned(earlier, progress, False, optimiser))
    except KeyboardInterrupt:
        raise Interrupted(replace(found, warnings=(*found.warnings, "The backtest was interrupted."))) from None


def trade_off(
    network: Network,
    *,
    steps: int | None = None,
    after: Plan | None = None,
    penalty: float = 0.0,
    beta: float = 0.0,
    keep: Ids = (),
    method: str | None = None,
    compare: bool = True,
    samples: int | None = None,
    seed: int = 0,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    headroom: float | str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The greedy plan that goes on until every unit is off. No step is checked as a plan is.

    Args:
        network: The network.
        steps: Stop after so many units.
        after: A plan whose steps, if it has any, are taken over and not searched again.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average.
        keep: Units that stay on: ids, or a mask that is True for them.
        method: As for `plan`. By default that of `after`.
        compare: Whether to add the figures under the other method, if they are quick to get.
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        headroom: As for `plan`. It and the times are by default those of `after`.
        progress: Called with the number of units off so far, and the share of the work done or None.

    Returns:
        A plan whose `to_frame()` is the trade-off curve.
    """
    made = None if after is None else Settings.stored(after.settings)
    settings = Settings.checked(
        keep=kept_ids(network, keep),
        steps=network.num_units if steps is None else steps,
        penalty=penalty,
        beta=beta,
        method=method or (made and made.method),
        samples=samples,
        seed=seed,
        when=when or (made and made.when),
        since=since or (made and made.since),
        before=before or (made and made.before),
        headroom=made.headroom if made and headroom is None else headroom,
        curve=True,
    )
    taken: tuple[Move, ...] = ()
    if after is not None and made is not None:
        then, now = ((s.method, s.beta, s.when, s.since, s.before, s.scale) for s in (made, settings))
        if after.fingerprint != network.fingerprint or then != now:
            raise InputError(
                "The plan in `after` was made for another network, method or beta, or other demand. Leave it out."
            )
        taken = tuple(
            Move(int(network.unit_indices([step.off])[0]), step.satisfaction, step.load, step.unserved, step.converged)
            for step in after.steps[: settings.steps]
        )
    return planned(Task.to_plan(network, settings), progress, compare, taken=taken)
