"""What the estimators that play the game out have in common: scores, estimates and screening."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.estimate.estimator import Chances, Estimate, Estimator, Merit, Scores
from bpjax.estimate.lookahead import Lookahead
from bpjax.estimate.sample_race import race
from bpjax.estimate.sampling import check, summarise
from bpjax.network.game import Game
from bpjax.network.neighbours import Neighbours
from bpjax.remarks import Remark
from bpjax.simulate.batches import Batch, Batches
from bpjax.simulate.walk import Walk

_LEAST_PILOT = 32
_SCREEN_HOPS = 3

Played = tuple[Walk, Bool[np.ndarray, "samples lanes"]]
"""The last walk, and whether it ended in an equilibrium."""


class Assignment(NamedTuple):
    """Where the people of some samples have ended. `people` of `sample` use `link`."""

    present: Int[np.ndarray, "samples users"]
    working: Bool[np.ndarray, "samples units"]
    totals: Float[np.ndarray, "3 samples"]
    settled: Bool[np.ndarray, " samples"]
    sample: Int[np.ndarray, " uses"]
    link: Int[np.ndarray, " uses"]
    people: Float[np.ndarray, " uses"]


class Moves(NamedTuple):
    """Each switches one unit, or two."""

    place: Int[np.ndarray, " batch"]
    """A unit that is on, around which the move is felt."""
    first: Int[np.ndarray, " batch"]
    second: Int[np.ndarray, " batch"]
    """It may be the first."""

    def pick(self, index: np.ndarray | int) -> "Moves":
        return Moves(*(field[index] for field in self))

    def applied(self, on: Bool[np.ndarray, " units"]) -> Bool[np.ndarray, " units"]:
        after = on.copy()
        after[self.first], after[self.second] = ~on[self.first], ~on[self.second]
        return after


def default_samples(game: Game) -> int:
    """512 up to about 4,000 people, then fewer, down to 32: each sample averages over more of them."""
    return min(512, max(32, 1 << ((1 << 20) // max(1, int(game.people.sum()))).bit_length()))


class Simulation(Estimator):
    """Averages the equilibria that some behaviour of the users leads to, over random patterns."""

    replays = True

    def __init__(self, game: Game, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(game, samples=samples, seed=seed)
        self.samples: int = default_samples(game) if samples is None else samples
        check(game, self.samples, seed)
        self.batches = self._batches()
        self._lookahead = Lookahead(game.num_units)

    @abstractmethod
    def _batches(self) -> Batches: ...

    @abstractmethod
    def _play(self, batch: Batch, on: Bool[np.ndarray, "lanes units"], owner: np.ndarray | None = None) -> Played:
        """The arguments are those of `Batch.walk`."""

    def score(
        self, on: Bool[np.ndarray, "batch units"], *, near: Estimate | None = None, merit: Merit | None = None
    ) -> Scores:
        return self._lookahead.score(self._simulate, np.asarray(on, bool), near, merit)

    def _simulate(self, on: Bool[np.ndarray, "batch units"], merit: Merit | None) -> Scores:
        starts = self.batches.starts
        lanes, dropped = self.batches.lanes(len(on)), np.zeros(len(on), bool)
        first = -(-max(_LEAST_PILOT, self.samples // 8) // starts.step)
        # Lanes cost little, so a race pays only if it spares whole walks.
        if merit is None or len(on) <= lanes or 2 * first > len(starts):
            sums, converged = self._sum(on, starts)
            means = sums / self.samples
        else:
            parts = list(self.batches.each(lambda batch: self._totals(batch, on), starts[:first]))
            pilot = np.concatenate([totals for totals, _ in parts], axis=1)
            converged = ~np.any([failures for _, failures in parts], axis=0)

            def finish(rows: np.ndarray) -> np.ndarray:
                sums, settled = self._sum(on[rows], starts[first:])
                converged[rows] &= settled
                return (pilot[:, :, rows].sum(axis=1) + sums) / self.samples

            none = dropped
            means, dropped = race(pilot, finish, lambda means: merit(Scores.of(means, converged, none)), lanes)
        return Scores.of(means, converged, dropped)

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        """With `near`, as in a search, only the totals are given. A vector that was scored then costs nothing."""
        on, game = np.asarray(on, bool), self.game
        if near is not None:
            (satisfaction, load, unserved), converged = self._lookahead.totals(self._simulate, on)
            return Estimate(satisfaction, load, unserved, converged, np.empty(0), np.empty(0), state=on)

        uses, present, parts, failed = np.zeros(game.num_links), np.zeros(game.num_users), [], 0
        loads = []
        for end in self.assignments(on):
            cell, size = end.sample * game.num_units + game.unit[end.link], len(end.present) * game.num_units
            loads.append(np.bincount(cell, end.people * game.load[end.link], size).astype(np.float32))
            uses += np.bincount(end.link, end.people, game.num_links)
            present += end.present.sum(axis=0)
            parts.append(end.totals)
            failed += int((~end.settled).sum())
            if self.progress is not None:
                self.progress(len(parts) / len(self.batches.starts))
        user_unserved = (present - np.bincount(game.user, uses, game.num_users)) / self.samples
        found = self._summed_up(on, np.concatenate(parts, axis=1), failed)
        unit_loads = np.concatenate(loads).reshape(-1, game.num_units)
        return replace(found, link_use=uses / self.samples, user_unserved=user_unserved, unit_loads=unit_loads)

    def estimate_many(self, on: Bool[np.ndarray, "batch units"]) -> list[Estimate]:
        totals, failures = zip(
            *self.batches.each(lambda batch: self._totals(batch, on), self.batches.starts), strict=True
        )
        days = np.moveaxis(np.concatenate(totals, axis=1), -1, 0)
        return list(map(self._summed_up, on, days, np.sum(failures, axis=0).tolist()))

    def _summed_up(self, on: Bool[np.ndarray, " units"], days: Float[np.ndarray, "3 samples"], failed: int) -> Estimate:
        (satisfaction, load, unserved), slices = days.mean(axis=1).tolist(), self.batches.queues.slices
        warning = f"In {failed} of {self.samples} samples the users were still moving when the rounds ran out."
        return Estimate(
            satisfaction,
            load,
            unserved,
            converged=not failed and bool(np.isfinite(days).all()),
            link_use=np.empty(0),
            user_unserved=np.empty(0),
            details=summarise(self.game.demand, days) | {"failed": failed} | ({"slices": slices} if slices else {}),
            remarks=(Remark.warning("samples_not_converged", warning),) if failed else (),
            state=on,
            days=days,
        )

    def chances(self, rows: Game) -> Chances:
        """Those of the samples, which may be kinder than the true ones."""

        def summed(batch: Batch) -> tuple[np.ndarray, ...]:
            present, working = batch.present.astype(float), batch.working[: batch.samples, : rows.num_units]
            return present.sum(0), working.sum(0), (present[:, rows.user] * working[:, rows.unit]).sum(0)

        parts = zip(*self.batches.each(summed, self.batches.starts), strict=True)
        return Chances(*(np.sum(part, axis=0) / self.samples for part in parts))

    def assignments(self, on: Bool[np.ndarray, " units"]) -> Iterator[Assignment]:
        """One for each batch of samples."""

        def assignment(batch: Batch) -> Assignment:
            end, settled = self._play(batch, on[None])
            totals = batch.totals(end).sum(axis=2)[..., 0]
            working = batch.working[: batch.samples, : self.game.num_units]
            return Assignment(batch.present, working, totals, settled[: batch.samples, 0], *batch.uses(end))

        return self.batches.each(assignment, self.batches.starts)

    def screen(self, on: Bool[np.ndarray, " units"], units: Int[np.ndarray, " batch"], near: Estimate) -> Scores:
        neighbours = Neighbours(self.game, on)
        before, changes = self.changes(
            on, neighbours, Moves(units, units, units), neighbours.colour(units, _SCREEN_HOPS)
        )
        rough = np.ones(len(units), bool)
        return Scores.of(before[:, None] + changes, ~rough, rough)

    def changes(
        self, on: Bool[np.ndarray, " units"], neighbours: Neighbours, moves: Moves, lane: Int[np.ndarray, " batch"]
    ) -> tuple[Float[np.ndarray, " 3"], Float[np.ndarray, "3 batch"]]:
        """The totals, and what each move does to them. A lane's moves lie far apart, and share out its homes."""
        groups = [np.flatnonzero(lane == each) for each in range(lane.max(initial=0) + 1)]
        changes, at_once = np.empty((3, len(lane))), self.batches.lanes(len(groups) + 1) - 1
        for tile in (groups[first : first + at_once] for first in range(0, len(groups), at_once)):
            rows = np.array([on, *(moves.pick(members).applied(on) for members in tile)])
            before, *after = self._by_home(rows, neighbours.home)
            for changed, members in zip(after, tile, strict=True):
                nearest = neighbours.nearest(moves.place[members])
                homes = np.flatnonzero(nearest >= 0)
                changes[:, members] = [np.bincount(nearest[homes], c[homes], len(members)) for c in changed - before]
        return before.sum(axis=1), changes

    def _by_home(self, on: np.ndarray, home: Int[np.ndarray, " users"]) -> Float[np.ndarray, "rows 3 homes"]:
        """The mean totals of the users of each home. Those with none come after the last unit."""
        owner = np.where(home < 0, self.game.num_units, home)

        def summed(batch: Batch) -> np.ndarray:
            totals = np.asarray(self._play(batch, on, owner)[0].totals)
            return totals[: batch.samples, : self.game.num_units + 1, :, : len(on)].sum(axis=0, dtype=float)

        sums = sum(self.batches.each(summed, self.batches.starts), np.zeros(()))
        return sums.T * self.batches.queues.links.scale[:, None] / self.samples

    def _sum(self, on: np.ndarray, starts: range) -> tuple[np.ndarray, np.ndarray]:
        sums, converged = np.zeros((3, len(on))), np.ones(len(on), bool)
        for totals, failures in self.batches.each(lambda batch: self._totals(batch, on), starts):
            sums += totals.sum(axis=1)
            converged &= failures == 0
        return sums, converged

    def _totals(self, batch: Batch, on: np.ndarray) -> tuple[Float[np.ndarray, "3 samples batch"], np.ndarray]:
        """Each sample's totals, and for each row the samples that did not settle."""
        totals, failures = np.empty((3, batch.samples, len(on))), np.empty(len(on), int)
        lanes = self.batches.lanes(len(on))
        for tile in (slice(first, first + lanes) for first in range(0, len(on), lanes)):
            (end, settled), rows = self._play(batch, on[tile]), len(on[tile])
            totals[:, :, tile] = batch.totals(end, rows).sum(axis=2)
            failures[tile] = (~settled[: batch.samples, :rows]).sum(axis=0)
        return totals, failures
