"""How often another fixed point than the mean day's is the best of a pattern."""

import numpy as np
from jaxtyping import Float

from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.tiles import Solver


def _log_present(solver: Solver, messages: np.ndarray) -> Float[np.ndarray, "lanes users"]:
    """log Z1 - log Z0: what each user's coming adds to the entropy."""
    messages = messages.astype(float)
    blocked, used = messages[:, 0] / messages[:, 1], 1 / messages[:, 1] - 1
    unserved = 1.0
    if (weights := solver.layout.weights) is not None:
        used, unserved = used * weights.link[..., 0], float(weights.unserved[0])
    earlier = better = np.ones_like(blocked[:, 0])
    served = np.zeros_like(earlier)
    for rank, tied in enumerate(solver.layout.tied):
        better = np.where(tied, better, earlier)
        served, earlier = served + used[:, rank] * better, earlier * blocked[:, rank]
    return np.log(unserved * earlier + served)


def expected_shift(solver: Solver, found: Solutions) -> float:
    """Roughly, the mean over patterns less the best fixed point's satisfaction, by the rival that matters most.

    To first order a rival's lead in entropy is linear in who is present, and so about normal over the patterns.
    """
    if len(found.entropy) < 2:
        return 0.0
    from scipy.special import ndtr  # slow to import

    worth, satisfaction = _log_present(solver, found.messages), solver.totals(found)[0]
    spread = np.sqrt((worth[1:] - worth[0]) ** 2 @ (solver.presence * (1 - solver.presence)))
    with np.errstate(divide="ignore", invalid="ignore"):
        chance = np.nan_to_num(ndtr((found.entropy[1:] - found.entropy[0]) / spread))
    return float(max(chance * (satisfaction[1:] - satisfaction[0]), key=abs))
