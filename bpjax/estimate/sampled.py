"""Draws presence patterns, and averages the equilibria of each by ordinary belief propagation."""

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate, Estimator
from bpjax.estimate.sampling import draw, summarise
from bpjax.fixed_points import patterns
from bpjax.fixed_points.tiles import Solver
from bpjax.network.game import Game
from bpjax.remarks import Remark

DEFAULT_SAMPLES = 128


class Sampled(Estimator):
    """Each pattern counts with its own best fixed point."""

    name = "sampled"
    on_grid = averages_equilibria = True

    def __init__(self, game: Game, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(game, samples=samples, seed=seed)
        self.present, self.working = draw(game, DEFAULT_SAMPLES if samples is None else samples, seed)
        self.solver = Solver(game)

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        solver, samples = self.solver, len(self.present)
        link_use, user_unserved = np.zeros(self.game.num_links), np.zeros(self.game.num_users)
        parts, failed = [], 0
        for part in patterns.batches(solver, samples):
            presence, x = solver.pad_users(self.present[part]), solver.pad_units(on & self.working[part])
            lanes, _ = patterns.solve(solver, presence, x)
            parts.append(solver.totals(lanes))
            link_use += lanes.link_use.sum(0, dtype=float).ravel()[solver.position]
            user_unserved += lanes.unserved.sum(0, dtype=float)[: self.game.num_users]
            failed += int((~lanes.converged()).sum())
            if self.progress is not None:
                self.progress(sum(each.shape[1] for each in parts) / samples)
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
            details=summarise(self.game.demand, totals) | {"failed": failed},
            remarks=(Remark.warning("samples_not_converged", warning),) if failed else (),
            days=totals,
        )
