"""The one rule that chooses a fixed point: of the sound ones, that with the largest Bethe entropy.

Acceleration is drawn to places where some m(blocked) + m(free) runs to 0. The users read the ratio of the two,
which still moves, and the entropy grows without bound, so such a place would beat every true fixed point.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from bpjax.bp.solve import TOLERANCE
from bpjax.fixed_points.problems import Messages, Problems, Solutions
from bpjax.fixed_points.tiles import Solver

SAME, CLOSE, COLLAPSED = 0.03, 0.1, 0.3
"""Gaps for `apart`: within one fixed point, from a lane that is still on its way there, and from open to full."""

_FAINT = 1e-3
"""A lane is in doubt if an m(blocked) + m(free) is below this."""
_DEGENERATE = 1e-15
"""Below this the floor may hold the messages, and then the entropy means nothing."""
_DRIFT, _RELATIVE_DRIFT = 0.1, 1e-4
"""The entropy is stationary at a fixed point. On the paper's S1 and S2, a sweep moves it by at most 0.005 at faint
fixed points, and by 0.4 or more at false ones."""
_FINISHING_SWEEPS = 60

_Lanes = TypeVar("_Lanes", np.ndarray, Array)


class FixedPoints(NamedTuple):
    """The distinct fixed points found, best first. If none converged, the lane that came closest."""

    solutions: Solutions
    converged: bool


class WarmStart(NamedTuple):
    """What later solves can start from."""

    x: Float[np.ndarray, " units"]
    found: Solutions
    """The distinct fixed points, best first."""
    rivals: Float[np.ndarray, "rivals 2 ranks users"]
    """Other fixed points, which may become the best."""
    days: Solutions | None = None
    """The best of the same x at several levels of presence."""

    @property
    def messages(self) -> Float[np.ndarray, "2 ranks users"]:
        return self.found.messages[0]


def genuine(least: _Lanes, entropy: _Lanes, next_entropy: _Lanes) -> _Lanes:
    """Whether a lane that met the tolerance is at a fixed point.

    `least` is its smallest m(blocked) + m(free), and `next_entropy` is taken after one more sweep, undamped.
    """
    return (least >= _FAINT) | (abs(next_entropy - entropy) < _DRIFT + _RELATIVE_DRIFT * abs(entropy))


def standing(converged: _Lanes, least: _Lanes, entropy: _Lanes) -> _Lanes:
    """Ranks the starts of one problem, along the last axis: the highest counts, and -inf is out of the question."""
    where = entropy.__array_namespace__().where
    sound = converged & (least > _DEGENERATE)
    return where(where(sound.any(-1, keepdims=True), sound, converged), entropy, -np.inf)


def verified(solver: Solver, problems: Problems, lanes: Solutions) -> Solutions:
    """The solutions of `problems`, with a residual of 1 for those that only seem to have converged.

    A congested district is faint too, and after a rough solve its entropy still drifts. So that is solved on first.
    """
    false = _drifting(solver, problems, lanes)
    if not len(false):
        return lanes
    rough = false[lanes.residual[false] > TOLERANCE]
    lanes = lanes.pick(np.arange(len(lanes.residual)))
    lanes.residual[false] = 1
    if len(rough):
        again = problems.pick(rough)._replace(start=lanes.messages[rough])
        more = solver.run(again._replace(tolerance=TOLERANCE, max_sweeps=_FINISHING_SWEEPS), len(rough))
        more.residual[_drifting(solver, again, more)] = 1
        lanes.put(rough, more.after(lanes.pick(rough)))
    return lanes


def _drifting(solver: Solver, problems: Problems, lanes: Solutions) -> Int[np.ndarray, " _"]:
    """The lanes that met their tolerance, and are not `genuine`."""
    least = lanes.least()
    if not len(faint := np.flatnonzero(lanes.converged(problems.tolerance) & (least < _FAINT))):
        return faint
    plain = problems._replace(start=lanes.messages, damping=0, accelerate_below=0, tolerance=-1, max_sweeps=1)
    return faint[~genuine(least[faint], lanes.entropy[faint], solver.run(plain.pick(faint), len(faint)).entropy)]


def apart(solver: Solver, these: Messages, those: Messages, by: float = SAME) -> Bool[np.ndarray, "lanes units"]:
    """The units at which the chance that a link is blocked differs. With none, two lanes are the same fixed point."""
    gap = np.abs(these[:, 0] / these[:, 1] - those[:, 0] / those[:, 1])
    if gap.max(initial=0) <= by:
        return np.zeros((len(gap), solver.game.num_units), bool)
    return ~(gap.reshape(len(gap), solver.layout.link_unit.size) @ solver.unit_mean <= by)


def unlike(solver: Solver, messages: Messages) -> list[int]:
    """The first lane of each fixed point."""
    kept, rest = [], np.arange(len(messages))
    while len(rest):
        kept.append(int(rest[0]))
        rest = rest[1:][apart(solver, messages[rest[1:]], messages[rest[:1]]).any(1)]
    return kept


def distinct(solver: Solver, lanes: Solutions) -> Solutions:
    """The different fixed points among the verified lanes of one problem, best first."""
    ranks = standing(lanes.converged(), lanes.least(), lanes.entropy)
    order = np.argsort(-ranks, kind="stable")[: np.isfinite(ranks).sum()]
    return lanes.pick(order[unlike(solver, lanes.messages[order])])
