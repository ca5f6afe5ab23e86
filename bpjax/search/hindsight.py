"""Goes back on a step whose true loss shows only later.

An assessment of the mean day alone can miss that a district has tipped. A later candidate then reveals it, and would
take the blame. A scorer with a forecast sees that at once, and needs none of this.
"""

from bpjax.search.candidates import Candidates
from bpjax.search.found import Found
from bpjax.search.scorer import Scored, Scorer

_WORTH_A_LOOK = 3e-3
"""In loss."""
_STEPS_A_RETURN = 16
"""Going back is expensive, so it happens twice, and once more for every so many steps."""


class Hindsight:
    def __init__(self, scorer: Scorer, candidates: Candidates, start: Found) -> None:
        self._scorer, self._candidates, self._blamed = scorer, candidates, set[int]()
        self.trail = [start]
        """The plans so far."""

    def way_back(self) -> Found | None:
        """After a step has been tried: the plan to go on from in its place, if an earlier step was to blame."""
        scorer, trail = self._scorer, self.trail
        revealing, surprise = max(scorer.surprises, key=lambda pair: pair[1], default=(scorer.baseline, 0))
        affordable = len(self._blamed) <= 1 + len(trail[-1].moves) // _STEPS_A_RETURN
        if scorer.forecast or surprise <= _WORTH_A_LOOK or not affordable or not (back := self._last_sound(revealing)):
            return None
        place, scored, hidden = back
        moves, following = trail[place].moves, trail[place + 1].moves
        # Once is enough: a unit that is taken again was the best that was left.
        if (culprit := following[-1].unit) in self._blamed or len(following) != len(moves) + 1:
            return None
        self._blamed.add(culprit)
        self._candidates.blame(culprit, hidden)
        del trail[place:]
        return Found(scored, moves)

    def _last_sound(self, revealing: Scored) -> tuple[int, Scored, float] | None:
        """The latest plan that loses no more in the light of `revealing`: its place, figures and later loss."""

        def again(place: int) -> tuple[Scored, float]:
            scored = self._scorer.estimate((known := self.trail[place].scored).on, revealing)
            return scored, float(scored.outcome.loss[0] - known.outcome.loss[0]) * scored.converged

        sound, unsound, start = 0, len(self.trail) - 1, self.trail[0].scored
        # If the loss was there from the start, no step is to blame.
        if not unsound or not (hidden := again(unsound)[1]) > _WORTH_A_LOOK or again(sound)[1] > _WORTH_A_LOOK:
            return None
        while unsound - sound > 1:
            scored, more = again(middle := (sound + unsound) // 2)
            if more > _WORTH_A_LOOK:
                unsound, hidden = middle, more
            else:
                sound, start = middle, scored if scored.converged else self.trail[middle].scored
        return sound, start, hidden
