"""The totals of the same drawn patterns, with all units on and under a plan. Most of their noise cancels."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bpjax.estimate.sampling import draw
from bpjax.fixed_points import patterns
from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.starts import BLOCKED, HALF_BLOCKED, OPEN
from bpjax.fixed_points.tiles import Solver
from bpjax.fixed_points.trials import ROUGH
from bpjax.network.areas import Areas
from bpjax.network.game import Game
from bpjax.network.neighbours import Neighbours

_COLLAPSE_HOPS = 2

_Solved = tuple[Solutions, Solutions, Bool[np.ndarray, " patterns"]]
"""The fixed points before and after, and the patterns that can tip."""


class Pairs(NamedTuple):
    before: Float[np.ndarray, "3 patterns"]
    after: Float[np.ndarray, "3 patterns"]
    converged: Bool[np.ndarray, " patterns"]
    tipping: Bool[np.ndarray, " patterns"]
    """The pattern can settle in more than one way, before or after."""
    by_area: Float[np.ndarray, "2 2 areas patterns"] = np.zeros((2, 2, 0, 0))
    """Before and after, each area's satisfaction and unserved users."""

    def extended(self, more: "Pairs") -> "Pairs":
        return Pairs(*(np.concatenate(both, axis=-1) for both in zip(self, more, strict=True)))


class Days(NamedTuple):
    """Some patterns, solved with all units on and under a plan."""

    game: Game
    presence: Float[np.ndarray, "patterns users"]
    x: Float[np.ndarray, "patterns units"]
    before: Solutions
    after: Solutions
    tipping: Bool[np.ndarray, " patterns"]


