"""Tries every set of units."""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np

from bpjax.errors import InputError
from bpjax.search.base import Found
from bpjax.search.goal import Goal
from bpjax.search.greedy import incumbent
from bpjax.search.judge import Judge

MAX_CONFIGURATIONS = 2**16
_BATCH, _TRIES = 1024, 64


def _sizes(goal: Goal) -> range:
    exactly = goal.counts_only and not goal.limited and goal.cover is None
    return range(max(goal.most_off, 1) if exactly else 1, goal.most_off + 1)


def count_configurations(goal: Goal) -> int:
    """How many sets there are to try. Refuses too many."""
    free, count = int((~goal.keep).sum()), 0
    for size in _sizes(goal):
        count += math.comb(free, size)
        if count > MAX_CONFIGURATIONS:
            raise InputError(
                f"An exhaustive search over {free:,} units has more than {MAX_CONFIGURATIONS:,} configurations "
                "to try. Use --search refine, or narrow it with --keep or --steps."
            )
    return count


def exhaustive(judge: Judge, goal: Goal) -> Iterator[Found]:
    count, start = count_configurations(goal), incumbent(judge, goal)
    best = start.verdict
    sets = chain.from_iterable(combinations(np.flatnonzero(~goal.keep), size) for size in _sizes(goal))
    for first in range(0, count, _BATCH):
        on = np.ones((min(_BATCH, count - first), len(goal.keep)), bool)
        for row, units in enumerate(islice(sets, _BATCH)):
            on[row, list(units)] = False
        on = on if goal.cover is None else on[goal.cover.holds(on)]
        best = judge.choose(on, judge.baseline, goal.value, goal.value(best.outcome)[0], _TRIES) or best
        yield start.bettered(best, done=min(first + _BATCH, count) / count)
