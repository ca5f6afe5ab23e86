"""Draws presence patterns, and averages the equilibria of each by ordinary belief propagation."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.base import Estimate, Estimator
from bpjax.estimate.sampling import draw, summarise
from bpjax.fixed_points import districts, starts
from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.tiles import Solver
from bpjax.network.game import Game

DEFAULT_SAMPLES = 128


class Sampled(Estimator):
    """Each pattern gets one start, and the full set of starts and fallbacks only if that fails."""

    name = "sampled"

    def __init__(self, game: Game, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(game, samples=samples, seed=seed)
        self.present, self.working = draw(game, DEFAULT_SAMPLES if samples is None else samples, seed)
        self.solver = Solver(game)

    def _solve(self, on: Bool[np.ndarray, " units"]) -> Iterator[Solutions]:
        solver = self.solver
        for part in solver.parts(len(self.present)):
            presence, x = solver.pad_users(self.present[part]), solver.pad_units(on & self.working[part])
            problems = starts.cold(solver, presence[0], x[0]).pick(0)._replace(presence=presence, x=x)
            lanes = districts.converge(solver, problems, len(x))
            for lane in np.flatnonzero(~lanes.converged()):
                lanes.put(lane, districts.find(solver, presence[lane], x[lane]).solutions.pick(0))
            yield lanes

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        solver, samples = self.solver, len(self.present)
        link_use, user_unserved = np.zeros(self.game.num_links), np.zeros(self.game.num_users)
        parts, failed = [], 0
        for lanes in self._solve(on):
            parts.append(solver.totals(lanes))
            link_use += lanes.link_use.sum(0, dtype=float).ravel()[solver.position]
            user_unserved += lanes.unserved.sum(0, dtype=float)[: self.game.num_users]
            failed += int((~lanes.converged()).sum())
        totals = np.concatenate(parts, axis=1)
        satisfaction, load, unserved = totals.mean(1).tolist()
        warning = (
            f"Belief propagation did not converge on {failed} of {samples} patterns. They are in the average, "
            "as they stood at the last sweep."
        )
        return Estimate(
            satisfaction,
            load,
            unserved,
            converged=not failed and bool(np.isfinite(totals).all()),
            link_use=link_use / samples,
            user_unserved=user_unserved / samples,
            details=summarise(*totals) | {"failed": failed},
            warnings=(warning,) if failed else (),
        )
