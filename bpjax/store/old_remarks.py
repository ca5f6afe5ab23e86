"""Folders from releases before 0.4.0 hold their remarks as bare sentences. This gives them codes and levels.

It is the only place that recognises a sentence. The patterns describe what those releases wrote, so they never change.
"""

import math
import re
from collections.abc import Iterable

from bpjax.network.cutoff import Cutoff
from bpjax.remarks import Remark

_WARNING = "Warning: "
_FOR_EVERY = re.compile(r"(\w+) is \S+ for every (?:user|unit) \((a default|from --)")
_CUTOFF = re.compile(
    r"Each user reaches up to (\d+) (?:nearest|strongest) units(?: within ([\d,]+\.?\d*(?:e[+-]\d+)?))?"
)
_OPENINGS = {
    "Each user reaches up to ": "link_cutoff",
    "Load is max(1, ceil(": "distance_rule",
    "Load is 4.4 / rate": "signal_rule",
    "Satisfaction is 0.6 * log2": "signal_rule",
    "Satisfaction is ": "distance_rule",
    "Cost is each unit's watts_idle": "cost_from_watts",
    "Presence is the plain mean": "presence_from_periods",
    "Presence is the share of": "presence_from_sessions",
    "Count is the most sessions": "count_from_sessions",
    "A count of 1 in the history": "assumed_history_scale",
    "Beamwidth is ": "assumed_beamwidth",
    "The tables were edited after": "edited_tables",
}


def remark_of(sentence: str) -> Remark:
    """The remark that prints as this sentence. One that no code depends on gets the code "other"."""
    if sentence.startswith(_WARNING):
        return Remark.warning("other", sentence.removeprefix(_WARNING))
    if match := _FOR_EVERY.match(sentence):
        origin = "assumed" if match[2] == "a default" else "given"
        return Remark.assumption(f"{origin}_{match[1].lower()}", sentence)
    codes = (code for opening, code in _OPENINGS.items() if sentence.startswith(opening))
    return Remark.assumption(next(codes, "other"), sentence)


def cutoff_of(sentences: Iterable[str]) -> Cutoff | None:
    for match in filter(None, map(_CUTOFF.match, sentences)):
        max_distance = float(match[2].replace(",", "")) if match[2] else math.inf
        return Cutoff(int(match[1]), max_distance, by_places=" in the table of pairs" not in match.string)
    return None
