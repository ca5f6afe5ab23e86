"""How often another fixed point than the mean day's is the best of a pattern."""

import numpy as np

from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.tiles import Solver


def expected_shift(solver: Solver, found: Solutions) -> float:
    """Roughly, the mean over patterns less the best fixed point's satisfaction, by the rival that matters most.

    To first order a rival's lead in entropy is linear in who is present, and so about normal over the patterns.
    """
    if len(found.entropy) < 2:
        return 0.0
    from scipy.special import ndtr  # slow to import

    worth, satisfaction = found.log_present.astype(float), solver.totals(found)[0]
    spread = np.sqrt((worth[1:] - worth[0]) ** 2 @ (solver.presence * (1 - solver.presence)))
    with np.errstate(divide="ignore", invalid="ignore"):
        chance = np.nan_to_num(ndtr((found.entropy[1:] - found.entropy[0]) / spread))
    return float(max(chance * (satisfaction[1:] - satisfaction[0]), key=abs))
