"""Solves the problems of many small games in one call, padded to a few shared shapes."""

import functools
import threading
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np

from bpjax.bp import device
from bpjax.bp.layout import Layout
from bpjax.bp.shape import Packing, Shape, pack_into, padded_users
from bpjax.bp.solve import Solution
from bpjax.fixed_points.problems import Problems, Solutions, joined
from bpjax.fixed_points.starts import STARTS
from bpjax.fixed_points.tiles import Solver, checked_packing, solve_lanes
from bpjax.network.game import Game

STACK = 64
"""The most games in one call."""
_TOGETHER = 16
"""The same for the districts of one game, which are fewer and larger."""

_CLASSES = (
    Shape(users=16, ranks=4, units=16, blocks=1, block_units=12, block_chunks=40, depth=1, capacity=11, max_load=10),
    Shape(320, 5, 64, 2, 40, 288, 5, 15, 10),
    Shape(320, 5, 128, 2, 56, 288, 4, 15, 10),
    Shape(320, 8, 64, 3, 24, 320, 5, 15, 10),
    Shape(320, 8, 128, 3, 40, 352, 4, 15, 10),
)
"""One shape for the paper's S1, and four for S2. Other games keep their own, which is already rounded up."""

_STACKED_USERS_ON_CPU = 16
"""Beyond it the call costs nothing beside the solve, and a stack would only be one more thing to compile."""


def shared_packing(game: Game) -> tuple[Packing, Shape]:
    """A shape that many games share. It depends on this game alone, and so do the game's figures."""
    for shape in _CLASSES:
        if padded_users(game) == shape.users and (packing := pack_into(game, shape)) is not None:
            return packing, shape
    own = checked_packing(game)
    return own, own.shape


class Member(NamedTuple):
    """One game's share of a stack: `STARTS` lanes."""

    layout: Layout
    problems: Problems
    rivals: np.bool_


def _in_turn(members: Member) -> Solution:
    return jax.lax.map(lambda member: solve_lanes(*member), members)


def _side_by_side(members: Member) -> Solution:
    return jax.vmap(solve_lanes)(*members)


def mapping() -> Callable[[Member], Solution]:
    """A GPU needs `vmap` to be kept full. On a CPU its batched gathers make it four times slower than a loop."""
    return _in_turn if device.on_cpu() else _side_by_side


class Stack:
    """The kernel for one shape. Stacks are padded to one size, so it compiles once."""

    def __init__(self, shape: Shape, double: bool, over: Callable[[Member], Solution], most: int = STACK) -> None:
        fitting = device.memory_budget() // (STARTS * device.lane_bytes(shape, 8 if double else 4))
        self.size = max(1, min(most, fitting))
        self._double, self._over = double, over
        self._tracing, self._compiling = threading.Lock(), threading.Lock()
        self._lowered: Any = None
        self._kernel: Any = None

    def stacked(self, members: Sequence[Member]) -> Member:
        first = members[0]
        idle = first._replace(problems=first.problems._replace(max_sweeps=np.zeros(STARTS, np.int32)))
        return jax.tree.map(lambda *leaves: np.array(leaves), *members, *[idle] * (self.size - len(members)))

    def trace(self, example: Member) -> None:
        """The part of compiling that holds Python's lock. The rest can overlap with other work."""
        with self._tracing, jax.enable_x64(self._double):
            if self._lowered is None:
                self._lowered = device.compiled(self._over).lower(self.stacked([example]))

    def solve(self, members: Sequence[Member]) -> list[Solutions]:
        self.trace(members[0])
        solved: list[Solutions] = []
        with jax.enable_x64(self._double):
            with self._compiling:
                self._kernel = self._kernel or self._lowered.compile()
            for first in range(0, len(members), self.size):
                part = members[first : first + self.size]
                lanes = Solutions(*map(np.asarray, self._kernel(self.stacked(part))))
                solved += map(lanes.pick, range(len(part)))
        return solved


@functools.cache
def _stack(shape: Shape, double: bool, target: object, over: Callable[[Member], Solution], most: int) -> Stack:
    """Each `target` device has its own compiled code."""
    return Stack(shape, double, over, most)


def _stack_of(solver: Solver, most: int) -> Stack:
    return _stack(solver.shape, solver.double, device.devices()[0], mapping(), most)


def _members(solver: Solver, problems: Problems, count: int, rivals: bool) -> list[Member]:
    lanes = (range(count)[first : first + STARTS] for first in range(0, count, STARTS))
    return [Member(solver.layout, solver.fill(problems, part, STARTS), np.bool_(rivals)) for part in lanes]


def run_together(
    solvers: Sequence[Solver], problems: Sequence[Problems], count: int, *, rivals: bool = False
) -> list[Solutions]:
    """`run` for each solver. A GPU takes those of one shape at once; on a CPU, each fills the cores by itself."""
    if device.on_cpu():
        return [solver.run(each, count, rivals=rivals) for solver, each in zip(solvers, problems, strict=True)]
    stacks = [_stack_of(solver, _TOGETHER) for solver in solvers]
    waiting: dict[Stack, list[Member]] = {stack: [] for stack in stacks}
    for stack, solver, each in zip(stacks, solvers, problems, strict=True):
        waiting[stack] += _members(solver, each, count, rivals)
    solved = {stack: iter(stack.solve(members)) for stack, members in waiting.items()}
    return [joined(list(islice(solved[stack], -(-count // STARTS)))).pick(slice(count)) for stack in stacks]


class StackSolver(Solver):
    """A solver whose runs can join those of other games. Its own runs use the same compiled code."""

    @property
    def stack(self) -> Stack:
        return _stack_of(self, STACK)

    def member(self, rivals: Problems) -> Member:
        """For the `STARTS` starts of one problem."""
        return _members(self, rivals, STARTS, True)[0]

    def run(self, problems: Problems, count: int, *, rivals: bool = False) -> Solutions:
        return joined(self.stack.solve(_members(self, problems, count, rivals))).pick(slice(count))


def stackable_solver(game: Game) -> Solver:
    """A solver in the shared shape: a `StackSolver` wherever stacking pays."""
    packing, shape = shared_packing(game)
    pays = shape.users <= _STACKED_USERS_ON_CPU or not device.on_cpu()
    return (StackSolver if pays else Solver)(game, packing, shape)
