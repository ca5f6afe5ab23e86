"""The sentence in which `build` records how far a user's links go, and what it later explains."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_SENTENCE = re.compile(
    r"Each user reaches up to (\d+) (?:nearest|strongest) units(?: within ([\d,]+\.?\d*(?:e[+-]\d+)?))?"
)
_IN_TABLE = " in the table of pairs"


class Cutoff(NamedTuple):
    nearest: int
    max_distance: float
    by_places: bool
    """Whether distances come from the coordinates, and not from a table of pairs."""

    def sentence(self, unit: str, by_signal: bool) -> str:
        if by_signal:
            return f"Each user reaches up to {self.nearest} strongest units{_IN_TABLE} (--nearest)."
        within = f" within {self.max_distance:,.6g}{unit}" if np.isfinite(self.max_distance) else ""
        where = "" if self.by_places else _IN_TABLE
        return f"Each user reaches up to {self.nearest} nearest units{within}{where} (--nearest, --max-distance)."


def recorded_cutoff(assumptions: Iterable[str]) -> Cutoff | None:
    for match in filter(None, map(_SENTENCE.match, assumptions)):
        return Cutoff(
            int(match[1]), float(match[2].replace(",", "")) if match[2] else np.inf, _IN_TABLE not in match.string
        )
    return None
