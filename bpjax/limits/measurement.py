"""A set of units' figures under one method, and the limits that they are held to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bpjax.search.goal import ROUNDING
from bpjax.settings import Settings

_NOBODY = 1e-3
"""Of a user. A pattern is solved roughly, and a day that serves everybody must pass a limit of 0."""


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """A plan's figures as the mean over patterns, each taken with all units on and under the plan."""

    method: str
    """In a plan's `check`: "sampled", or "exact" where every pattern was gone through."""
    loss: float
    stderr: float
    samples: int
    unserved: float
    """Under the plan."""
    unserved_stderr: float
    failed: int = 0
    """The patterns that did not converge. Each is charged with the worst loss of any pattern."""
    converged: bool = True
    areas: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """Each area's `loss` and `stderr`."""
    unserved_on_days: float | None = None
    """What the share of days in `on_days` stays within."""
    quantiles: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    """What shares of days stay within, for `loss`, `unserved_before` and `unserved`. Empty if there are no days."""

    @property
    def patterns(self) -> str:
        """What it rests on, in words."""
        return f"all {self.samples:,} patterns" if self.method == "exact" else f"{self.samples:,} patterns"


class Reading(NamedTuple):
    """One limit, by its setting's name, and the figure that it is held to."""

    name: str
    limit: float
    value: float
    stderr: float = 0.0
    area: str | None = None
    tolerance: float = ROUNDING

    def breaks(self, errors: float = 0.0) -> bool:
        """Whether the figure passes the limit, with so many standard errors added."""
        return self.value + (errors and errors * self.stderr) > self.limit + self.tolerance

    def record(self) -> dict[str, Any]:
        """As results hold it."""
        record = {"name": self.name, "limit": float(self.limit), "value": self.value, "stderr": self.stderr}
        return record | {"holds": not self.breaks()} | ({} if self.area is None else {"area": self.area})


def readings(check: Measurement, settings: Settings) -> list[Reading]:
    """One for each limit that is given, and that the check has a figure for. Each area has its own."""
    found = []
    if (limit := settings.max_loss) is not None:
        found.append(Reading("max_loss", limit, check.loss, check.stderr))
    if (limit := settings.max_area_loss) is not None:
        found += [Reading("max_area_loss", limit, a["loss"], a["stderr"], name) for name, a in check.areas.items()]
    if (limit := settings.max_unserved) is not None and settings.on_days is None:
        found.append(Reading("max_unserved", limit, check.unserved, check.unserved_stderr))
    elif limit is not None and check.unserved_on_days is not None:
        found.append(Reading("max_unserved", limit, check.unserved_on_days, tolerance=_NOBODY))
    return found


def worst_of(limits: Iterable[Reading]) -> list[Reading]:
    """For each name, the reading with the highest figure."""
    worst: dict[str, Reading] = {}
    for limit in limits:
        worst[limit.name] = max(worst.get(limit.name, limit), limit, key=lambda each: each.value)
    return list(worst.values())
