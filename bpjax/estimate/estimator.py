"""The question that every estimator answers, and the types of its answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.network.game import Game
from bpjax.remarks import Remark


class Totals(NamedTuple):
    satisfaction: float
    load: float
    unserved: float


TOTALS = Totals._fields


@dataclass(frozen=True, eq=False)
class Scores:
    """Expected totals for a batch of on/off vectors."""

    satisfaction: Float[np.ndarray, " batch"]
    load: Float[np.ndarray, " batch"]
    unserved: Float[np.ndarray, " batch"]
    converged: Bool[np.ndarray, " batch"]
    dropped: Bool[np.ndarray, " batch"]
    """Rows abandoned because they had clearly lost. Their totals are rough."""

    @classmethod
    def of(cls, totals: Float[np.ndarray, "3 batch"], converged: np.ndarray, dropped: np.ndarray) -> "Scores":
        return cls(totals[0], totals[1], totals[2], converged & np.isfinite(totals).all(0), dropped)


Merit = Callable[[Scores], Float[np.ndarray, " batch"]]
"""Ranks the rows of a batch: higher is better."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """All that an estimator knows about one on/off vector."""

    satisfaction: float
    load: float
    unserved: float
    converged: bool
    link_use: Float[np.ndarray, " links"]
    """The probability that each link of the game is used."""
    user_unserved: Float[np.ndarray, " users"]
    """The probability that each user of the game is present and unserved."""
    details: dict[str, Any] = field(default_factory=dict)
    """The method's own figures as plain JSON values, such as `stderr` or `entropy`."""
    remarks: tuple[Remark, ...] = ()
    residuals: tuple[float, ...] = ()
    """For an iterative method, the residual after each sweep."""
    state: Any = None
    """What the estimator needs to start near this answer."""
    outlook: Totals | None = None
    """What a check is likely to find, where that was asked for."""
    days: Float[np.ndarray, "3 samples"] | None = None
    """The totals of each sample, where they are kept."""
    unit_loads: Float[np.ndarray, "samples units"] | None = None
    """Each unit's load in each sample, from a method that replays the samples."""


def as_totals(answer: Estimate | Scores) -> Float[np.ndarray, "3 ..."]:
    return np.array([getattr(answer, name) for name in TOTALS])


class Chances(NamedTuple):
    """Means over the patterns that an estimator's figures rest on."""

    present: Float[np.ndarray, " users"]
    working: Float[np.ndarray, " units"]
    together: Float[np.ndarray, " links"]
    """At most so many of the link's people are present while its unit works."""


def all_but(units: Sequence[int], count: int) -> Bool[np.ndarray, " units"]:
    """The on/off vector of `count` units in which these are off."""
    on = np.ones(count, bool)
    on[list(units)] = False
    return on


def each_off(on: Bool[np.ndarray, " units"], units: Int[np.ndarray, " batch"]) -> Bool[np.ndarray, "batch units"]:
    """A copy of `on` for each of `units`, with that unit off."""
    return on & (np.arange(len(on)) != units[:, None])


def in_turn(on: Bool[np.ndarray, " units"], units: Int[np.ndarray, " batch"]) -> Bool[np.ndarray, "batch units"]:
    """Copies of `on`, where row i has the first i + 1 of `units` off."""
    return np.logical_and.accumulate(each_off(on, units))


class Estimator(ABC):
    """Scores on/off vectors of one game. The same arguments always give the same answer."""

    name: ClassVar[str]
    behaviour: ClassVar[str] = "users end up in any equilibrium"
    """What the method assumes about the users, as a clause."""
    on_grid: ClassVar[bool] = False
    """Whether it needs loads and capacities in a few whole steps."""
    averages_equilibria: ClassVar[bool] = False
    """Whether it averages over all equilibria. It then takes a beta, and needs a user for each person."""
    solves_mean_day: ClassVar[bool] = False
    """Whether it solves only the mean demand, so that a promise needs a check on single patterns."""
    replays: ClassVar[bool] = False
    """Whether it plays each pattern out. It then gives `unit_loads`, and obeys `Demand.running`."""
    solves_in_stacks: ClassVar[bool] = False
    """Whether many small games can be padded to one shape, and solved in one call."""
    divisible: ClassVar[bool] = False
    """Whether it moves amounts of traffic, and not whole people. One replay of a time is then exact."""
    progress: Callable[[float], None] | None = None
    """If set, `estimate` may call it with the share of its work that is done."""

    def __init__(self, game: Game, *, samples: int | None = None, seed: int = 0) -> None:
        self.game = game
        self.samples = samples
        self.seed = seed

    @property
    def shortlist(self) -> int | None:
        """If fewer rows are much cheaper to score than all, how many are worth a call."""
        return None

    def chances(self, rows: Game) -> Chances:
        """For the game with a user for each row. Belief propagation keeps each chance, but not their independence."""
        together = np.minimum(rows.presence[rows.user], rows.availability[rows.unit])
        return Chances(rows.expected, rows.availability, rows.people[rows.user] * together)

    def score(
        self, on: Bool[np.ndarray, "batch units"], *, near: Estimate | None = None, merit: Merit | None = None
    ) -> Scores:
        """Score a batch. Sampling methods use the same random numbers for every row and call.

        Both options are hints that an estimator may ignore: `near` is the estimate of a similar
        vector, and `merit` allows it to drop the rows that cannot come first.
        """
        estimates = [self.estimate(row) for row in on]
        totals = np.reshape(list(map(as_totals, estimates)), (-1, 3)).T
        converged = np.array([one.converged for one in estimates], bool)
        return Scores.of(totals, converged, np.zeros(len(on), bool))

    def screen(self, on: Bool[np.ndarray, " units"], units: Int[np.ndarray, " batch"], near: Estimate) -> Scores:
        """Roughly score switching off each of `units` alone. `near` is the estimate of `on`."""
        return self.score(each_off(on, units), near=near)

    def score_in_turn(
        self, on: Bool[np.ndarray, " units"], units: Int[np.ndarray, " batch"], before: Estimate, after: Estimate
    ) -> Scores:
        """Score switching off `units` one after another, given the estimates at both ends."""
        return self.score(in_turn(on, units), near=before)

    @abstractmethod
    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        """Score one vector in full, on the same random numbers as `score`."""

    def estimate_many(self, on: Bool[np.ndarray, "batch units"]) -> list[Estimate]:
        """`estimate` for each row. The figures of links and users may be left empty."""
        return [self.estimate(row) for row in on]
