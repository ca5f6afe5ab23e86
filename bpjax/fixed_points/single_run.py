"""One run of belief propagation from a start and at a pace that the caller chooses."""

import numpy as np
from jaxtyping import Float

from bpjax.bp.anderson import NEVER_ADAPT, TRACE
from bpjax.fixed_points import starts
from bpjax.fixed_points.choice import verified
from bpjax.fixed_points.problems import Problems, Solutions
from bpjax.fixed_points.tiles import Solver

NAMED_STARTS = {"half-blocked": starts.HALF_BLOCKED, "open": starts.OPEN, "blocked": starts.BLOCKED}
SINGLE_PRECISION_TOLERANCE = 1e-6
"""float32 cannot be relied on to reach a smaller residual."""

_ACCELERATE_BELOW = 0.2
"""Acceleration waits for this residual, so that the start decides which fixed point is reached."""


def named_start(solver: Solver, name: str) -> Float[np.ndarray, "2 ranks users"]:
    return solver.spread(starts.standard(solver.shape.units).pick([NAMED_STARTS[name]]).messages)[0]


def start_from(solver: Solver, messages: Float[np.ndarray, "links 3"]) -> Float[np.ndarray, "2 ranks users"]:
    """From the weights of blocked, free and used on each of the game's links. Padding is blocked."""
    blocked, idle, total = np.cumsum(messages, axis=1).T
    return np.stack([1 + solver.by_link(share / total - 1) for share in (blocked, idle)])


def run(
    solver: Solver,
    x: Float[np.ndarray, " units"],
    start: Float[np.ndarray, "2 ranks users"],
    *,
    damping: float,
    accelerate: bool,
    tolerance: float,
    max_sweeps: int,
) -> tuple[Solutions, Float[np.ndarray, " sweeps"]]:
    """Where the run ended, and its residual at every sweep. The kernel records only so many, so it runs in legs."""
    solver = solver.in_double() if tolerance < SINGLE_PRECISION_TOLERANCE else solver
    below = _ACCELERATE_BELOW if accelerate else NEVER_ADAPT
    problems, residuals = Problems(solver.presence, x, start, damping, below, tolerance, 0), np.zeros(0)
    while True:
        lane = solver.run(problems._replace(max_sweeps=min(TRACE, max_sweeps - len(residuals))), 1)
        residuals = np.append(residuals, lane.trace[0, : lane.sweeps[0]])
        if lane.residual[0] <= tolerance or len(residuals) >= max_sweeps:
            return verified(solver, problems, lane)._replace(sweeps=np.array([len(residuals)])), residuals
        problems = problems._replace(start=lane.messages[0])


def link_messages(solver: Solver, lane: Solutions) -> Float[np.ndarray, "2 links 3"]:
    """For one solution: the units' messages, and the users'. Each has blocked, free and used, which sum to 1."""
    (blocked, idle), (free, used) = (
        pair.reshape(2, -1)[:, solver.position].astype(float) for pair in (lane.messages, lane.replies)
    )
    both = np.array([[blocked, idle - blocked, 1 - idle], [np.ones_like(free), free, used]]).transpose(0, 2, 1)
    return both / both.sum(-1, keepdims=True)
