"""Spend the full number of samples only on the rows that may still come first."""

from collections.abc import Callable
from itertools import product

import numpy as np
from jaxtyping import Bool, Float

MARGIN = 4.0
"""A row is dropped only if it would lose with its totals this many standard errors in its favour."""


def race(
    pilot: Float[np.ndarray, "3 samples batch"],
    finish: Callable[[np.ndarray], Float[np.ndarray, "3 rows"]],
    merit: Callable[[Float[np.ndarray, "3 batch"]], Float[np.ndarray, " batch"]],
    heat: int,
) -> tuple[Float[np.ndarray, "3 batch"], Bool[np.ndarray, " batch"]]:
    """Return the mean totals, and which rows were dropped.

    `pilot` holds every row's totals on the first samples, and `finish` gives the means of some rows
    over all samples. The most promising rows finish, `heat` at a time. The others are judged by
    their difference from the leader on the pilot, in which most of the noise cancels.
    """
    means = pilot.mean(axis=1)
    unfinished = np.ones(means.shape[1], bool)
    hope = merit(means)
    while True:
        rows = np.flatnonzero(unfinished)
        rows = rows[np.argsort(-hope[rows], kind="stable")[:heat]]
        means[:, rows] = finish(rows)
        unfinished[rows] = False

        finished = np.flatnonzero(~unfinished)
        merits = merit(means)[finished]
        leader = finished[merits.argmax()]
        gap = pilot - pilot[:, :, leader, None]
        means = np.where(unfinished, np.maximum(means[:, leader, None] + gap.mean(axis=1), 0), means)
        doubt = unfinished * MARGIN * gap.std(axis=1, ddof=1) / np.sqrt(pilot.shape[1])
        corners = product((-1, 1), repeat=3)
        hope = np.max([merit(means + np.array(signs)[:, None] * doubt) for signs in corners], axis=0)
        # Written so that a merit that is not a number drops nothing.
        if (hope[unfinished] < merits.max()).all():
            return means, unfinished
