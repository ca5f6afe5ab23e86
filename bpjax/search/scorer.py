"""Puts the estimators' question for a search, and turns their answers into losses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int

from bpjax.estimate.check_forecast import CheckForecast
from bpjax.estimate.estimator import Estimate, Estimator, Scores, Totals, each_off
from bpjax.estimate.simulation import Simulation
from bpjax.limits.limit import Batch, Limit, Outcomes
from bpjax.limits.loss import relative_loss
from bpjax.limits.measurement import Change
from bpjax.limits.policy import Together
from bpjax.network.neighbours import LARGE

Rank = Callable[[Outcomes], Batch]
"""Higher is better, and -inf is out of the question."""

_TRIES = 6
_SURPRISE, _SURPRISE_SHARE = 1e-4, 0.25
"""A loss above the batch's figure by this much, and by this share of the change, gives the runners-up their turn."""


@dataclass(frozen=True, eq=False)
class Scored:
    """One on/off vector, estimated in full by every method."""

    outcome: Outcomes
    """A batch of one."""
    estimates: tuple[Estimate, ...]

    @property
    def on(self) -> Bool[np.ndarray, " units"]:
        return self.outcome.on[0]

    @property
    def converged(self) -> bool:
        return all(estimate.converged for estimate in self.estimates)


