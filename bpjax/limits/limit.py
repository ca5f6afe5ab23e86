"""What every limit must say: how a search obeys it, how it is measured, and how it is worded."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy
from jaxtyping import Bool, Float

from bpjax.limits.measurement import Change, Evidence
from bpjax.remarks import Remark

if TYPE_CHECKING:
    from bpjax.network.network import Network
    from bpjax.settings import Settings

Batch = Float[np.ndarray, " batch"]
Record = Mapping[str, Any]
"""A reading as results hold it."""

ROUNDING = 1e-7
"""A figure may exceed its limit by this much, because a unit that nobody needs must pass a limit of 0."""


class Outcomes(NamedTuple):
    """What a search knows about each of a batch of on/off vectors. With several methods, the worst figure counts."""

    on: Bool[np.ndarray, "batch units"]
    loss: Batch
    """The fall in payoff, as a share of the satisfaction with all units on."""
    unserved: Batch
    full: Mapping[str, np.ndarray] = {}
    """By the limit's name, the result of `Limit.search_figures`. Only a vector that was estimated in full has them."""

    def pick(self, index: np.ndarray | list[int] | slice) -> "Outcomes":
        return self._replace(on=self.on[index], loss=self.loss[index], unserved=self.unserved[index])


class Place(NamedTuple):
    """The area or the unit that a reading is for."""

    kind: str
    """The key under which a record names it, such as "area"."""
    label: str
    position: int


class Reading(NamedTuple):
    """A limit and the measured value that it is compared with."""

    name: str
    limit: float
    value: float
    stderr: float = 0.0
    place: Place | None = None
    tolerance: float = ROUNDING

    def breaks(self, errors: float = 0.0) -> bool:
        """Whether the value exceeds the limit once so many standard errors are added. NaN exceeds every limit."""
        return not self.value + (errors and errors * np.nan_to_num(self.stderr)) <= self.limit + self.tolerance

    def record(self) -> dict[str, Any]:
        record = {"name": self.name, "limit": float(self.limit), "value": self.value, "stderr": self.stderr}
        record["holds"] = not self.breaks()
        return record if self.place is None else record | {self.place.kind: self.place.label}


def worst_of(readings: Iterable[Reading]) -> list[Reading]:
    """For each limit, the reading with the highest value."""
    worst: dict[str, Reading] = {}
    for reading in readings:
        known = worst.get(reading.name, reading)
        worst[reading.name] = max(known, reading, key=lambda each: np.nan_to_num(each.value, nan=np.inf))
    return list(worst.values())


class Limit(ABC):
    """A promise that a plan keeps. Subclass it, and add the class to `LIMITS`."""

    name: ClassVar[str]
    """The setting that gives the limit."""
    local: ClassVar[bool] = False
    """Whether the limit can be decided in the neighbourhood of each unit, without any total."""
    needs_unit_loads: ClassVar[bool] = False
    """Whether it needs a method that gives each unit's load in each pattern."""
    needs_full_estimate = False
    """Whether a search must call `search_figures`, because the totals of a batch do not decide the limit."""
    loss_bound: float | None = None
    """A loss of the whole network that the limit rules out, if there is one."""
    value: float

    @classmethod
    def is_given(cls, settings: "Settings") -> bool:
        return getattr(settings, cls.name) is not None

    @classmethod
    @abstractmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        """The limit for this network. It raises an InputError if the network cannot have it."""

    # How a search obeys the limit.

    def excludes(self, outcomes: Outcomes) -> Bool[np.ndarray, " batch"]:
        """The rows that are known to break the limit."""
        return np.full(len(outcomes.on), self.exceeded(outcomes).any())

    def search_figures(self, change: Change) -> Float[np.ndarray, " places"]:
        """The values that `value` limits: one for each area or unit, or a single one for the whole network."""
        return np.zeros(0)

    def exceeded(self, outcomes: Outcomes) -> Bool[np.ndarray, " places"]:
        return ~(outcomes.full.get(self.name, np.zeros(0)) <= self.value + ROUNDING)

    def users_behind(self, change: Change) -> "scipy.sparse.csr_array | None":
        """Places against users: how much each user adds to a place's value. None if the limit has no places.

        When a place exceeds the limit, the units that these users had before are the first to be woken.
        """
        return None

    # How the limit is measured.

    @abstractmethod
    def read(self, evidence: Evidence) -> list[Reading]: ...

    # How the limit is worded.

    @classmethod
    @abstractmethod
    def describe(cls, settings: "Settings") -> str:
        """The limit as a phrase, such as "a loss of at most 1%"."""

    @classmethod
    @abstractmethod
    def show(cls, record: Record) -> str:
        """The measured value as a phrase, such as "0.42% ± 0.03%"."""

    @classmethod
    def cautions(cls, settings: "Settings") -> Iterator[Remark]:
        """Warnings about the way in which the limit was given."""
        return iter(())


class Rule(Limit):
    """A limit on the on/off vector itself. It needs no estimate, so it is judged at all times, recorded or not.

    Every rule is a set of linear constraints, `matrix @ on >= least`.
    """

    local = True
    value = 0

    @abstractmethod
    def constraints(self) -> "tuple[scipy.sparse.csr_array, np.ndarray]": ...

    @abstractmethod
    def holds(self, on: Bool[np.ndarray, "batch units"]) -> Bool[np.ndarray, " batch"]: ...

    @abstractmethod
    def offenders(self, states: Bool[np.ndarray, "states units"]) -> np.ndarray:
        """The indices of the users or units for which the rule is broken in some state."""

    @abstractmethod
    def woken(self, on: Bool[np.ndarray, " units"]) -> Bool[np.ndarray, " units"]:
        """The vector with enough units woken to satisfy the rule."""

    def excludes(self, outcomes: Outcomes) -> Bool[np.ndarray, " batch"]:
        return ~self.holds(outcomes.on)

    def read(self, evidence: Evidence) -> list[Reading]:
        return [] if evidence.states is None else [Reading(self.name, 0, len(self.offenders(evidence.states)))]


def obeying(rules: Iterable[Rule], on: Bool[np.ndarray, " units"]) -> Bool[np.ndarray, " units"]:
    """The vector with units woken until all the rules hold."""
    rules = list(rules)
    while broken := [rule for rule in rules if not rule.holds(on[None])[0]]:
        on = broken[0].woken(on)
    return on


def with_error(record: Record, style: str) -> str:
    error = record["stderr"]
    return format(record["value"], style) + (f" ± {error:{style}}" if error and error > 0 else "")
