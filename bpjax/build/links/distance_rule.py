"""From distances to loads and satisfactions, by the paper's rule."""

from typing import NamedTuple

import numpy as np

from bpjax.network import geometry
from bpjax.network.geometry import Reach
from bpjax.remarks import Remark


class Links(NamedTuple):
    load: np.ndarray
    satisfaction: np.ndarray
    remarks: list[Remark]


def by_distance(reach: Reach, max_load: int, own_load: np.ndarray | None, unit: str) -> Links:
    """The links by the paper's rule. `unit` is the unit of the distances, for the remarks."""
    load = geometry.paper_loads(reach.distance, max_load)
    links = Links(load if own_load is None else own_load[reach.user], max_load - load, [])
    if not reach.distance.size:
        return links
    longest = reach.distance.max()
    rule = f"max(1, ceil({max_load} * (distance / {longest:,.6g}{unit})^2))"
    if own_load is None:
        links.remarks.append(
            Remark.assumption(
                "distance_rule",
                f"Load is {rule}, and satisfaction is {max_load} - load (--max-load).",
            )
        )
    else:
        links.remarks.append(
            Remark.assumption(
                "distance_rule",
                f"Satisfaction is {max_load} - {rule} (--max-load). A user has one load on all its links.",
            )
        )
    advice = "Check for a misplaced point, or set --max-distance."
    if 0 < (typical := np.median(reach.distance)) < longest / 50:
        links.remarks.append(
            Remark.warning(
                "long_link",
                f"The longest link sets that scale, and is {longest / typical:,.0f} times the median one, so "
                f"most links look alike. {advice}",
            )
        )
    elif _rate_alike(reach, load):
        links.remarks.append(
            Remark.warning(
                "long_link",
                "The longest link sets that scale, and is so long that most users rate all their units equally. "
                f"{advice} A higher --max-load gives finer steps.",
            )
        )
    return links


def _rate_alike(reach: Reach, load: np.ndarray) -> bool:
    """Whether the rule hides a difference from most users, or from most of those with a clear favourite."""
    starts = np.flatnonzero(np.diff(reach.user, prepend=-1))
    near, far = (extreme.reduceat(reach.distance, starts) for extreme in (np.minimum, np.maximum))
    alike = np.minimum.reduceat(load, starts) == np.maximum.reduceat(load, starts)
    choosing, clear = far > near * 1.000001, far > 2 * near
    return alike[choosing].sum() > len(starts) / 2 or alike[clear].sum() > max(clear.sum() / 2, len(starts) / 10)
