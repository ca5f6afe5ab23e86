"""Which networks belief propagation can take, and the method for those that it cannot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bpjax import size_limits
from bpjax.bp.user import MOST_CONTRAST
from bpjax.errors import InputError
from bpjax.fixed_points.tiles import MAX_CAPACITY
from bpjax.network.game import UNIFORM, Game, Weighting, written_out
from bpjax.network.network import Network
from bpjax.remarks import FALLBACK, WARNING, announce, not_used

ON_THE_GRID = ("mirror", "sampled")
WEIGHTED = (*ON_THE_GRID, "exact")
WITHOUT_SLOPES = "Compare sets of units with evaluate"
_AS_GIVEN = ("exact", "arrivals", "best-response")

_MOST_INFLATION = 0.25
_SECONDS_A_LINK, _USUAL_CAPACITY = 1.5e-4, 20
"""A solve from all its starts, on two cores. It is fixed, so that every machine chooses the same method."""
_SOLVES_A_PLAN = 20
_SLOW, _WORTH_SAYING = 200, 60
"""Seconds."""


class Reach(NamedTuple):
    """What belief propagation would make of a network, known without writing its people out."""

    distortion: str | None
    """Why the automatic resolution would make another network of it."""
    excess: str | None
    """The limit that it is beyond."""
    seconds: float
    """Roughly, for one evaluation."""

    @classmethod
    def of(cls, network: Network) -> "Reach":
        game = network.coarse_game()
        people, step = game.people[game.user].astype(float), network.resolution
        fills = np.bincount(game.unit, game.weight * people, game.num_units) > game.capacity
        largest = int(game.capacity[fills].max(initial=0))
        matters = game.expected[game.user] * (fills[game.unit] & (game.load <= network.capacity[game.unit]))
        inflation = step * (matters @ game.weight) / (matters @ game.load) if matters.any() else 1
        distortion = excess = None
        if network.given_resolution is None and inflation > 1 + _MOST_INFLATION:
            distortion = (
                f"Belief propagation would round loads up to steps of {step:g}, which makes them {inflation:,.1f} "
                "times as large."
            )
        if game.people.sum() > size_limits.MAX_ROWS or people.sum() > size_limits.MAX_LINKS:
            excess = f"Belief propagation takes people one by one, and {game.people.sum():,} are too many."
        elif largest > MAX_CAPACITY:
            excess = f"Belief propagation takes capacities of up to {MAX_CAPACITY:,} steps, and one has {largest:,}."
        work = people @ np.where(fills, max(1, largest / _USUAL_CAPACITY), 1)[game.unit]
        return cls(distortion, excess, _SECONDS_A_LINK * work)

    def obstacle(self, solves: int, most_seconds: float) -> str | None:
        slow = f"Belief propagation would take roughly {_duration(solves * self.seconds)} on two cores."
        return self.distortion or self.excess or (slow if solves * self.seconds > most_seconds else None)


def _duration(seconds: float) -> str:
    size, name = (3600, "hours") if seconds >= 7200 else (60, "minutes") if seconds >= 120 else (1, "seconds")
    return f"{float(f'{seconds / size:.1g}'):,.0f} {name}"


def game_for(
    network: Network,
    method: str,
    weighting: Weighting = UNIFORM,
    instead: str = "Use --method arrivals, which takes loads as given",
) -> Game:
    """Only belief propagation needs a coarse grid, and only the simulations take counts and no weights."""
    if method in ON_THE_GRID and network.rounded and (distortion := Reach.of(network).distortion):
        raise InputError(f"{distortion} {instead}, or set a --resolution.")
    if method not in WEIGHTED:
        return network.fine_game
    game = network.game if method in ON_THE_GRID else written_out(network.fine_game)
    if (game := replace(game, weighting=weighting)).contrast > MOST_CONTRAST:
        most = 0.995 * MOST_CONTRAST / game.stakes  # within the limit however it is rounded
        raise InputError(
            f"--beta is {weighting.beta:g}, and one user's payoff ranges over {game.stakes:g}: the weights would be "
            f"too far apart to add up. Give --beta from {-most:.3g} to {most:.3g}."
        )
    return game


def check_weighable(method: str | None, beta: float) -> None:
    if beta and method not in (None, "both", *WEIGHTED):
        raise InputError(
            f"--beta weights the equilibria of an average, and under {method} the users' own moves choose among them. "
            "Leave out --beta, or use --method mirror."
        )


def chosen(network: Network, method: str | None, *, planning: bool, beta: float) -> tuple[str, tuple[str, ...]]:
    """The method to use, and a warning if none was given and it is not mirror. A long wait is announced at once."""
    check_weighable(method, beta)
    warnings: tuple[str, ...] = ()
    if method in (None, "both", *ON_THE_GRID):
        reach, solves = Reach.of(network), min(network.num_units, _SOLVES_A_PLAN) if planning else 1
        if method is None and not beta and (obstacle := reach.obstacle(solves, _SLOW)):
            method, warnings = "arrivals", (f"{FALLBACK} {obstacle}",)
        elif not (reach.distortion or reach.excess) and (wait := reach.obstacle(solves, _WORTH_SAYING)):
            opening = WARNING if solves * reach.seconds > _SLOW else ""
            announce([f"{opening}{wait} It is far quicker with --method arrivals."])
    if method in _AS_GIVEN and network.given_resolution is not None and network.rounded:
        announce([not_used("resolution", network.given_resolution, f"{method} takes the loads as given")])
    return method or "mirror", warnings
