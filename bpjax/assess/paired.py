"""The totals of the same drawn patterns, with all units on and under a plan. Most of their noise cancels."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bpjax.estimate.sampling import draw
from bpjax.fixed_points import patterns
from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.tiles import Solver
from bpjax.fixed_points.trials import ROUGH
from bpjax.network.areas import Areas
from bpjax.network.neighbours import Neighbours

_COLLAPSE_HOPS = 2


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


class Paired:
    """The patterns are those of `sampled` with the same seed. Their solutions are kept for the next plan."""

    def __init__(self, solver: Solver, seed: int, areas: Areas | None = None) -> None:
        self.game, self._solver, self._seed, self.areas = solver.game, solver, seed, areas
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
            if (key := (first + part.start, first + part.stop)) not in self._baselines:
                self._baselines[key] = patterns.solve(solver, presence, all_on, quick=True)
            before, tipping = self._baselines[key]
            after = before
            if not on.all():
                x = solver.pad_units(on & working[part])
                if (longer := self._longest.get(key)) is not None and (on >= longer[0]).all():
                    # What can collapse with these units on could collapse without them, and was found then.
                    after, tipping = patterns.reconsider(solver, presence, x, before, longer[1]), longer[2]
                else:
                    after, tipping = patterns.solve(solver, presence, x, near=(before, tipping), quick=True)
                    if self.game.num_links > patterns.SMALL:
                        self._longest[key] = on, after.messages, tipping
                    # A congested district that only the plan's solve has found would pass for a loss.
                    if len(lanes := np.flatnonzero(tipping)):
                        known, others = before.pick(lanes), after.messages[lanes]
                        before.put(lanes, patterns.reconsider(solver, presence[lanes], all_on[lanes], known, others))
            parts.append((part, after))
            converged = before.converged(ROUGH) & after.converged(ROUGH)
            more = Pairs(solver.totals(before), solver.totals(after), converged, tipping)
            if self.areas is not None:
                more = more._replace(by_area=np.array([self._by_area(self.areas, side) for side in (before, after)]))
            found = more if found is None else found.extended(more)
        assert found is not None
        self._latest = (on.tobytes(), first, last), found, parts
        return found

    def nearby(self, on: Bool[np.ndarray, " units"], rows: Bool[np.ndarray, "rows units"], count: int) -> list[Pairs]:
        """The first `count` patterns for each row, which differs from `on` in a unit or two, at a fraction of the cost.

        They start from the solutions for `on`, and a collapse is looked for only around the units that differ.
        """
        if self._latest is None or self._latest[0] != (on.tobytes(), 0, count):
            self.pairs(on, 0, count)
        assert self._latest is not None
        solver, (_, known, parts), (present, working) = self._solver, self._latest, draw(self.game, count, self._seed)
        neighbours, found = Neighbours(self.game, on), []
        for row in rows:
            around = neighbours.around(on & ~row, _COLLAPSE_HOPS)
            lanes = [
                patterns.beside(
                    solver, solver.pad_users(present[part]), solver.pad_units(row & working[part]), after, around
                )
                for part, after in parts
            ]
            converged = known.converged & np.concatenate([each.converged(ROUGH) for each in lanes])
            found.append(Pairs(known.before, np.hstack(list(map(solver.totals, lanes))), converged, known.tipping))
        return found

    def _by_area(self, areas: Areas, lanes: Solutions) -> Float[np.ndarray, "2 areas patterns"]:
        totals = self._solver.user_totals(lanes)[::2, :, : self.game.num_users]
        return np.array([[areas.summed(self.game, lane) for lane in total] for total in totals]).swapaxes(1, 2)