class Paired:
    """The patterns are those of `sampled` with the same seed. Their solutions are kept for the next plan.

    `other_demands` is a list that the checks of one plan at several demands share. Each starts from the others' work.
    """

    def __init__(
        self, solver: Solver, seed: int, areas: Areas | None = None, other_demands: list[Days] | None = None
    ) -> None:
        self.game, self._solver, self._seed, self.areas = solver.game, solver, seed, areas
        self._other_demands = other_demands
        self._baselines: dict[tuple[int, int], tuple[Solutions, np.ndarray]] = {}
        self._longest: dict[tuple[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        """On a large network, the last plan that had all starts: its units that are on, its messages, and what tips."""
        self._latest: tuple[tuple[bytes, int, int], Pairs, list[tuple[slice, Solutions]]] | None = None
        """What `pairs` was last asked, what it gave, and the solutions under that plan."""

    def pairs(self, on: Bool[np.ndarray, " units"], first: int, last: int) -> Pairs:
        """Those of the patterns from `first` up to `last`."""
        solver, found, parts = self._solver, None, []
        present, working = (drawn[first:] for drawn in draw(self.game, last, self._seed))
        for part in patterns.batches(solver, last - first):
            presence, all_on = solver.pad_users(present[part]), solver.pad_units(working[part])
            x, key = solver.pad_units(on & working[part]), (first + part.start, first + part.stop)
            solved = self._from_other_demands(presence, all_on, x)
            before, after, tipping = solved or self._solved(key, presence, all_on, on, x)
            if self._other_demands is not None and self.game.num_links > patterns.SMALL and not on.all():
                self._other_demands.append(Days(self.game, presence, x, before, after, tipping))
            parts.append((part, after))
            converged = before.converged(ROUGH) & after.converged(ROUGH)
            more = Pairs(solver.totals(before), solver.totals(after), converged, tipping)
            if self.areas is not None:
                more = more._replace(by_area=np.array([self._by_area(self.areas, side) for side in (before, after)]))
            found = more if found is None else found.extended(more)
        assert found is not None
        self._latest = (on.tobytes(), first, last), found, parts
        return found

    def _solved(
        self, key: tuple[int, int], presence: np.ndarray, all_on: np.ndarray, on: np.ndarray, x: np.ndarray
    ) -> _Solved:
        solver = self._solver
        if key not in self._baselines:
            self._baselines[key] = patterns.solve(solver, presence, all_on, quick=True)
        before, tipping = self._baselines[key]
        if on.all():
            return before, before, tipping
        if (longer := self._longest.get(key)) is not None and (on >= longer[0]).all():
            # What can collapse with these units on could collapse without them, and was found then.
            return before, patterns.reconsider(solver, presence, x, before.messages, longer[1]), longer[2]
        after, tipping = patterns.solve(solver, presence, x, near=(before, tipping), quick=True)
        if self.game.num_links > patterns.SMALL:
            self._longest[key] = on, after.messages, tipping
        # A congested district that only the plan's solve has found would pass for a loss.
        if len(lanes := np.flatnonzero(tipping)):
            known, others = before.messages[lanes], after.messages[lanes]
            before.put(lanes, patterns.reconsider(solver, presence[lanes], all_on[lanes], known, others))
        return before, after, tipping

    def _from_other_demands(self, presence: np.ndarray, all_on: np.ndarray, x: np.ndarray) -> _Solved | None:
        """None unless the same patterns have been solved with fewer people present."""
        solver, game = self._solver, self.game
        alike = [
            days
            for days in sorted(self._other_demands or (), key=lambda days: days.presence.sum())
            if all(map(np.array_equal, (days.game.user, days.game.unit, days.x), (game.user, game.unit, x)))
        ]
        quieter = next((days for days in reversed(alike) if (days.presence <= presence).all()), None)
        busier = next((days for days in alike if (days.presence >= presence).all()), None)
        if quieter is None:
            return None
        if busier is None:
            after, tipping = patterns.solve(solver, presence, x, near=(quieter.after, quieter.tipping), quick=True)
        else:
            # Most of what can collapse at this demand was found at the higher one.
            others, tipping = (busier.after.messages, patterns.everywhere(solver, BLOCKED)), busier.tipping
            after = patterns.reconsider(solver, presence, x, quieter.after.messages, *others)
        others = after.messages, patterns.everywhere(solver, HALF_BLOCKED)
        return patterns.reconsider(solver, presence, all_on, quieter.before.messages, *others), after, tipping

    def nearby(self, on: Bool[np.ndarray, " units"], rows: Bool[np.ndarray, "rows units"], count: int) -> list[Pairs]:
        """The first `count` patterns for each row, which differs from `on` in a unit or two, at a fraction of the cost.

        They start from the solutions for `on`, and a collapse is looked for only around the units that go off.
        A row that also wakes a unit starts without congestion around that unit. On a large network, it looks only
        for the collapses that were found without the waking.
        """
        if self._latest is None or self._latest[0] != (on.tobytes(), 0, count):
            self.pairs(on, 0, count)
        assert self._latest is not None
        solver, (_, known, parts), (present, working) = self._solver, self._latest, draw(self.game, count, self._seed)
        neighbours, found = Neighbours(self.game, on), {}

        def solved(row: np.ndarray, failed: list[Solutions] | None) -> list[Solutions]:
            lost, lanes = neighbours.around(on & ~row, _COLLAPSE_HOPS), []
            relieved = Neighbours(self.game, row).around(row & ~on, _COLLAPSE_HOPS)
            for index, (part, after) in enumerate(parts):
                x = solver.pad_units(row & working[part])
                others = [] if failed is None else [failed[index].messages]
                if failed is None or self.game.num_links <= patterns.SMALL:
                    others.append(patterns.restarted(solver, x, after, lost, BLOCKED))
                start = patterns.restarted(solver, x, after, relieved, OPEN)
                lanes.append(patterns.reconsider(solver, solver.pad_users(present[part]), x, start, *others))
            return lanes

        remaining, which = np.unique(on & rows, axis=0, return_inverse=True)
        for group, running in enumerate(remaining):
            failed = solved(running, None)
            for row in np.flatnonzero(which.ravel() == group).tolist():
                lanes = failed if (rows[row] == running).all() else solved(rows[row], failed)
                converged = known.converged & np.concatenate([each.converged(ROUGH) for each in lanes])
                found[row] = Pairs(known.before, np.hstack(list(map(solver.totals, lanes))), converged, known.tipping)
        return [found[row] for row in range(len(rows))]

    def _by_area(self, areas: Areas, lanes: Solutions) -> Float[np.ndarray, "2 areas patterns"]:
        totals = self._solver.user_totals(lanes)[::2, :, : self.game.num_users]
        return np.array([[areas.summed(self.game, lane) for lane in total] for total in totals]).swapaxes(1, 2)
