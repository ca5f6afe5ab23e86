"""Turns what a search found into a plan, with figures that owe nothing to the search."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bpjax import __version__
from bpjax.assess import cautions
from bpjax.assess.assessment import Assessment
from bpjax.assess.assessor import Assessor
from bpjax.assess.totals import totals_of
from bpjax.assess.unit_loads import covered_by
from bpjax.estimate.estimator import in_turn
from bpjax.planning.back_off import Held, best_that_holds
from bpjax.planning.bound import bound_beside
from bpjax.remarks import Remark, once
from bpjax.results.figures import Step
from bpjax.results.plan_result import Bound, Plan
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.obstacles import stopped_by
from bpjax.search.scorer import Scorer
from bpjax.task import Task


def assessor_after(task: Task, scorer: Scorer) -> Assessor:
    """A method that draws nothing need not solve again what the search has solved."""
    same = scorer.estimators[0].solves_mean_day and scorer.game.demand is task.fine_game.demand
    return Assessor(task, (scorer.estimators[0], scorer.baseline.estimates[0]) if same else None)


def without_headroom(assessor: Assessor) -> Assessor:
    return Assessor(assessor.task.but(headroom=0.0), fixed=True) if assessor.settings.headroom else assessor


def write_up(
    assessor: Assessor,
    scorer: Scorer,
    goal: Goal,
    found: Found,
    seconds: float,
    *,
    partial: bool = False,
    stops: tuple[str, ...] = (),
) -> Plan:
    """`stops` says what ended the search, if that was none of the goal's stopping rules."""
    task, finished = assessor.task, scorer.baseline.converged and not partial
    if not finished:
        assessor = assessor_after(task.but(check=False), scorer)
    held = best_that_holds(assessor, goal, found)
    units = held.units if held.found.moves else sorted(held.units)
    if finished:
        stops = held.broken or stops or stopped_by(scorer, goal, held.found.scored)
    plan = described(assessor, without_headroom(assessor), goal, units, seconds, finished=finished)
    return replace(
        plan,
        remarks=once(
            [*task.remarks, *_shortfalls(task, goal, held, partial), *plan.remarks, *on_search(assessor, scorer, held)]
        ),
        settings=task.settings.to_dict(),
        steps=_steps(assessor, units, held.found.moves),
        partial=partial,
        path=held.found.path,
        stopped_by=tuple(stop for stop in stops if stop != "keep" or task.settings.keep),
    )


def described(
    assessor: Assessor,
    as_given: Assessor,
    goal: Goal,
    units: list[int],
    seconds: float,
    *,
    finished: bool = True,
    hours: float | None = None,
) -> Plan:
    """The plan that has these units off, however they were chosen.

    `assessor` has the headroom, and `as_given` does not. `hours` are those of a year that the plan is for.
    """
    task, network, settings = assessor.task, assessor.task.network, assessor.settings
    on, names = task.without(units), network.unit_columns.get("name")
    promise = Assessment.of_plan(assessor, on, hours)
    actual = promise if as_given is assessor or settings.curve else Assessment.of_plan(as_given, on, hours)
    has_effects = finished and not settings.curve and actual.converged
    remarks = [*task.remarks, *cautions.of_check(assessor, on), *(cautions.of_power(actual) if has_effects else ())]
    remarks += cautions.of_history(task)
    for method in settings.methods:
        remarks += [*cautions.of_method(assessor, on, method), *cautions.of_solver(assessor, on, method)]
    most = bound_beside(assessor, goal, on) if finished and settings.bound else None
    return Plan(
        off=tuple(network.unit_ids[unit] for unit in units),
        verdict=promise.verdict,
        methods={method: assessor.comparison(method, on) for method in settings.methods},
        remarks=once([*remarks, *cautions.of_assessment(promise)]),
        settings=settings.to_dict(),
        seconds=seconds,
        fingerprint=task.given.fingerprint,
        version=__version__,
        check=assessor.check(on),
        bound=None if most is None else Bound(most),
        names={network.unit_ids[unit]: names[unit] for unit in units} if names else {},
        recorded=promise.verdict.recorded,
        without_headroom=None if actual is promise else actual.headline,
        verdict_without_headroom=None if actual is promise else actual.verdict,
        power=actual.power if has_effects else None,
        distance=actual.distance if has_effects else None,
        covered_by=covered_by(network, on, actual.uses[1] - actual.uses[0]) if has_effects else {},
    )


def _steps(assessor: Assessor, units: list[int], moves: tuple[Move, ...]) -> tuple[Step, ...]:
    task, estimator = assessor.task, assessor.estimator(assessor.settings.methods[0])
    if task.settings.search != "greedy" or not moves or not units:
        return ()
    on, moves = in_turn(assessor.all_on, np.array(units)), moves[: len(units)]
    if not estimator.solves_mean_day or task.settings.together or [move.unit for move in moves] != units:
        moves = Move.from_scores(units, estimator.score(on))
    return tuple(
        Step(**totals_of(task, estimator.name, row, move), off=task.network.unit_ids[move.unit])
        for row, move in zip(on, moves, strict=True)
    )


def _shortfalls(task: Task, goal: Goal, held: Held, partial: bool) -> Iterator[Remark]:
    if partial:
        yield Remark.warning("interrupted", "The search was interrupted. This is the best plan that it had found.")
        if task.settings.check and task.kinds[0].solves_mean_day:
            text = "It was not checked on drawn patterns, so its true loss may be far larger."
            yield Remark.warning("not_checked", text)
    elif goal.counts_only and (searched := len(held.found.in_order())) < goal.most_off:
        text = f"Only {searched:,} of the {goal.most_off:,} units asked for could be switched off."
        yield Remark.warning("too_few_steps", text)


def on_search(assessor: Assessor, scorer: Scorer, held: Held) -> Iterator[Remark]:
    """Notes on how the search went."""
    estimator, searched = scorer.estimators[0], held.found.scored.estimates[0].satisfaction
    if scorer.passed_over:
        text = f"{scorer.passed_over} promising candidates did not converge, and were passed over."
        yield Remark.note("candidates_not_converged", text)
    if back_on := len(held.found.in_order()) - len(held.units):
        text = f"On fresh figures the search's plan did not hold up, so {back_on} of its units stay on."
        yield Remark.note("backed_off", text)
    elif estimator is assessor.estimator(estimator.name):
        fresh = assessor.estimate(estimator.name, held.found.scored.on).satisfaction
        if abs(searched - fresh) > 1e-3 * fresh:
            yield Remark.note(
                "fixed_points_disagree",
                f"Fixed points disagree: the search reached a satisfaction of {searched:,.2f} for this plan, and a "
                f"fresh solve {fresh:,.2f}.",
            )
