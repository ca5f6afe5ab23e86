"""Where patterns come from. Every method that works pattern by pattern asks the game's demand, and nothing else."""

from typing import Protocol

import numpy as np
from jaxtyping import Float, Int

CONFIDENCE = 0.95


class Users(Protocol):
    """What a demand needs of a game."""

    @property
    def presence(self) -> Float[np.ndarray, " users"]: ...
    @property
    def people(self) -> Int[np.ndarray, " users"]: ...


class Demand:
    """People come independently of each other, and every pattern is a new day."""

    def present(self, users: Users, samples: range, rng: np.random.Generator) -> Int[np.ndarray, "samples users"]:
        """How many of each user's people are there in these patterns."""
        shape = len(samples), len(users.presence)
        if users.people.max() > 1:
            return rng.binomial(users.people, users.presence, shape)
        return (rng.random(shape) < users.people * users.presence).view(np.int8)

    def stderr(self, values: Float[np.ndarray, "... samples"]) -> Float[np.ndarray, " ..."]:
        """Of the mean of a figure over the first patterns."""
        return values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])

    def on_days(self, values: Float[np.ndarray, " samples"], share: float) -> float:
        """What `share` of all days stay within, with 95% confidence: an order statistic of the sample."""
        from scipy.special import bdtr

        rank = np.searchsorted(bdtr(np.arange(len(values)), len(values), share), CONFIDENCE)
        return float(np.append(np.sort(values), np.inf)[rank])


INDEPENDENT = Demand()
