"""Turns what a search found into a plan, with figures that owe nothing to the search."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bpjax import __version__
from bpjax.assess import cautions
from bpjax.assess.assessor import Assessor
from bpjax.assess.effects import Effects, effects_of
from bpjax.assess.totals import totals_of
from bpjax.estimate.estimator import Estimate, in_turn
from bpjax.planning.back_off import Held, best_that_holds
from bpjax.planning.bound import bound_beside
from bpjax.planning.comparison import comparison, with_comparison
from bpjax.results.figures import Step
from bpjax.results.plan_parts import Bound
from bpjax.results.plan_result import Plan
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.obstacles import stopped_by
from bpjax.search.scorer import Scorer
from bpjax.task import Task

Progress = Callable[[int, float | None], None]
"""Called with the number of units off so far, and the share of the work done if that is known."""


def write_up(
    task: Task,
    scorer: Scorer,
    goal: Goal,
    found: Found,
    seconds: float,
    *,
    compare: bool = True,
    partial: bool = False,
    stops: tuple[str, ...] = (),
) -> Plan:
    """`stops` says what ended the search, if that was none of the goal's."""
    settings, finished = task.settings, scorer.baseline.converged and not partial
    own = settings.methods[0] == "mirror" and scorer.game.demand is task.fine_game.demand
    solved = (scorer.estimators[0], scorer.baseline.estimates[0]) if own else None
    assessor = Assessor(task if finished else task.but(check=False), solved)
    held = best_that_holds(assessor, scorer, goal, found)
    units = held.units if held.found.moves else sorted(held.units)
    if finished:
        stops = held.broken or stops or stopped_by(scorer, goal, held.found.scored)
    result = assessor.estimate(settings.methods[0], task.without(units))
    warned = task.warned(*_shortfalls(task, goal, held, partial))
    plan = described(warned, assessor, goal, units, seconds, finished=finished)
    plan = replace(
        plan,
        notes=(*plan.notes, *_remarks(task, scorer, held, result)),
        steps=_steps(assessor, units, held.found.moves),
        partial=partial,
        path=held.found.path,
        stopped_by=tuple(stop for stop in stops if stop != "keep" or settings.keep),
    )
    return with_comparison(task, plan) if compare else plan


def described(
    task: Task, assessor: Assessor, goal: Goal, units: list[int], seconds: float, *, finished: bool = True
) -> Plan:
    """The plan that has these units off, however they were chosen."""
    network, settings = task.network, task.settings
    on, names = task.without(units), network.unit_columns.get("name")
    methods = {method: comparison(assessor, method, on) for method in settings.methods}
    check, most = assessor.check(on), bound_beside(assessor, goal, on) if finished and settings.bound else None
    as_it_is = Assessor(task.but(headroom=0.0), fixed=True) if settings.headroom else assessor
    effects = effects_of(as_it_is, on) if finished and not settings.curve else Effects()
    doubts = () if check is None else cautions.of_check(check, methods["mirror"].loss, task, goal.limited)
    warnings, notes = [*task.warnings, *doubts, *effects.warnings, *cautions.of_history(task)], [*task.notes]
    for name, sides in methods.items():
        warnings += cautions.of_method(assessor, on, name, sides)
        for remark in cautions.of_solver(name, sides):
            # The check has looked at what mirror doubts, though on the same grid.
            answered = name == "mirror" and check is not None and sides.converged and "ounding" not in remark
            (notes if answered else warnings).append(remark)
    return Plan(
        off=tuple(network.unit_ids[unit] for unit in units),
        methods=methods,
        steps=(),
        warnings=cautions.once((*warnings, *cautions.of_units(task, on))),
        notes=cautions.once(notes),
        limits=tuple(limit.record() for limit in assessor.readings(on)),
        settings=settings.to_dict(),
        partial=False,
        seconds=seconds,
        fingerprint=task.given.fingerprint,
        version=__version__,
        check=check,
        bound=None if most is None else Bound(most),
        names={network.unit_ids[unit]: names[unit] for unit in units} if names else {},
        recorded=None if network.history is None else network.history.span(),
        without_headroom=as_it_is.headline(on) if settings.headroom and not settings.curve else None,
        power=effects.power,
        distance=effects.distance,
        covered_by=effects.covered_by,
    )


def _steps(assessor: Assessor, units: list[int], moves: tuple[Move, ...]) -> tuple[Step, ...]:
    task, method = assessor.task, assessor.settings.methods[0]
    if task.settings.search != "greedy" or not moves or not units:
        return ()
    on, moves = in_turn(assessor.all_on, np.array(units)), moves[: len(units)]
    if method != "mirror" or [move.unit for move in moves] != units:
        moves = Move.from_scores(units, assessor.estimator(method).score(on))
    return tuple(
        Step(**totals_of(task, method, row, move), off=task.network.unit_ids[move.unit])
        for row, move in zip(on, moves, strict=True)
    )


def _shortfalls(task: Task, goal: Goal, held: Held, partial: bool) -> Iterator[str]:
    if partial:
        yield "The search was interrupted. This is the best plan that it had found."
        if task.settings.check and task.settings.methods[0] == "mirror":
            yield "It was not checked on drawn patterns, so its true loss may be far larger."
    elif goal.counts_only and (searched := len(held.found.in_order())) < goal.most_off:
        yield f"Only {searched:,} of the {goal.most_off:,} units asked for could be switched off."


def _remarks(task: Task, scorer: Scorer, held: Held, result: Estimate) -> Iterator[str]:
    own, searched = held.found.scored.estimates[0].satisfaction, len(held.found.in_order())
    by_mirror = task.settings.methods[0] == "mirror"
    if scorer.passed_over:
        yield f"{scorer.passed_over} promising candidates did not converge, and were passed over."
    if back_on := searched - len(held.units):
        yield f"On fresh figures the search's plan did not hold up, so {back_on} of its units stay on."
    elif (
        by_mirror
        and scorer.game.demand is task.fine_game.demand
        and abs(own - result.satisfaction) > 1e-3 * result.satisfaction
    ):
        yield (
            f"Fixed points disagree: the search reached a satisfaction of {own:,.2f} for this plan, and a "
            f"fresh solve {result.satisfaction:,.2f}."
        )
