"""Tries every set of units."""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np

from bpjax.errors import InputError
from bpjax.search.found import Found
from bpjax.search.goal import Goal
from bpjax.search.greedy import incumbent
from bpjax.search.scorer import Scorer

MAX_CONFIGURATIONS = 2**16
_BATCH, _TRIES = 1024, 64


def _sizes(goal: Goal) -> range:
    exactly = goal.counts_only and not goal.limited and not goal.rules
    return range(max(goal.most_off, 1) if exactly else 1, goal.most_off + 1)


def count_up_to(goal: Goal, most: int) -> int | None:
    """How many sets there are to try, or None if they are more than `most`."""
    free, count = int((~goal.keep).sum()), 0
    for size in _sizes(goal):
        if (count := count + math.comb(free, size)) > most:
            return None
    return count


def count_configurations(goal: Goal) -> int:
    """Refuses too many."""
    if (count := count_up_to(goal, MAX_CONFIGURATIONS)) is None:
        raise InputError(
            f"An exhaustive search over {(~goal.keep).sum():,} units has more than {MAX_CONFIGURATIONS:,} "
            "configurations to try. Use --search refine, or narrow it with --keep or --steps."
        )
    return count


def exhaustive(scorer: Scorer, goal: Goal, start: Found | None = None) -> Iterator[Found]:
    """`start` is a plan to beat."""
    count, start = count_configurations(goal), start or incumbent(scorer, goal)
    best = start.scored
    sets = chain.from_iterable(combinations(np.flatnonzero(~goal.keep), size) for size in _sizes(goal))
    for first in range(0, count, _BATCH):
        on = np.ones((min(_BATCH, count - first), len(goal.keep)), bool)
        for row, units in enumerate(islice(sets, _BATCH)):
            on[row, list(units)] = False
        on = on[goal.obeys_rules(on)]
        best = scorer.choose(on, scorer.baseline, goal.value, goal.value(best.outcome)[0], _TRIES) or best
        yield start.bettered(best, done=min(first + _BATCH, count) / count)
