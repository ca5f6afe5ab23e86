"""Goes back on a step whose true loss shows only later.

An assessment can miss that a district has tipped. A later candidate then reveals it, and would take the blame.
"""

from collections.abc import Sequence

from bpjax.search.found import Found
from bpjax.search.judge import Judge, Verdict

WORTH_A_LOOK = 3e-3
"""In loss."""


def overturned(judge: Judge, trail: Sequence[Found], revealing: Verdict) -> tuple[int, Verdict, float] | None:
    """If the last plan of the trail loses more in the light of `revealing`, the latest that does not.

    That is given as its place, its verdict in that light, and the loss that the step after it hid.
    """

    def again(place: int) -> tuple[Verdict, float]:
        verdict = judge.assess(trail[place].verdict.on, revealing)
        return verdict, float(verdict.outcome.loss[0] - trail[place].verdict.outcome.loss[0]) * verdict.converged

    sound, unsound = 0, len(trail) - 1
    if not unsound or not revealing.estimates[0].belies_near:
        return None
    if not (hidden := again(unsound)[1]) > WORTH_A_LOOK:
        return None
    if again(sound)[1] > WORTH_A_LOOK:  # the loss was there from the start, so no step is to blame
        return None
    start = trail[0].verdict
    while unsound - sound > 1:
        verdict, more = again(middle := (sound + unsound) // 2)
        if more > WORTH_A_LOOK:
            unsound, hidden = middle, more
        else:
            sound, start = middle, verdict if verdict.converged else trail[middle].verdict
    return sound, start, hidden
