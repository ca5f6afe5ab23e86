"""Where patterns come from. Every method that works pattern by pattern asks the game's demand, and nothing else."""

from typing import Protocol

import numpy as np
from jaxtyping import Bool, Float, Int

CONFIDENCE = 0.95
_GOLDEN = (5**0.5 - 1) / 2


class Users(Protocol):
    """The parts of a game that a demand needs."""

    @property
    def presence(self) -> Float[np.ndarray, " users"]: ...
    @property
    def people(self) -> Int[np.ndarray, " users"]: ...
    @property
    def user_row(self) -> Int[np.ndarray, " users"]: ...


class Demand:
    """People come independently of each other, and every pattern is a new day."""

    def present(self, users: Users, samples: range, rng: np.random.Generator) -> Int[np.ndarray, "samples users"]:
        """How many of each user's people are there in these patterns."""
        shape = len(samples), len(users.presence)
        if users.people.max() > 1:
            return rng.binomial(users.people, users.presence, shape)
        return (rng.random(shape) < users.people * users.presence).view(np.int8)

    def running(self, samples: range) -> Bool[np.ndarray, "samples units"] | bool:
        """The units that a sleep rule has left on in these patterns. Without a rule, all are."""
        return True

    def peaks(self, users: Users) -> Float[np.ndarray, "patterns users"]:
        """Patterns that are known to come, however far above the mean they are."""
        return np.zeros((0, len(users.presence)))

    def samples(self, wanted: int) -> int:
        """The number of patterns to use if about this many are wanted."""
        return wanted

    def is_complete(self, samples: int) -> bool:
        """Whether this many patterns cover every day, so that their mean needs no margin."""
        return False

    def stderr(self, values: Float[np.ndarray, "... samples"]) -> Float[np.ndarray, " ..."]:
        """The standard error of the mean of a figure over the first patterns."""
        return values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])

    def on_days(self, values: Float[np.ndarray, " samples"], share: float) -> float:
        """The value that `share` of all days do not exceed, with 95% confidence. It is an order statistic."""
        from scipy.special import bdtr

        rank = np.searchsorted(bdtr(np.arange(len(values)), len(values), share), CONFIDENCE)
        return float(np.append(np.sort(values), np.inf)[rank])


INDEPENDENT = Demand()


class Recorded(Demand):
    """Replays the recorded times in a cycle. Any first few of them cover quiet and busy times evenly."""

    def __init__(
        self,
        counts: Float[np.ndarray, "times rows"],
        dates: np.ndarray,
        states: Bool[np.ndarray, "times units"] | None = None,
    ) -> None:
        self.counts, self.day, self._states = counts, np.unique(dates, return_inverse=True)[1], states
        spread = np.argsort(np.argsort((0.5 + np.arange(len(counts)) * _GOLDEN) % 1))
        self._order = np.argsort(counts.sum(axis=1), kind="stable")[spread]

    def scaled(self, factor: float) -> "Recorded":
        return Recorded(self.counts * factor, self.day, self._states)

    def under(self, states: Bool[np.ndarray, "times units"]) -> "Recorded":
        """The same demand, with the given units on at each time."""
        return Recorded(self.counts, self.day, states)

    def running(self, samples: range) -> Bool[np.ndarray, "samples units"] | bool:
        return True if self._states is None else self._states[self.times(samples)]

    def by_time(self, values: Float[np.ndarray, "samples ..."]) -> tuple[Int[np.ndarray, " times"], np.ndarray]:
        """The times that the first patterns replay, in order, and the mean of a figure over each time's replays."""
        replayed = self.times(range(len(values)))
        order = np.argsort(replayed, kind="stable")
        times, first, replays = np.unique(replayed[order], return_index=True, return_counts=True)
        if len(times) == len(values):
            return times, values[order]
        return times, (np.add.reduceat(values[order], first, dtype=float).T / replays).T

    def times(self, samples: range) -> Int[np.ndarray, " samples"]:
        """The time that each of these patterns replays."""
        return self._order[np.asarray(samples) % len(self._order)]

    def present(self, users: Users, samples: range, rng: np.random.Generator) -> Int[np.ndarray, "samples users"]:
        counts = self.counts[self.times(samples)]
        # A fraction is the chance of one more person, which keeps the mean.
        whole = np.floor(counts + rng.random(counts.shape)).astype(np.int64)
        # If a row is expanded to one user for each person, its first users are the ones who are present.
        earlier = np.cumsum(users.people) - users.people
        earlier -= earlier[np.searchsorted(users.user_row, users.user_row)]
        return np.clip(whole[:, users.user_row] - earlier, 0, users.people)

    def peaks(self, users: Users) -> Float[np.ndarray, "patterns users"]:
        return np.ceil(self.counts[np.argsort(-self.counts.sum(axis=1))[:64]][:, users.user_row])

    def samples(self, wanted: int) -> int:
        """Every time is replayed equally often."""
        return max(2, len(self.counts) * max(1, round(wanted / len(self.counts))))

    def is_complete(self, samples: int) -> bool:
        return samples >= len(self.counts)

    def stderr(self, values: Float[np.ndarray, "... samples"]) -> Float[np.ndarray, " ..."]:
        """The standard error over days, since replays and the hours of one day are correlated. NaN for one day."""
        day = np.unique(self.day[self.times(range(values.shape[-1]))], return_inverse=True)[1]
        days = day.max() + 1
        sums = np.zeros((days, *values.shape[:-1]))
        np.add.at(sums, day, (values - values.mean(axis=-1, keepdims=True)).T)
        return np.sqrt((sums**2).sum(axis=0) * (days / (days - 1) if days > 1 else np.nan)) / values.shape[-1]

    def on_days(self, values: Float[np.ndarray, " samples"], share: float) -> float:
        """A day counts with its worst recorded time. The margin for other days is the headroom."""
        times, means = self.by_time(values)
        return worst_on_days(means, self.day[times], share)


def worst_on_days(values: Float[np.ndarray, " times"], days: np.ndarray, share: float) -> float:
    """The value that no time of the day exceeds, on this share of the days."""
    day = np.unique(days, return_inverse=True)[1]
    worst = np.full(day.max() + 1, -np.inf)
    np.maximum.at(worst, day, values)
    return float(np.quantile(worst, share, method="inverted_cdf"))
