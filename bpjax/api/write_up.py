"""Turns what a search found into a plan, with figures that owe nothing to the search."""

from collections.abc import Iterator

import numpy as np

from bpjax import __version__
from bpjax.api import cautions
from bpjax.api.comparison import comparison, uncompared, with_comparison
from bpjax.api.figures import Figures, Step
from bpjax.api.ledger import totals_of
from bpjax.api.plan_result import Bound, Plan
from bpjax.estimate.estimator import in_turn
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.judge import Judge
from bpjax.search.obstacles import stopped_by
from bpjax.task import Task
from bpjax.verify.back_off import Held, best_that_holds
from bpjax.verify.bound import bound_beside
from bpjax.verify.verifier import Verifier


def write_up(
    task: Task,
    judge: Judge,
    goal: Goal,
    found: Found,
    seconds: float,
    *,
    compare: bool = True,
    partial: bool = False,
    stops: tuple[str, ...] = (),
) -> Plan:
    """`stops` says what ended the search, if that was none of the goal's."""
    network, settings, finished = task.network, task.settings, judge.baseline.converged and not partial
    own = settings.methods[0]
    solved = (judge.estimators[0], judge.baseline.estimates[0]) if own == "mirror" else None
    verifier = Verifier(task if finished else task.but(check=False), solved)
    held = best_that_holds(verifier, judge, goal, found)
    on, units = task.without(held.units), held.units if held.found.moves else sorted(held.units)
    methods = {method: comparison(verifier, method, on) for method in settings.methods}
    check, most = verifier.check(on), None
    notes = [*task.warnings, *_remarks(task, judge, goal, held, methods[own].result, partial)]
    if check is not None:
        notes += cautions.of_check(check, methods["mirror"].loss, settings, goal.limited)
    if finished:
        stops = held.broken or stops or stopped_by(judge, goal, held.found.verdict)
        most = bound_beside(verifier, goal, on) if settings.bound else None
    names = network.unit_columns.get("name")
    plan = Plan(
        off=tuple(network.unit_ids[unit] for unit in units),
        methods=methods,
        steps=_steps(verifier, units, held.found.moves),
        warnings=(*notes, *cautions.of_plan(verifier, on, methods)),
        settings=settings.to_dict(),
        partial=partial,
        seconds=seconds,
        fingerprint=network.fingerprint,
        version=__version__,
        path=held.found.path,
        check=check,
        bound=None if most is None else Bound(most),
        stopped_by=tuple(stop for stop in stops if stop != "keep" or settings.keep),
        names={network.unit_ids[unit]: names[unit] for unit in units} if names else {},
    )
    return with_comparison(task, plan) if compare else uncompared(plan)


def _steps(verifier: Verifier, units: list[int], moves: tuple[Move, ...]) -> tuple[Step, ...]:
    task, method = verifier.task, verifier.settings.methods[0]
    if task.settings.search != "greedy" or not moves or not units:
        return ()
    on, moves = in_turn(verifier.all_on, np.array(units)), moves[: len(units)]
    if method != "mirror" or [move.unit for move in moves] != units:
        moves = Move.from_scores(units, verifier.estimator(method).score(on))
    return tuple(
        Step(**totals_of(task, method, row, move), off=task.network.unit_ids[move.unit])
        for row, move in zip(on, moves, strict=True)
    )


def _remarks(task: Task, judge: Judge, goal: Goal, held: Held, result: Figures, partial: bool) -> Iterator[str]:
    own, searched = held.found.verdict.estimates[0].satisfaction, len(held.found.in_order())
    if partial:
        yield "The search was interrupted. This is the best plan that it had found."
        if task.settings.check and result.method == "mirror":
            yield "It was not checked on drawn patterns, so its true loss may be far larger."
    elif goal.counts_only and searched < goal.most_off:
        yield f"Only {searched:,} of the {goal.most_off:,} units asked for could be switched off."
    if judge.passed_over:
        yield f"{judge.passed_over} promising candidates did not converge, and were passed over."
    if back_on := searched - len(held.units):
        yield f"On fresh figures the search's plan did not hold up, so {back_on} of its units stay on."
    elif result.method == "mirror" and abs(own - result.satisfaction) > 1e-3 * result.satisfaction:
        yield (
            f"Fixed points disagree: the search reached a satisfaction of {own:,.2f} for this plan, and a "
            f"fresh solve {result.satisfaction:,.2f}."
        )
