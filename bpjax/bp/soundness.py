"""Tells a fixed point from messages that have only become too small for the residual to see.

Acceleration is drawn to places where some m(blocked) + m(free) runs to 0. The users read the ratio of the two,
which still moves, and the entropy grows without bound, so such a place would beat every true fixed point.
"""

from typing import TypeVar

import numpy as np
from jax import Array

FAINT = 1e-3
"""A lane is in doubt if an m(blocked) + m(free) is below this."""

DEGENERATE = 1e-15
"""Below this the floor may hold the messages, and then the entropy means nothing."""

_DRIFT, _RELATIVE_DRIFT = 0.1, 1e-4
"""The entropy is stationary at a fixed point. On the paper's S1 and S2, a sweep moves it by at most 0.005 at faint
fixed points, and by 0.4 or more at false ones."""

_Lanes = TypeVar("_Lanes", np.ndarray, Array)


def steady(entropy: _Lanes, next_entropy: _Lanes) -> _Lanes:
    """`next_entropy` is taken after one more sweep, undamped."""
    return abs(next_entropy - entropy) < _DRIFT + _RELATIVE_DRIFT * abs(entropy)
