"""How far the links of a built network go."""

import math
from typing import NamedTuple

from bpjax.remarks import Remark


class Cutoff(NamedTuple):
    """The limits that `build` put on each user's links. They explain why a user has no link to some unit."""

    nearest: int
    max_distance: float
    """Infinite if there was no limit."""
    by_places: bool
    """Whether distances come from the coordinates, and not from a table of pairs."""

    def remark(self, unit: str, by_signal: bool) -> Remark:
        """`unit` follows the distance, as in " m"."""
        where = "" if self.by_places else " in the table of pairs"
        if by_signal:
            reach = f"strongest units{where} (--nearest)"
        else:
            within = f" within {self.max_distance:,.6g}{unit}" if math.isfinite(self.max_distance) else ""
            reach = f"nearest units{within}{where} (--nearest, --max-distance)"
        return Remark.assumption("link_cutoff", f"Each user reaches up to {self.nearest} {reach}.")
