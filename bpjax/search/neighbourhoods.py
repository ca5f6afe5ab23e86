"""The greedy search for traffic that is handed over. It decides each unit in its neighbourhood, in all periods at once.

Its time grows in proportion to the network, because no candidate is scored on the whole of it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.limits.ceiling import MaxUtilisation, pushes_allowed
from bpjax.limits.cover import Cover
from bpjax.limits.policy import Order, Together
from bpjax.network.game import Game, ranked_links
from bpjax.search.goal import Goal
from bpjax.search.smallest_cover import smallest_cover
from bpjax.simulate import takeover
from bpjax.simulate.takeover import Choices

_CELLS = 1 << 24
"""Periods times users times recorded times, in one batch."""


class Layout(NamedTuple):
    """A game and its rules as the kernel takes them."""

    choices: Choices
    group: Int[np.ndarray, " units"]
    depth: int
    """The length of the longest chain of groups in the order."""

    def of_all(self, flags: Bool[np.ndarray, "*batch units"]) -> Bool[np.ndarray, "*batch groups"]:
        """For each group, whether all its units have the flag. The extra group never has it."""
        order = np.argsort(self.group, kind="stable")
        each = np.logical_and.reduceat(
            flags[..., order], np.flatnonzero(np.diff(self.group[order], prepend=-1)), axis=-1
        )
        return np.concatenate([each, np.zeros((*each.shape[:-1], 1), bool)], axis=-1)


def laid_out(game: Game, goal: Goal, *, prune: bool, causal: bool = False) -> Layout:
    """With `prune`, a user's links end at its first unit that is kept on. Its traffic never gets further.

    Groups that cost most for their traffic sleep first. A `causal` layout takes their capacity for their traffic,
    because the mean traffic would tell a rule about later times.
    """
    assert game.real_capacity is not None
    rules = {type(rule): rule for rule in goal.rules}
    together, order, cover = (rules.get(kind) for kind in (Together, Order, Cover))
    group = together.group if isinstance(together, Together) else np.arange(game.num_units)
    groups, links = int(group.max()) + 1, ranked_links(game)
    if prune:
        kept = np.append(goal.keep[game.unit], False)[links]
        links = np.where(np.cumsum(kept, axis=1) - kept > 0, game.num_links, links)
        links = links[:, : (links < game.num_links).sum(axis=1).max() + 1]
    unit = np.append(game.unit, game.num_units)[links]
    of_group = np.append(group, groups)[unit]
    moves, move = np.unique(of_group[:, :, None] * (game.num_units + 1) + unit[:, None, :], return_inverse=True)
    pairs = np.zeros((2, 0), int)
    if isinstance(order, Order):
        pairs = np.unique([group[order.first], group[order.second]], axis=1)
        pairs = pairs[:, pairs[0] != pairs[1]]
    load = np.append(game.load, 0)[links]
    traffic = np.bincount(of_group[:, 0], load[:, 0] * game.expected, groups + 1)[:-1]
    if causal:
        traffic = np.bincount(group, game.real_capacity)
    rate = np.bincount(group, goal.cost) / (traffic + 1e-3 * (traffic.mean() or 1))
    arrays: tuple[Any, ...] = (
        unit,
        of_group,
        load,
        move.reshape(*unit.shape, -1),
        np.zeros(len(moves), int),
        np.append(np.maximum(game.real_capacity, 1e-30), np.inf),
        np.append(np.argsort(np.argsort(rate, kind="stable")) + 1, 0),
        *pairs,
        *_cover_entries(cover if isinstance(cover, Cover) else None, group, groups),
    )
    single = Choices(*(each.astype(np.float32 if each.dtype.kind == "f" else np.int32) for each in arrays))
    return Layout(single, group, _depth(pairs, groups))


def _cover_entries(cover: Cover | None, group: np.ndarray, groups: int) -> tuple[np.ndarray, ...]:
    """A cover of one needs no entries, because the kernel never leaves a user without a unit."""
    if cover is None or cover.least < 2:
        return *np.zeros((3, 0), int), np.zeros(1, int)
    reach = cover.reach.tocoo()
    entries, links = np.unique(reach.col * np.int64(groups) + group[reach.row], return_counts=True)
    return *np.divmod(entries, groups), links, cover.needs


def _depth(pairs: Int[np.ndarray, "2 pairs"], groups: int) -> int:
    """Groups that wait for each other in a circle never sleep, so the chain is followed only while it shrinks."""
    later, depth = np.ones(groups, bool), 0
    while (following := np.isin(np.arange(groups), pairs[1, later[pairs[0]]])).any() and (following != later).any():
        later, depth = following, depth + 1
    return depth


def sleeping_order(
    game: Game,
    goal: Goal,
    demands: Sequence[Float[np.ndarray, "times users"]],
    progress: Callable[[float], None] | None = None,
) -> Int[np.ndarray, "periods units"]:
    """For each period's demand, the round in which each unit goes to sleep. It is 0 for a unit that stays on.

    One search starts with the units outside the smallest cover. If it saves more than plain greedy, it is taken.
    """
    layout, free = laid_out(game, goal, prune=True), ~goal.keep & (goal.cost > 0)
    plans = [[free]] if (cover := smallest_cover(goal)) is None else [[free], [free & ~cover, free]]
    times = max(map(len, demands))
    times = -(-times // 8) * 8 if times > 1 else 1
    batches = -(-len(demands) * game.num_users * times // _CELLS)
    size, found = -(-len(demands) // batches), []
    for first in range(0, len(demands), size):
        counts, lengths = np.zeros((size, game.num_users, times), np.float32), np.zeros(size)
        for row, demand in enumerate(demands[first : first + size]):
            counts[row, :, : len(demand)], lengths[row] = demand.T, len(demand)
        found.append([_rounds(layout, goal, counts, lengths, phases) for phases in plans])
        if progress is not None:
            progress(min(first + size, len(demands)) / len(demands))
    orders = np.concatenate(found, axis=1)[:, : len(demands)]
    return max(orders, key=lambda order: ((order > 0) @ goal.cost).sum())


def _rounds(
    layout: Layout, goal: Goal, counts: np.ndarray, lengths: np.ndarray, phases: Sequence[np.ndarray]
) -> Int[np.ndarray, "periods units"]:
    """In each phase, rounds follow each other until none of that phase's units can go to sleep."""
    (limit,) = (limit for limit in goal.limits if isinstance(limit, MaxUtilisation))
    allowed = pushes_allowed(limit.share, lengths)
    one_round, on_device = takeover.compiled_round(), jax.device_put((layout.choices, counts))
    order, rounds = np.zeros((len(counts), len(layout.choices.priority)), int), 0
    for units in phases:
        may_sleep = layout.of_all(units)
        while (
            asleep := np.asarray(one_round(*on_device, order == 0, may_sleep, np.float32(limit.value), allowed))
        ).any():
            order[asleep] = (rounds := rounds + 1)
    return order[:, layout.group]


def in_order(rounds: Int[np.ndarray, " units"]) -> list[int]:
    """The units that sleep, in the order in which they went to sleep."""
    return np.argsort(rounds, kind="stable")[(rounds == 0).sum() :].tolist()
