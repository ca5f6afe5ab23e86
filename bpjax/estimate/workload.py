"""Which networks belief propagation can take, and the method for those that it cannot."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax import size_limits
from bpjax.estimate.methods import DEFAULT_METHOD
from bpjax.fixed_points.tiles import MAX_CAPACITY
from bpjax.network.game import Game
from bpjax.remarks import Level, Remark, announce

_MOST_INFLATION = 0.25
_SECONDS_A_LINK, _USUAL_CAPACITY = 1.5e-4, 20
"""A solve from all its starts, on two cores. It is fixed, so that every machine chooses the same method."""
SOLVES_A_PLAN = 20
_SLOW, _WORTH_SAYING = 200, 60
"""Seconds."""


class Workload(NamedTuple):
    """What belief propagation would make of a network, known without writing its people out."""

    distortion: str | None
    """Why the automatic resolution would make another network of it."""
    excess: str | None
    """The limit that it is beyond."""
    seconds: float
    """Roughly, for one evaluation."""

    @classmethod
    def of(cls, game: Game, capacity: Float[np.ndarray, " units"], step: float, automatic: bool) -> "Workload":
        """`game` is on the grid of `step`, which is `automatic` if the user chose none. `capacity` is as given."""
        people = game.people[game.user].astype(float)
        fills = np.bincount(game.unit, game.weight * people, game.num_units) > game.capacity
        largest = int(game.capacity[fills].max(initial=0))
        matters = game.expected[game.user] * (fills[game.unit] & (game.load <= capacity[game.unit]))
        inflation = step * (matters @ game.weight) / (matters @ game.load) if matters.any() else 1
        distortion = excess = None
        if automatic and inflation > 1 + _MOST_INFLATION:
            distortion = (
                f"Belief propagation would round loads up to steps of {step:g}, which makes them {inflation:,.1f} "
                "times as large."
            )
        if game.people.sum() > size_limits.MAX_ROWS or people.sum() > size_limits.MAX_LINKS:
            excess = f"Belief propagation takes people one by one, and {game.people.sum():,} are too many."
        elif largest > MAX_CAPACITY:
            excess = f"Belief propagation takes capacities of up to {MAX_CAPACITY:,} steps, and one has {largest:,}."
        work = people @ np.where(fills, max(1, largest / _USUAL_CAPACITY), 1)[game.unit]
        return cls(distortion, excess, float(_SECONDS_A_LINK * work))

    def obstacle(self, solves: int, most_seconds: float) -> str | None:
        slow = f"Belief propagation would take roughly {_duration(solves * self.seconds)} on two cores."
        return self.distortion or self.excess or (slow if solves * self.seconds > most_seconds else None)


def _duration(seconds: float) -> str:
    size, name = (3600, "hours") if seconds >= 7200 else (60, "minutes") if seconds >= 120 else (1, "seconds")
    return f"{float(f'{seconds / size:.1g}'):,.0f} {name}"


def chosen_method(
    workload: Workload, method: str | None, solves: int, weighted: bool
) -> tuple[str, tuple[Remark, ...]]:
    """The method to use, and a warning if none was given and it is not mirror. A long wait is announced at once."""
    if method is None and not weighted and (obstacle := workload.obstacle(solves, _SLOW)):
        return "arrivals", (Remark.warning("other_method", f"The method is arrivals, not mirror. {obstacle}"),)
    if not (workload.distortion or workload.excess) and (wait := workload.obstacle(solves, _WORTH_SAYING)):
        level: Level = "warning" if solves * workload.seconds > _SLOW else "note"
        announce([Remark("slow_method", level, f"{wait} It is far quicker with --method arrivals.")])
    return method or DEFAULT_METHOD, ()
