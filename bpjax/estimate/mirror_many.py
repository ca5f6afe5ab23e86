"""`Mirror.estimate` for many small games, whose first runs are solved together."""

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points import cold_solve, districts, starts
from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.stacks import Stack, StackSolver, stackable_solver


class MirrorBatch:
    """Add the games, then ask for their estimates. Adding is Python's work, and solving is the device's."""

    def __init__(self) -> None:
        self._added: list[tuple[Mirror, np.ndarray]] = []
        self._waiting: dict[Stack, dict] = {}
        self._first_runs: dict[int, Solutions] = {}

    def add(self, mirror: Mirror, on: Bool[np.ndarray, " units"]) -> int:
        """Gives the ticket for `estimate`."""
        ticket = len(self._added)
        if not districts.applies(mirror.game):
            mirror.solver = stackable_solver(mirror.game)
        if isinstance(solver := mirror.solver, StackSolver):
            problems = starts.cold(solver, solver.presence, mirror.chance_on(on))
            member = solver.member(problems)
            solver.stack.trace(member)
            self._waiting.setdefault(solver.stack, {})[ticket] = member
        self._added.append((mirror, on))
        return ticket

    def solve(self) -> None:
        while self._waiting:
            stack, members = self._waiting.popitem()
            self._first_runs.update(zip(members, stack.solve(list(members.values())), strict=True))

    def estimate(self, ticket: int) -> Estimate:
        """A game that `solve` has not solved is solved alone."""
        mirror, on = self._added[ticket]
        if (first_run := self._first_runs.pop(ticket, None)) is None:
            return mirror.estimate(on)
        solver = mirror.solver
        return mirror.conclude(on, cold_solve.best_of(solver, solver.presence, mirror.chance_on(on), first_run))
