"""Turns what a search found into a plan, with figures that owe nothing to the search."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bpjax import __version__
from bpjax.api import options
from bpjax.api.bounding import bound_beside
from bpjax.api.cautions import cautions
from bpjax.api.checking import checker, longest_that_holds, remarks
from bpjax.api.comparison import compared, uncompared
from bpjax.api.evaluate import Ledger
from bpjax.api.figures import Figures, Step
from bpjax.api.fresh import Audit, Measure, On
from bpjax.api.plan_result import Plan
from bpjax.estimate.estimator import Estimator, in_turn
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.judge import Judge
from bpjax.search.obstacles import missed, stopped_by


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

    def plan(self, found: Found, seconds: float, *, partial: bool = False, stops: tuple[str, ...] = ()) -> Plan:
        """`stops` says what ended the search, if that was none of the goal's."""
        network, goal, settings = self.ledger.network, self.goal, self.settings
        finished = self.judge.baseline.converged and not partial
        measures = self._measures()
        own = next(iter(measures))
        audit = Audit(measures, checker(network, self.judge, goal, settings) if finished else None, goal, settings)
        found, units, broken = self._best_held(audit, found)
        searched = found.in_order()
        on = self._without(units)
        methods, check, bound = audit.comparisons(on), audit.check(on), None
        notes = list(self._remarks(found, len(searched), len(units), methods[own].result, partial))
        if check is not None:
            notes += remarks(check, methods["mirror"].loss, goal)
        if finished:
            stops = broken or stops or stopped_by(self.judge, goal, found.verdict)
        if finished and settings["bound"]:
            # Under both methods either bound holds, and that of arrivals is the tighter.
            measure = measures.get("arrivals", measures[own])
            bound = bound_beside(float(goal.saved(on)), network, measure, goal, settings["penalty"])
        units = units if found.moves else sorted(units)
        names = network.unit_columns.get("name")
        plan = Plan(
            off=options.unit_ids(network, units),
            methods=methods,
            steps=self._steps(measures[own].estimator, units, found.moves),
            warnings=(*self.opening, *notes, *cautions(network, on, methods, settings)),
            settings=settings,
            partial=partial,
            seconds=seconds,
            fingerprint=network.fingerprint,
            version=__version__,
            path=found.path,
            check=check,
            bound=bound,
            stopped_by=tuple(stop for stop in stops if stop != "keep" or settings["keep"]),
            names={network.unit_ids[unit]: names[unit] for unit in units} if names else {},
        )
        return compared(network, plan) if self.compare else uncompared(plan)

    def _without(self, units: Sequence[int]) -> On:
        return ~np.isin(np.arange(self.ledger.network.num_units), units)

    def _best_held(self, audit: Audit, found: Found) -> tuple[Found, list[int], tuple[str, ...]]:
        """Of a plan and its fallbacks, the one that is worth most on fresh figures, with what `_held` gives for it."""

        def worth(units: list[int]) -> float:
            sides = audit.comparisons(on := self._without(units)).values()
            loss = np.array(max(each.loss for each in sides))
            return float(self.goal.worth(on, loss)) if all(each.converged for each in sides) else -np.inf

        best = found, *self._held(audit, found.in_order())
        for other in found.fallbacks:
            if worth(other.in_order()) > worth(best[1]):
                best = max(best, (other, *self._held(audit, other.in_order())), key=lambda held: worth(held[1]))
        return best

    def _held(self, audit: Audit, units: list[int]) -> tuple[list[int], tuple[str, ...]]:
        """A search leans on its own luck. Gives the units that stay off on fresh figures, and the limits in the way."""
        broken: tuple[str, ...] = ()
        # An area may have lost its unit at the first step, so going back from the end could undo the whole plan.
        while (over := audit.areas_over(self._without(units))) is not None:
            if not (back_on := {near[0] for near in missed(self.judge, units, over)}):
                break
            units, broken = [unit for unit in units if unit not in back_on], ("max_area_loss",)
        kept = longest_that_holds(len(units), lambda count: not audit.broken(self._without(units[:count])))
        return units[:kept], audit.broken(self._without(units[: kept + 1])) if kept < len(units) else broken

    def _measures(self) -> dict[str, Measure]:
        settings, measures = self.settings, {}
        for estimator, estimate in zip(self.judge.estimators, self.judge.baseline.estimates, strict=True):
            if (name := estimator.name) == "mirror":
                measures[name] = Measure(self.ledger, estimator, settings, estimate)
            else:
                unseen = self.ledger.estimator(name, settings["samples"], settings["seed"])
                measures[name] = Measure(self.ledger, unseen, settings)
        return measures

    def _steps(self, estimator: Estimator, units: list[int], moves: tuple[Move, ...]) -> tuple[Step, ...]:
        if self.settings["search"] != "greedy" or not moves or not units:
            return ()
        on, moves = in_turn(self.judge.baseline.on, np.array(units)), moves[: len(units)]
        if estimator is not self.judge.estimators[0] or [move.unit for move in moves] != units:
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
