"""What greedy remembers from step to step about switching off each unit."""

import numpy as np
from jaxtyping import Int

from bpjax.estimate.estimator import each_off
from bpjax.limits.limit import Outcomes
from bpjax.network.neighbours import Neighbours
from bpjax.search.scorer import Rank, Scored, Scorer


class Candidates:
    """A switch-off changes little far away, so a scorer with a `shortlist` need not try far units again."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._change = np.full((2, scorer.game.num_units), np.nan)
        """In loss and unserved users, when the unit was last tried. NaN if it must be tried again."""
        self.late_loss = np.zeros(scorer.game.num_units)
        """The loss that showed only when the unit was assessed in full, as where it brings a district near collapse.

        It makes the search pass the unit over until nothing better is left.
        """
        self._earlier_late_loss = self.late_loss.copy()

    def _outcomes(self, now: Scored, units: Int[np.ndarray, " batch"]) -> Outcomes:
        loss, unserved = self._change[:, units]
        loss = now.outcome.loss + loss + self.late_loss[units]
        return Outcomes(self._scorer.in_groups(each_off(now.on, units), now), loss, now.outcome.unserved + unserved)

    def _try(self, now: Scored, units: Int[np.ndarray, " batch"], rank: Rank) -> None:
        def with_late_loss(outcomes: Outcomes) -> np.ndarray:
            return rank(outcomes._replace(loss=outcomes.loss + self.late_loss[units]))

        found, _ = self._scorer.compare(each_off(now.on, units), now, with_late_loss)
        self._change[:, units] = found.loss - now.outcome.loss, found.unserved - now.outcome.unserved

    def try_promising(self, now: Scored, units: Int[np.ndarray, " batch"], rank: Rank) -> Outcomes:
        """Outcomes of the units that were tried at this step. No other seemed better when it was last tried."""
        size, tried = self._scorer.shortlist or len(units), np.zeros(len(units), bool)
        while not tried.all():
            unknown = np.isnan(self._change[0, units])
            merit = np.where(unknown, np.inf, rank(self._outcomes(now, units)))
            if merit[~tried].max() < merit[tried].max(initial=-np.inf):
                break
            waiting = np.flatnonzero(~tried)
            count = size * max(1, -(-unknown[waiting].sum() // size))
            chosen = np.sort(waiting[np.argsort(-merit[waiting], kind="stable")[:count]])
            self._try(now, units[chosen], rank)
            tried[chosen] = True
        return self._outcomes(now, units[tried])

    def update(self, now: Scored, surprises: list[tuple[Scored, float]], taken: Scored | None) -> None:
        self._earlier_late_loss = self.late_loss.copy()
        for scored, loss in surprises:
            self.late_loss[now.on & ~scored.on] += loss
        if taken is None or not (surprises or self._scorer.shortlist):
            return
        neighbours, gone = Neighbours(self._scorer.game, now.on), now.on & ~taken.on
        self._change[:, neighbours.around(gone, 1)] = np.nan
        if any(scored is taken for scored, _ in surprises):
            # The district may have tipped, and then its other units have less to hide.
            district = neighbours.around(gone, 2)
            self._change[:, district], self.late_loss[district] = np.nan, 0

    def blame(self, unit: int, loss: float) -> None:
        """The last step's surprises were the doing of `unit`, which is on again."""
        self.late_loss, self._change[:] = self._earlier_late_loss, np.nan
        self.late_loss[unit] += loss