class Scorer:
    """With `thorough`, every candidate runs to convergence.

    `forecast` stands in for the first estimator where one vector is assessed. Its outlook counts as a method.
    A full estimate also has the figures for those `limits` that the totals of a batch do not decide.
    """

    def __init__(
        self,
        estimators: Sequence[Estimator],
        penalty: float,
        *,
        thorough: bool = False,
        forecast: CheckForecast | None = None,
        limits: Sequence[Limit] = (),
    ) -> None:
        self.estimators, self.penalty, self.thorough, self.forecast = estimators, penalty, thorough, forecast
        self.game = estimators[0].game
        self.guarded = [limit for limit in limits if limit.needs_full_estimate]
        """The limits that can veto a row once it is estimated in full."""
        self.together = next((limit for limit in limits if isinstance(limit, Together)), None)
        self.shortlist = None if thorough or len(estimators) > 1 else estimators[0].shortlist
        """How many candidates to try at once, if not all."""
        self.passed_over = 0
        """Candidates that seemed best, but did not converge."""
        self.surprises: list[tuple[Scored, float]] = []
        """From the last call of `best`: rows that were worse in full than in the batch, and by how much loss."""
        self.vetoed: list[Bool[np.ndarray, " units"]] = []
        """From the same call: rows that fell only to one of the `guarded` limits."""
        all_on = np.ones(self.game.num_units, bool)
        self._full_estimators = (forecast or estimators[0], *estimators[1:])
        self._before = tuple(each.estimate(all_on) for each in self._full_estimators)
        self.baseline = self._scored(all_on, self._before)

    @property
    def simulation(self) -> Simulation | None:
        """The only estimator, if it can score many moves side by side.

        A lane of a simulation gives only totals, and a move switches no whole group.
        """
        (first, *others), plain = self.estimators, not self.guarded and self.together is None
        return first if plain and not others and isinstance(first, Simulation) else None

    @property
    def large_simulation(self) -> Simulation | None:
        return self.simulation if self.game.num_units >= LARGE else None

    def _outcomes(self, on: np.ndarray, answers: Sequence[Estimate | Scores], near: Estimate) -> Outcomes:
        """The outlook of the answers is taken to lie as far from them as that of `near` does."""
        pairs = zip(self._before, answers, strict=True)
        losses = [relative_loss(before, after, self.penalty) for before, after in pairs]
        unserved = [np.asarray(answer.unserved) for answer in answers]
        if near.outlook is not None and (before := self._before[0]).outlook is not None:
            foreseen = relative_loss(before.outlook, near.outlook, self.penalty)
            losses.append(losses[0] + foreseen - relative_loss(before, near, self.penalty))
            unserved.append(unserved[0] + near.outlook.unserved - near.unserved)
        return Outcomes(on, *(np.max(figures, axis=0).reshape(len(on)) for figures in (losses, unserved)))

    def _scored(self, on: Bool[np.ndarray, " units"], estimates: tuple[Estimate, ...]) -> Scored:
        outcome, changes = self._outcomes(on[None], estimates, estimates[0]), self.changes(estimates)
        full = {limit.name: np.max([limit.search_figures(each) for each in changes], axis=0) for limit in self.guarded}
        return Scored(outcome._replace(full=full), estimates)

    def changes(self, estimates: Sequence[Estimate]) -> list[Change]:
        """For each method, the change from all units on to these estimates."""
        games = (estimator.game for estimator in self.estimators)
        return [Change(*each) for each in zip(games, self._before, estimates, strict=True)]

    def in_groups(self, on: Bool[np.ndarray, "*batch units"], near: Scored) -> Bool[np.ndarray, "*batch units"]:
        """Where units switch together, a unit that differs from `near` takes its whole group with it."""
        return on if self.together is None else near.on ^ self.together.whole_groups(on ^ near.on)

    def from_totals(self, on: Bool[np.ndarray, " units"], totals: Totals) -> Scored:
        """From the totals of a simulation that is the only method."""
        return self._scored(on, (Estimate(*totals, True, np.empty(0), np.empty(0), state=on),))

    def estimate(self, on: Bool[np.ndarray, " units"], near: Scored) -> Scored:
        on = self.in_groups(on, near)
        # Near another vector, a simulation gives only its totals.
        starts = [None if self.guarded and start.days is not None else start for start in near.estimates]
        pairs = zip(self._full_estimators, starts, strict=True)
        return self._scored(on, tuple(each.estimate(on, near=start) for each, start in pairs))

    def compare(
        self, on: Bool[np.ndarray, "batch units"], near: Scored, rank: Rank | None = None
    ) -> tuple[Outcomes, Scores]:
        """Score a batch; also gives the first method's scores. With `rank`, the losers' figures are rough."""
        on = self.in_groups(on, near)
        # Only one method can drop rows: it must know the others' figures to tell who has lost.
        (first, start), *others = zip(self.estimators, near.estimates, strict=True)
        rest = [estimator.score(on, near=start) for estimator, start in others]

        def merit(scores: Scores) -> Batch:
            assert rank is not None
            return rank(self._outcomes(on, [scores, *rest], start))

        scores = first.score(on, near=start, merit=None if self.thorough or rank is None else merit)
        return self._outcomes(on, [scores, *rest], start), scores

    def screen(self, near: Scored, units: Int[np.ndarray, " batch"]) -> Outcomes:
        """Rough outcomes of switching off each of `units` alone."""
        pairs = zip(self.estimators, near.estimates, strict=True)
        answers = [estimator.screen(near.on, units, start) for estimator, start in pairs]
        return self._outcomes(each_off(near.on, units), answers, near.estimates[0])

    def best(
        self, outcomes: Outcomes, near: Scored, rank: Rank, beat: float = -np.inf, tries: int = _TRIES
    ) -> Scored | None:
        """The best row that holds up when it is estimated in full, if its rank is above `beat`.

        The batch could not foresee a veto, so that does not count as a try.
        """
        best, ranks, self.surprises, self.vetoed = None, rank(outcomes), [], []
        for tried, row in enumerate(np.argsort(-ranks, kind="stable")):
            if tried - len(self.vetoed) >= tries or not ranks[row] > beat:
                break
            scored = self.estimate(outcomes.on[row], near)
            surprise = scored.outcome.loss[0] - outcomes.loss[row]
            if not scored.converged:
                self.passed_over += 1
                continue
            if self.guarded and rank(Outcomes(*scored.outcome[:3]))[0] > rank(scored.outcome)[0]:
                self.vetoed.append(scored.on)
                continue
            if surprised := surprise > _SURPRISE + _SURPRISE_SHARE * abs(outcomes.loss[row] - near.outcome.loss[0]):
                self.surprises.append((scored, surprise))
            if (confirmed := rank(scored.outcome)[0]) > beat:
                best, beat = scored, confirmed
                if not surprised:
                    break
        return best

    def choose(
        self, on: Bool[np.ndarray, "batch units"], near: Scored, rank: Rank, beat: float = -np.inf, tries: int = _TRIES
    ) -> Scored | None:
        """`compare`, then `best`."""
        return self.best(self.compare(on, near, rank)[0], near, rank, beat, tries) if len(on) else None
