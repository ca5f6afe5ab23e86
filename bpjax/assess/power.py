"""What switching units off saves in watts, net of what they draw asleep and of what their neighbours draw more."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bpjax.assess.period import Period
from bpjax.network.columns import cells_of
from bpjax.network.history import DAY, History
from bpjax.network.network import Network
from bpjax.results.effect_figures import YEAR, Power
from bpjax.settings import Settings

_USUAL_COLUMN = "band"
"""The energy is split by this column of the units, unless the user names another."""


class Draw(NamedTuple):
    """Each unit's mean watts, over some hours of the year."""

    before: Float[np.ndarray, " units"]
    after: Float[np.ndarray, " units"]
    neighbours: float
    hours: float

    @classmethod
    def of(cls, network: Network, periods: Sequence[Period]) -> "Draw | None":
        """None if the network has no watts."""
        if network.watts_idle is None:
            return None
        hours, parts = np.array([period.hours_a_year for period in periods]), []
        for period in periods:
            uses = period.assessor.uses(period.on)
            before, after = (
                watts(network, np.ones(network.num_units), uses[0]),
                watts(network, period.share_on, uses[1]),
            )
            parts.append(
                [before, after, np.maximum(after - before, 0) if period.on.ndim > 1 else (after - before) * period.on]
            )
        before, after, more = np.average(parts, axis=0, weights=hours)
        return cls(before, after, float(more.sum()), float(hours.sum()))

    def power(self, settings: Settings) -> Power:
        return Power.of(float(self.before.sum()), float(self.after.sum()), self.neighbours, self.hours, settings)

    @property
    def kwh_saved(self) -> Float[np.ndarray, " units"]:
        return (self.before - self.after) * self.hours / 1000

    def by_column(self, network: Network, column: str | None) -> tuple[dict[str, Any], ...]:
        """The yearly energy for each value of a column. A unit that takes over traffic has a negative saving."""
        if column is None and _USUAL_COLUMN not in map(str.casefold, network.unit_columns):
            return ()
        values, group = np.unique(
            cells_of(network.unit_columns, column := column or _USUAL_COLUMN, "--by"), return_inverse=True
        )
        before, saved = np.bincount(group, self.before) * self.hours / 1000, np.bincount(group, self.kwh_saved)
        rows = zip(values.tolist(), np.bincount(group).tolist(), before.tolist(), saved.tolist(), strict=True)
        return tuple(
            {"column": column, "value": value, "units": units, "kwh_before": was, "kwh_saved": less}
            | {"share_saved": less / (was or 1)}
            for value, units, was, less in sorted(rows, key=lambda row: -row[3])
        )


def _watts_for_links(network: Network) -> Float[np.ndarray, " links"]:
    """What one person on each link adds to its unit's draw."""
    assert network.watts_idle is not None and network.watts_full is not None
    rise, capacity = network.watts_full - network.watts_idle, network.capacity
    return network.load * np.divide(rise, capacity, np.zeros(len(rise)), where=capacity > 0)[network.link_unit]


def watts(network: Network, share_on: Float[np.ndarray, " units"], use: Float[np.ndarray, " links"]) -> np.ndarray:
    """Each unit's mean draw. It is linear in the load, so the mean use of the links is enough."""
    assert network.watts_idle is not None and network.watts_asleep is not None
    for_load = np.bincount(network.link_unit, use * _watts_for_links(network), network.num_units)
    return share_on * network.watts_idle + (1 - share_on) * network.watts_asleep + for_load


def wasteful(network: Network, on: Bool[np.ndarray, " units"], uses: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The units that are off and save nothing. Each is charged for its own users, as far as they came from it."""
    if network.watts_idle is None or network.watts_asleep is None:
        return np.zeros(0, int)
    user, left = network.link_user, uses[0] * ~on[network.link_unit]
    more = np.bincount(user, (uses[1] - uses[0]) * _watts_for_links(network), network.num_users)
    share = left / np.maximum(np.bincount(user, left, network.num_users), 1e-300)[user]
    charged = np.bincount(network.link_unit, share * more[user], network.num_units)
    return np.flatnonzero(~on & (network.watts_idle - network.watts_asleep - charged <= 0))


def hours_a_year(whole: History | None, chosen: History | None) -> float:
    """The hours of a year that fall in the same part of the week as the chosen times."""
    if whole is None or chosen is None:
        return YEAR
    step = whole.step
    slots = np.unique((chosen.weekday * DAY + chosen.time_of_day) // step)
    return YEAR * min(len(slots) * step / (7 * DAY), 1)
