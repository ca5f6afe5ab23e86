"""The warnings for where mirror is likely to be more than 2% off in satisfaction."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from jaxtyping import Bool

from bpjax.estimate.estimator import Estimate
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points.doubt import Doubt, Reasons
from bpjax.remarks import Remark

OFF = 0.02


def doubts(
    mirror: Mirror, on: Bool[np.ndarray, "rows units"], estimates: Sequence[Estimate], *, confirm: bool = True
) -> list[list[Remark]]:
    """At most one warning for each row. With `confirm`, a doubt about a tiny network is settled by the exact method."""
    link_use = np.array([estimate.link_use for estimate in estimates])
    reasons = Doubt(mirror.solver).of_rows(mirror.solver.presence, mirror.chance_on(on), link_use)
    exact = cache(lambda: Exact.if_cheap(mirror.game) if confirm else None)
    found: list[list[Remark]] = []
    for row, estimate, reason in zip(on, estimates, reasons, strict=True):
        text = _explained(reason) if estimate.converged and reason.any else None
        if text and (reason.crowded or reason.shared) and (counter := exact()) is not None:
            text = _compared(estimate.satisfaction, counter.estimate(row).satisfaction)
        found.append([Remark.warning("method_doubt", text)] if text else [])
    return found


def _compared(satisfaction: float, truth: float) -> str | None:
    if abs(satisfaction - truth) <= OFF * truth:
        return None
    return (
        "Mirror is more than 2% off on this small network: counting every equilibrium gives a satisfaction "
        f"of {truth:,.2f}. Use --method exact."
    )


def _explained(reasons: Reasons) -> str:
    if reasons.crowded:
        return (
            "Many users share a few places, and in such networks mirror is often more than 2% off in satisfaction. "
            "Use --method arrivals, or --method exact for up to about 30 people."
        )
    if reasons.shared:
        return (
            "A few users share the same few units, and in such networks mirror is often more than 2% off in "
            "satisfaction. Use --method exact."
        )
    if reasons.too_high:
        change, side = "On busier days, part of this network can become congested", "high"
    else:
        change, side = "On quieter days, part of this network can be free of its congestion", "low"
    return (
        f"Mirror solves only the average day. {change}, so the satisfaction may be more than 2% too {side}. "
        "Use --method sampled, which solves each day."
    )
