"""The worst and the best equilibrium of one pattern, and its social optimum, as integer programmes for HiGHS.

A variable y says that a link is used. For each unit and each load w among its links, a variable z says that the unit
has less than w left. An assignment is an equilibrium if, for every link, that z is 1 or the link's user takes a link
that is at least as good.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bpjax.bp.shape import MAX_SINGLE_CAPACITY
from bpjax.errors import InputError
from bpjax.estimate import equilibrium_sampler
from bpjax.estimate.assignments import UNSERVED, Assignments, best_links_first, fits, is_equilibrium
from bpjax.network.game import Game, Weighting

_SAME = 1e-6
"""HiGHS stops at this absolute gap."""
_POOR_DRAWS, _POOR_CONTRAST, _MOST_LINKS_TO_DRAW = 8, 4.9, 50_000


class Extreme(NamedTuple):
    links: Assignments
    """The most extreme assignment that was found, and checked."""
    satisfaction: float
    bound: float
    """No assignment of this kind goes beyond it."""

    @property
    def proven(self) -> bool:
        return self.bound == self.satisfaction


def _matrix(values: np.ndarray | float, rows: np.ndarray, columns: np.ndarray, shape: tuple) -> sparse.csr_array:
    return sparse.csr_array((np.broadcast_to(values, rows.shape).astype(float), (rows, columns)), shape=shape)


def _constraints(game: Game, *, equilibrium: bool) -> list[LinearConstraint]:
    """On the variables y, followed by z for an equilibrium. Loads are shares of the capacity."""
    links, capacity = np.arange(game.num_links), np.maximum(game.capacity, 1)
    groups, group = np.unique(np.c_[game.unit, game.weight], axis=0, return_inverse=True)
    size, (unit, weight) = game.num_links + equilibrium * len(groups), groups.T
    of_user = _matrix(1, game.user, links, (game.num_users, size))
    load = _matrix(game.weight / capacity[game.unit], game.unit, links, (game.num_units, size))
    constraints = [LinearConstraint(of_user, ub=1), LinearConstraint(load, ub=1)]
    if not equilibrium:
        return constraints

    # A unit that blocks a load blocks all larger ones. Each step down in load asks for that much more in use.
    z, has_next = game.num_links + np.arange(len(groups)), np.append(unit[1:] == unit[:-1], False)
    step = np.where(has_next, np.roll(weight, -1), game.capacity[unit] + 1) - weight
    needed = _matrix(step / capacity[unit], unit, z, (game.num_units, size))
    rows, shape = np.arange(has_next.sum()), (has_next.sum(), size)
    ordered = _matrix(1, rows, z[has_next] + 1, shape) - _matrix(1, rows, z[has_next], shape)

    link, other = (of_user.T @ of_user).nonzero()
    as_good, shape = game.satisfaction[other] >= game.satisfaction[link], (game.num_links, size)
    content = _matrix(1, link[as_good], other[as_good], shape) + _matrix(1, links, z[group.ravel()], shape)
    rules = (load - needed, 0), (ordered, 0), (content, 1)
    return constraints + [LinearConstraint(matrix, lb=least) for matrix, least in rules if matrix.shape[0]]


def _satisfaction(game: Game, links: Assignments) -> float:
    return float(game.satisfaction[links[links != UNSERVED]].sum())


def _solved(game: Game, known: list[Assignments], sign: int, seconds: float, *, equilibrium: bool) -> Extreme:
    """The largest `sign` x satisfaction. `known` assignments stand in if HiGHS finds no better one in time."""
    best_links = np.zeros(game.num_users)
    np.maximum.at(best_links, game.user, game.satisfaction)
    bound = float(best_links.sum()) if sign > 0 else 0.0
    if game.num_links:
        constraints = _constraints(game, equilibrium=equilibrium)
        cost = np.zeros(constraints[0].A.shape[1])
        cost[: game.num_links] = -sign * game.satisfaction
        options = {"time_limit": seconds, "mip_rel_gap": 0}
        result = milp(cost, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options=options)
        if result.x is not None:
            links, used = np.full(game.num_users, UNSERVED), np.flatnonzero(result.x[: game.num_links] > 0.5)
            links[game.user[used]] = used
            # The solver's tolerance can let a load pass that is just too large or too small.
            if (is_equilibrium if equilibrium else fits)(game, links):
                known = [*known, links]
            if np.isfinite(result.mip_dual_bound):
                bound = sign * min(sign * bound, -result.mip_dual_bound)
    return _most_extreme(game, known, sign, bound)


def _most_extreme(game: Game, known: list[Assignments], sign: int, bound: float) -> Extreme:
    links = max(known, key=lambda each: sign * _satisfaction(game, each))
    found = _satisfaction(game, links)
    return Extreme(links, found, found if sign * (bound - found) <= _SAME * max(1, found) else bound)


def _poor_equilibria(game: Game) -> list[Assignments]:
    """Drawn with a negative beta, where that is quick. On large networks they are far worse than any that HiGHS
    finds."""
    if game.capacity.max() <= MAX_SINGLE_CAPACITY and game.num_links <= _MOST_LINKS_TO_DRAW:
        with suppress(InputError):
            weighted = replace(game, weighting=Weighting(-_POOR_CONTRAST / game.stakes))
            return list(equilibrium_sampler.sample(weighted, _POOR_DRAWS, equilibrium_sampler.PARTICLES, seed=0))
    return []


def extremes(game: Game, seconds: float) -> tuple[Extreme, Extreme, Extreme]:
    """The worst equilibrium, the best one and the optimum of a game from `for_pattern`, in `seconds` for each."""
    known = [best_links_first(game)]
    worst = _solved(game, known, -1, seconds, equilibrium=True)
    if not worst.proven:
        worst = _most_extreme(game, [worst.links, *_poor_equilibria(game)], -1, worst.bound)
    best = _solved(game, [*known, worst.links], 1, seconds, equilibrium=True)
    return worst, best, _solved(game, [best.links], 1, seconds, equilibrium=False)
