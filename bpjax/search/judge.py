"""Puts the estimators' question for a search, and turns their answers into losses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int

from bpjax.estimate.base import Estimate, Estimator, Scores, each_off
from bpjax.search.goal import Batch, Outcomes

Rank = Callable[[Outcomes], Batch]
"""Higher is better, and -inf is out of the question."""

_TRIES = 8
_OVERTURNED = 5e-4
_SURPRISE = 1e-4
"""A loss this much above the batch's figure means another fixed point, so the runners-up get their turn."""


@dataclass(frozen=True, eq=False)
class Verdict:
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


def relative_loss(before: Estimate, after: Estimate | Scores, penalty: float) -> np.ndarray:
    """The fall in payoff, as a share of the satisfaction before."""
    fall = before.satisfaction - after.satisfaction + penalty * (after.unserved - before.unserved)
    return np.asarray(fall / (before.satisfaction or 1))


class Judge:
    """With `thorough`, every candidate runs to convergence."""

    def __init__(self, estimators: Sequence[Estimator], penalty: float, *, thorough: bool = False) -> None:
        self.estimators, self.penalty, self.thorough = estimators, penalty, thorough
        self.game = estimators[0].game
        self.wary = False
        """Whether `confirm` audits. A search sets it where warm starts cannot be trusted."""
        self.passed_over = 0
        """Candidates that seemed best, but did not converge."""
        self.surprises: list[tuple[Bool[np.ndarray, " units"], float]] = []
        """From the last call of `best`: rows that were worse in full than in the batch, and by how much loss."""
        all_on = np.ones(self.game.num_units, bool)
        self._before = tuple(estimator.estimate(all_on) for estimator in estimators)
        self.baseline = Verdict(self._outcomes(all_on[None], self._before), self._before)

    def _outcomes(self, on: np.ndarray, answers: Sequence[Estimate | Scores]) -> Outcomes:
        pairs = zip(self._before, answers, strict=True)
        losses = [relative_loss(before, after, self.penalty) for before, after in pairs]
        unserved = [np.asarray(answer.unserved) for answer in answers]
        return Outcomes(on, *(np.max(figures, axis=0).reshape(len(on)) for figures in (losses, unserved)))

    def assess(self, on: Bool[np.ndarray, " units"], near: Verdict) -> Verdict:
        pairs = zip(self.estimators, near.estimates, strict=True)
        estimates = tuple(estimator.estimate(on, near=start) for estimator, start in pairs)
        return Verdict(self._outcomes(on[None], estimates), estimates)

    def audit(self, verdict: Verdict) -> Verdict | None:
        """The verdict from cold starts, if it overturns one that was reached from warm starts."""
        own, *others = verdict.estimates
        if (fresh := self.estimators[0].second_opinion(verdict.on, own)) is None:
            return None
        audited = Verdict(self._outcomes(verdict.outcome.on, [fresh, *others]), (fresh, *others))
        return audited if abs(audited.outcome.loss - verdict.outcome.loss) > _OVERTURNED else None

    def confirm(self, on: Bool[np.ndarray, " units"], near: Verdict, rank: Rank, beat: float = -np.inf) -> Verdict:
        """`assess`, and if wary and the verdict's rank is above `beat`, `audit` too."""
        verdict = self.assess(on, near)
        return (self.wary and rank(verdict.outcome)[0] > beat and self.audit(verdict)) or verdict

    def compare(
        self, on: Bool[np.ndarray, "batch units"], near: Verdict, rank: Rank | None = None
    ) -> tuple[Outcomes, Scores]:
        """Score a batch; also gives the first method's scores. With `rank`, the losers' figures are rough."""
        # Only one method can drop rows: it must know the others' figures to tell who has lost.
        (first, start), *others = zip(self.estimators, near.estimates, strict=True)
        rest = [estimator.score(on, near=start) for estimator, start in others]

        def merit(scores: Scores) -> Batch:
            assert rank is not None
            return rank(self._outcomes(on, [scores, *rest]))

        scores = first.score(on, near=start, merit=None if self.thorough or rank is None else merit)
        return self._outcomes(on, [scores, *rest]), scores

    def screen(self, near: Verdict, units: Int[np.ndarray, " batch"]) -> Outcomes:
        """Rough outcomes of switching off each of `units` alone."""
        pairs = zip(self.estimators, near.estimates, strict=True)
        answers = [estimator.screen(near.on, units, start) for estimator, start in pairs]
        return self._outcomes(each_off(near.on, units), answers)

    def best(self, outcomes: Outcomes, near: Verdict, rank: Rank, beat: float = -np.inf) -> Verdict | None:
        """The best row that holds up when it is estimated in full, if its rank is above `beat`."""
        best, ranks, self.surprises = None, rank(outcomes), []
        for row in np.argsort(-ranks, kind="stable")[:_TRIES]:
            if not ranks[row] > beat:
                break
            verdict = self.confirm(outcomes.on[row], near, rank, beat)
            surprise = verdict.outcome.loss[0] - outcomes.loss[row]
            if not verdict.converged:
                self.passed_over += 1
                continue
            if surprise > _SURPRISE:
                self.surprises.append((verdict.on, surprise))
            if (confirmed := rank(verdict.outcome)[0]) > beat:
                best, beat = verdict, confirmed
                if surprise <= _SURPRISE:
                    break
        return best

    def choose(
        self, on: Bool[np.ndarray, "batch units"], near: Verdict, rank: Rank, beat: float = -np.inf
    ) -> Verdict | None:
        """`compare`, then `best`."""
        return self.best(self.compare(on, near, rank)[0], near, rank, beat) if len(on) else None
