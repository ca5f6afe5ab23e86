"""Mirror's payoff as a function of beta. It rises with beta, and jumps where another fixed point becomes the best."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points import starts
from bpjax.fixed_points.choice import FixedPoints, distinct, verified
from bpjax.fixed_points.free_entropy import FreeEntropy
from bpjax.fixed_points.slopes import payoff_slopes
from bpjax.fixed_points.trials import CALM

_SMALLEST_JUMP = 0.01
"""As a share of the range of the payoffs on the curve."""
_HALVINGS = 6
_DAMPINGS = (0.3, 0.8)
_FULL_SOLVES = 3
"""A full solve at a root may find a better fixed point than its neighbours led to. The search then goes on."""
_PRECISION, _MOST_TRIES = 2e-4, 30
"""The matching beta is found to this share of itself."""
_MATCHED = 1e-3
"""If its payoff is further off than this share of the range, the root finder has ended at a jump."""


class Point(NamedTuple):
    beta: float
    payoff: float
    entropy: float
    converged: bool


Jump = tuple[Point, Point]
"""The points just below and just above it."""


class BetaPath:
    """Starts from points that were solved in full. A point between two others starts from their fixed points."""

    def __init__(self, on: Bool[np.ndarray, " units"]) -> None:
        self._on = on
        self._points: dict[float, Point] = {}
        self._solved: dict[float, tuple[Mirror, Estimate]] = {}
        self._slopes: dict[float, float] = {}

    def add(self, mirror: Mirror, found: Estimate) -> Point:
        beta, penalty = mirror.game.weighting
        payoff = found.satisfaction - penalty * found.unserved
        self._points[beta] = Point(beta, payoff, found.details["entropy"], found.converged)
        self._solved[beta] = mirror, found
        return self._points[beta]

    def _mirror(self, beta: float) -> Mirror:
        game = next(iter(self._solved.values()))[0].game
        return Mirror(replace(game, weighting=game.weighting._replace(beta=beta)))

    def _between(self, beta: float) -> Point:
        if beta in self._points:
            return self._points[beta]
        known = [each for each, point in self._points.items() if point.converged]
        neighbours = max(each for each in known if each < beta), min(each for each in known if each > beta)
        mirror, messages = self._mirror(beta), np.stack([self._solved[each][1].state.messages for each in neighbours])
        solver, x = mirror.solver, mirror.chance_on(self._on)
        for damping in _DAMPINGS:
            problems = starts.warm(solver.presence, x, messages)._replace(damping=damping, accelerate_below=CALM)
            if (lanes := verified(solver, problems, solver.run(problems, 2, rivals=True))).converged().any():
                return self.add(mirror, mirror.conclude(self._on, FixedPoints(distinct(solver, lanes), True)))
        return self.add(mirror, mirror.conclude(self._on, FixedPoints(lanes, False)))

    def _slope(self, beta: float) -> float:
        if beta not in self._slopes:
            mirror, found = self._solved[beta]
            penalty = mirror.game.weighting.penalty
            by_totals = payoff_slopes(FreeEntropy(mirror.solver), penalty, self._on, found.state).totals
            self._slopes[beta] = by_totals[0] - penalty * by_totals[2]
        return self._slopes[beta]

    def _range(self) -> float:
        payoffs = [point.payoff for point in self._points.values() if point.converged] or [0]
        return max(float(np.ptp(payoffs)), 1e-2 * max(map(abs, payoffs)))

    def jumps(self) -> list[Jump]:
        """An interval is halved for as long as the slopes at its ends do not explain how much the payoff rises."""

        def within(low: Point, high: Point, halvings: int) -> list[Jump]:
            rise = high.payoff - low.payoff
            if not (low.converged and high.converged) or rise <= smallest:
                return []
            if abs(rise - (high.beta - low.beta) * (self._slope(low.beta) + self._slope(high.beta)) / 2) <= smallest:
                return []
            if not halvings:
                return [(low, high)]
            if not (middle := self._between((low.beta + high.beta) / 2)).converged:
                return [(low, high)]  # neither fixed point continues to the middle
            return within(low, middle, halvings - 1) + within(middle, high, halvings - 1)

        smallest = _SMALLEST_JUMP * self._range()
        return [jump for low, high in pairwise(sorted(self._points.values())) for jump in within(low, high, _HALVINGS)]

    def matching(self, payoff: float) -> Point | None:
        """The point that has this payoff when it is solved in full. None beyond the ends, and within a jump."""
        for _ in range(_FULL_SOLVES):
            if (beta := self._root(payoff)) is None:
                break
            mirror = self._mirror(beta)
            if self._matches(point := self.add(mirror, mirror.estimate(self._on)), payoff):
                return point
        return None

    def _matches(self, point: Point, payoff: float) -> bool:
        return point.converged and abs(point.payoff - payoff) <= _MATCHED * self._range()

    def _root(self, payoff: float) -> float | None:
        from scipy.optimize import brentq  # slow to import

        for low, high in pairwise(sorted(point for point in self._points.values() if point.converged)):
            if low.payoff <= payoff <= high.payoff and low.payoff < high.payoff:
                options = {"xtol": _PRECISION * (high.beta - low.beta), "rtol": _PRECISION, "maxiter": _MOST_TRIES}
                beta = brentq(lambda at: self._between(at).payoff - payoff, low.beta, high.beta, disp=False, **options)
                if self._matches(self._between(beta), payoff):
                    return beta
        return None
