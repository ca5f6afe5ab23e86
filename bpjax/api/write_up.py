"""Turns what a search found into a plan, with figures that owe nothing to the search."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax import __version__
from bpjax.api import options
from bpjax.api.cautions import broken_limits, cautions
from bpjax.api.checking import checker, longest_that_holds, remarks
from bpjax.api.comparison import compared, uncompared
from bpjax.api.evaluate import Ledger, estimator_for, with_rounding
from bpjax.api.figures import Figures, Step
from bpjax.api.plan_result import Comparison, Plan
from bpjax.estimate.base import Estimator, in_turn
from bpjax.search.base import Found, Move
from bpjax.search.check import Check
from bpjax.search.goal import Goal
from bpjax.search.judge import Judge


def _disagree(satisfaction: float, fresh: Figures) -> bool:
    return fresh.method == "mirror" and abs(satisfaction - fresh.satisfaction) > 1e-3 * fresh.satisfaction


@dataclass
class WriteUp:
    """Every final figure is what `evaluate` gives: cold starts, and the user's own seed."""

    ledger: Ledger
    judge: Judge
    goal: Goal
    settings: dict[str, Any]
    compare: bool = True
    opening: tuple[str, ...] = ()
    """Warnings that come before all others."""

    def plan(self, found: Found, seconds: float, *, partial: bool = False) -> Plan:
        network, judged_by = self.ledger.network, [estimator.name for estimator in self.judge.estimators]
        estimators, baselines = self._baselines()
        units, check_of = found.in_order(), None if partial else checker(self.judge, self.goal, self.settings)
        searched = len(units)

        def first(count: int) -> Bool[np.ndarray, " units"]:
            return ~np.isin(np.arange(network.num_units), units[:count])

        @cache
        def fresh(count: int) -> dict[str, Comparison]:
            if not count and not network.rounded:
                return {name: Comparison(before, before) for name, before in baselines.items()}
            after = {name: self._figures(estimator, first(count)) for name, estimator in estimators.items()}
            # With no unit off, it is the baseline that must say what rounding can change.
            return {name: Comparison((baselines if count else after)[name], after[name]) for name in after}

        @cache
        def checked(count: int) -> Check | None:
            return check_of(first(count)) if check_of and self.judge.baseline.converged else None

        def holds(count: int) -> bool:
            if any(any(broken_limits(name, fresh(count)[name], self.settings)) for name in judged_by):
                return False
            return (check := checked(count)) is None or not check.converged or check.holds(self.goal)

        # A search leans on its own luck. Should fresh figures break a limit, units go back on until it holds.
        kept = longest_that_holds(searched, holds)
        on, methods, check = first(kept), fresh(kept), checked(kept)
        units = units[:kept] if found.moves else sorted(units[:kept])
        notes = list(self._remarks(found, searched, kept, methods[judged_by[0]].result, partial))
        if check is not None:
            notes += remarks(check, methods["mirror"].loss, self.goal)
        plan = Plan(
            off=options.unit_ids(network, units),
            methods=methods,
            steps=self._steps(estimators[judged_by[0]], found.moves[: len(units)]),
            warnings=(*self.opening, *notes, *cautions(network, on, methods, self.settings)),
            settings=self.settings,
            partial=partial,
            seconds=seconds,
            fingerprint=network.fingerprint,
            version=__version__,
            path=found.path,
            check=check,
        )
        return compared(network, plan) if self.compare else uncompared(plan)

    def _baselines(self) -> tuple[dict[str, Estimator], dict[str, Figures]]:
        estimators: dict[str, Estimator] = {}
        baselines: dict[str, Figures] = {}
        all_on = self.judge.baseline.on
        for estimator, estimate in zip(self.judge.estimators, self.judge.baseline.estimates, strict=True):
            if (name := estimator.name) != "mirror":
                estimator = estimator_for(self.ledger.network, name, self.settings["samples"], self.settings["seed"])
                estimate = estimator.estimate(all_on)
            estimators[name], baselines[name] = estimator, self.ledger.figures(name, all_on, estimate)
        return estimators, baselines

    def _figures(self, estimator: Estimator, on: Bool[np.ndarray, " units"]) -> Figures:
        estimate = with_rounding(self.ledger.network, estimator, on, estimator.estimate(on))
        return self.ledger.figures(estimator.name, on, estimate)

    def _steps(self, estimator: Estimator, moves: tuple[Move, ...]) -> tuple[Step, ...]:
        if self.settings["search"] != "greedy" or not moves:
            return ()
        units = np.array([move.unit for move in moves])
        on = in_turn(self.judge.baseline.on, units)
        if estimator is not self.judge.estimators[0]:
            moves = Move.from_scores(units, estimator.score(on))
        return tuple(
            Step(**self.ledger.totals(estimator.name, row, move), off=self.ledger.network.unit_ids[move.unit])
            for row, move in zip(on, moves, strict=True)
        )

    def _remarks(self, found: Found, searched: int, kept: int, result: Figures, partial: bool) -> Iterator[str]:
        own = found.verdict.estimates[0].satisfaction
        if partial:
            yield "The search was interrupted. This is the best plan that it had found."
            if self.settings["check"] and result.method == "mirror":
                yield "It was not checked on drawn patterns, so its true loss may be far larger."
        elif self.goal.counts_only and searched < self.goal.most_off:
            yield f"Only {searched:,} of the {self.goal.most_off:,} units asked for could be switched off."
        if self.judge.passed_over:
            yield f"{self.judge.passed_over} promising candidates did not converge, and were passed over."
        if kept < searched:
            yield f"On fresh figures the search's plan did not hold up, so {searched - kept} of its units stay on."
        elif _disagree(own, result):
            yield (
                f"Fixed points disagree: the search reached a satisfaction of {own:,.2f} for this plan, and a "
                f"fresh solve {result.satisfaction:,.2f}."
            )
