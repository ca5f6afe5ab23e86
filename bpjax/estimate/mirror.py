"""Mirror belief propagation: the average over all equilibria and all presence patterns, in one run."""

from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.bp import device
from bpjax.estimate.estimator import Estimate, Estimator, Merit, Scores, in_turn
from bpjax.fixed_points import districts, starts
from bpjax.fixed_points.choice import FixedPoints, WarmStart, unlike
from bpjax.fixed_points.legs import Hopeful, race
from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.slopes import Tracker
from bpjax.fixed_points.survey import survey
from bpjax.fixed_points.tiles import Solver
from bpjax.fixed_points.trials import LONG_TRIAL, explore
from bpjax.network.neighbours import Neighbours
from bpjax.remarks import Remark

_RACE_TOLERANCE = 3e-4
"""Enough to rank candidates. A search solves its winner again, in full."""
_DOUBT = 2.0
"""A lane's totals may still move by this many times its residual, in units of an average unit's share."""
_DISAGREEMENT = 1e-3
_TRIALS, _RIVALS = 4, 3
"""The fresh starts beside a warm one, and the other fixed points that are carried along."""
_SHORTLIST = 16
_SCREEN_SWEEPS = 10
_SCREEN_HOPS = 3


class Mirror(Estimator):
    name = "mirror"
    on_grid = averages_equilibria = solves_mean_day = solves_in_stacks = True
    _last_cold: Estimate | None = None

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.game)

    @property
    def shortlist(self) -> int | None:
        return _SHORTLIST if device.on_cpu() else None

    def chance_on(self, on: Bool[np.ndarray, "*batch units"]) -> Float[np.ndarray, "*batch padded"]:
        return self.solver.pad_units(on * self.game.availability)

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        solver, x = self.solver, self.chance_on(on)
        if near is not None:
            known = near.state
            problems = starts.warm(solver.presence, x[None], known.messages)
            fresh = starts.for_trials(solver, x, known.x, _TRIALS)
            found = explore(solver, problems, fresh, *known.rivals, trial_sweeps=LONG_TRIAL)
            if found.best.converged()[0]:
                others = found.others.messages[np.argsort(-found.others.entropy, kind="stable")]
                ranked = np.concatenate([found.best.messages, others])
                return self.conclude(on, FixedPoints(found.best, True), ranked[unlike(solver, ranked)[1:]])
        if self._last_cold is None or not np.array_equal(self._last_cold.state.x, x):
            self._last_cold = self.conclude(on, districts.find(solver, solver.presence, x))
        return self._last_cold

    def estimate_many(self, on: Bool[np.ndarray, "batch units"]) -> list[Estimate]:
        """Only the rows on which a few starts disagree get all the starts."""
        if len(on) == 1 or districts.applies(self.game):
            return super().estimate_many(on)
        estimates = []
        for part in self.solver.parts(len(on)):
            lanes, alone = survey(self.solver, self.chance_on(on[part]))
            for lane, row in enumerate(on[part]):
                found = FixedPoints(lanes.pick([lane]), True)
                estimates.append(self.conclude(row, found) if alone[lane] else self.estimate(row))
        return estimates

    def slopes(self, near: Estimate, penalty: float) -> Tracker:
        """A function from a batch of x to the relaxed payoff and its slopes, for x that moves a little each call."""
        return Tracker(self.solver, penalty, near.state)

    def conclude(
        self, on: Bool[np.ndarray, " units"], found: FixedPoints, rivals: np.ndarray | None = None
    ) -> Estimate:
        solver = self.solver
        best, totals = found.solutions.pick(0), solver.totals(found.solutions)
        satisfaction, load, unserved = totals[:, 0].tolist()
        beta, penalty = self.game.weighting
        # The kernel's weights are relative to being unserved, which has the weight exp(-beta · penalty).
        free_entropy = float(best.entropy) - beta * penalty * float(self.game.presence.sum())
        rivals = found.solutions.messages[1:] if rivals is None else rivals
        return Estimate(
            satisfaction,
            load,
            unserved,
            converged=found.converged and bool(np.isfinite(totals[:, 0]).all()),
            link_use=best.link_use.ravel()[solver.position].astype(float) * solver.possible,
            user_unserved=best.unserved[: self.game.num_users].astype(float),
            details={
                "sweeps": int(best.sweeps),
                "residual": float(best.residual),
                "entropy": free_entropy - beta * (satisfaction - penalty * unserved),
                "fixed_points": len(totals[0]) if found.converged else 0,
            }
            | ({"free_entropy": free_entropy} if beta else {}),
            remarks=_remarks(found, totals[0]),
            residuals=tuple(best.trace[: best.sweeps].tolist()),
            state=WarmStart(self.chance_on(on), found.solutions, rivals[:_RIVALS]),
        )

    def score(
        self, on: Bool[np.ndarray, "batch units"], *, near: Estimate | None = None, merit: Merit | None = None
    ) -> Scores:
        solver = self.solver
        start = (near or self.estimate(on[0])).state.messages
        totals, converged, dropped = np.zeros((3, len(on))), np.zeros(len(on), bool), np.zeros(len(on), bool)
        for part in solver.parts(len(on)):
            problems = starts.warm(solver.presence, self.chance_on(on[part]), start)
            if merit is None:
                lanes = districts.converge(solver, problems, len(problems.x))
            else:
                problems = problems._replace(tolerance=_RACE_TOLERANCE)
                lanes, dropped[part] = race(solver, problems, len(problems.x), self._hopeful(merit, totals, part))
            totals[:, part], converged[part] = solver.totals(lanes), lanes.converged(problems.tolerance)
        return Scores.of(totals, converged, dropped)

    def _hopeful(self, merit: Merit, earlier: Float[np.ndarray, "3 batch"], part: slice) -> Hopeful:
        """Judges the lanes of one part of a batch, against each other and the earlier parts."""
        present = self.game.presence.sum()
        unknown = np.zeros(earlier.shape[1], bool)

        def hopeful(lanes: Solutions) -> tuple[np.ndarray, np.ndarray]:
            totals = self.solver.totals(lanes)
            share = np.array([totals[0].max(), 0, -present])[:, None] / self.game.num_units
            doubt = _DOUBT * np.minimum(lanes.residual, 1) * share

            def rank(luck: int) -> np.ndarray:
                guess = earlier.copy()
                guess[:, part] = totals + luck * doubt
                return merit(Scores.of(guess, unknown, unknown))[: part.stop]

            at_best = rank(1)[part]
            return (at_best >= rank(-1).max()) & (at_best > -np.inf), rank(0)[part]

        return hopeful

    def score_in_turn(
        self, on: Bool[np.ndarray, " units"], units: Int[np.ndarray, " batch"], before: Estimate, after: Estimate
    ) -> Scores:
        """Each lane starts from `after` around the units that it has off, and from `before` elsewhere."""
        solver, steps = self.solver, in_turn(on, units)
        turn = solver.pad_units(Neighbours(self.game, on).nearest(units))[solver.layout.link_unit]
        totals, converged = np.zeros((3, len(units))), np.zeros(len(units), bool)
        for part in solver.parts(len(units)):
            done = turn <= np.arange(len(units))[part, None, None, None]
            start = np.where(done, after.state.messages, before.state.messages)
            problems = starts.warm(solver.presence, self.chance_on(steps[part]), start)
            lanes = districts.converge(solver, problems, len(start))
            totals[:, part], converged[part] = solver.totals(lanes), lanes.converged()
        return Scores.of(totals, converged, np.zeros(len(units), bool))

    def screen(self, on: Bool[np.ndarray, " units"], units: Int[np.ndarray, " batch"], near: Estimate) -> Scores:
        """Switch off many far-apart units in one lane, and charge each with the change around it."""
        solver, game = self.solver, self.game
        neighbours = Neighbours(game, on)
        lane = neighbours.colour(units, _SCREEN_HOPS)
        together = np.tile(on, (lane.max() + 1, 1))
        together[lane, units] = False
        worths = [
            np.bincount(game.user, near.link_use * worth, game.num_users) for worth in (game.satisfaction, game.load)
        ]
        before = np.array([*worths, near.user_unserved])
        totals = np.tile(before.sum(1, keepdims=True), len(units))
        for part in solver.parts(len(together)):
            x = self.chance_on(together[part])
            problems = starts.warm(solver.presence, x, near.state.messages)
            lanes = solver.run(problems._replace(tolerance=1e-3, max_sweeps=_SCREEN_SWEEPS), len(x))
            changes = solver.user_totals(lanes)[..., : game.num_users] - before[:, None]
            for index, change in enumerate(changes.transpose(1, 0, 2), part.start):
                members = np.flatnonzero(lane == index)
                owner = neighbours.nearest(units[members])[neighbours.home]
                owned = (neighbours.home >= 0) & (owner >= 0)
                totals[:, members] += [np.bincount(owner[owned], c[owned], len(members)) for c in change]
        rough = np.ones(len(units), bool)
        return Scores.of(totals, ~rough, rough)


def _remarks(found: FixedPoints, satisfaction: np.ndarray) -> tuple[Remark, ...]:
    if not found.converged:
        text = (
            f"Belief propagation did not converge from any start (residual {found.solutions.residual[0]:.1e}), so "
            "these figures are not an answer. Try --method arrivals."
        )
        return (Remark.warning("not_converged", text),)
    if np.ptp(satisfaction) > _DISAGREEMENT * satisfaction[0]:
        text = (
            f"Belief propagation found {len(satisfaction)} fixed points that disagree: satisfaction ranges from "
            f"{satisfaction.min():,.2f} to {satisfaction.max():,.2f}. The one shown stands for the most equilibria."
        )
        return (Remark.warning("several_fixed_points", text),)
    return ()
