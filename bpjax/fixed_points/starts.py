"""Where and how BP starts. Real networks have several fixed points, and each start finds its own."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bpjax.bp.solve import TOLERANCE
from bpjax.fixed_points.choice import Known
from bpjax.fixed_points.problems import Problems
from bpjax.fixed_points.tiles import Solver
from bpjax.network.neighbours import Neighbours

STARTS = 16
MAX_SWEEPS = 400
_FALLBACK_SWEEPS = 2000


class Starts(NamedTuple):
    messages: Float[np.ndarray, "starts 2 units"]
    """What each unit first tells all its users."""
    damping: Float[np.ndarray, " starts"]
    accelerate_below: Float[np.ndarray, " starts"]


def standard(units: int, attempt: int = 0) -> Starts:
    """A fixed, varied set: four even starts, and the rest random from unit to unit.

    Later attempts are for problems that no earlier one solved. They damp more, and accelerate less.
    """
    # Drawn unit by unit, so that padding the units changes nothing.
    blocked, appeal = np.random.default_rng(attempt).random((units, 2, STARTS)).transpose(1, 2, 0)
    blocked[:4], appeal[:4] = np.array([[0.5, 0.02, 0.98, 0.9], [0.2, 0.0, 0.0, 0.9]])[..., None]
    used = 1 - blocked + 3 * appeal**2 * blocked
    messages = np.stack([blocked, np.ones_like(blocked)], axis=1) / (1 + used[:, None])
    if attempt == 0:
        return Starts(messages, np.resize([0.3, 0.4, 0.5], STARTS), np.resize([0.2, 0.3, 0.2, 0.1, 2.0], STARTS))
    return Starts(messages, np.resize([0.7, 0.8, 0.9], STARTS), np.resize([0.03, 0.0, 0.003, 0.2], STARTS))


def warm(presence: np.ndarray, x: np.ndarray, start: np.ndarray) -> Problems:
    """Problems that start near their answer, and so can accelerate at once."""
    return Problems(presence, x, start, 0.3, 2.0, TOLERANCE, MAX_SWEEPS)


def cold(solver: Solver, presence: np.ndarray, x: np.ndarray, attempt: int = 0) -> Problems:
    """One problem from each of the standard starts."""
    messages, damping, accelerate_below = standard(solver.shape.units, attempt)
    sweeps = _FALLBACK_SWEEPS if attempt else MAX_SWEEPS
    return Problems(presence, x, solver.spread(messages), damping, accelerate_below, TOLERANCE, sweeps)


def near(solver: Solver, x: Float[np.ndarray, " units"], known: Known) -> tuple[Problems, int, np.ndarray]:
    """Starts from a known fixed point of a similar x, the lane that is that point, and the units near the change.

    A warm start keeps a fixed point after it has stopped being the best. Better ones arise where x
    has changed, so the other starts begin afresh there, within one or two hops.
    """
    units, problems = solver.game.num_units, cold(solver, solver.presence, x)
    carried = np.concatenate([known.messages[None], known.rivals])
    neighbours = Neighbours(solver.game, (x + known.x)[:units] > 0)
    around = [neighbours.around((x != known.x)[:units], hops) for hops in (1, 2)]
    afresh = solver.pad_units(np.resize(around, (STARTS - len(carried), units)))[:, None, solver.layout.link_unit]
    start = np.concatenate([np.where(afresh, problems.start[: len(afresh)], known.messages), carried])
    main = len(afresh)
    problems.accelerate_below[main:] = 2.0
    return problems._replace(start=start), main, around[-1]
