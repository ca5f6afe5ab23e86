"""What switching units off saves in watts, net of what they draw asleep and of what their neighbours draw more."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from bpjax.network.history import DAY, History
from bpjax.network.network import Network
from bpjax.settings import Settings

YEAR = 8760.0
"""In hours."""


@dataclass(frozen=True)
class Power:
    """Mean watts, and what the difference comes to in a year."""

    before: float
    after: float
    neighbours: float
    """The watts that the units which stay on draw in addition. `after` includes them."""
    hours: float
    """Those of a year that the figures stand for."""
    kwh_saved: float
    money_saved: float | None
    co2_saved: float | None
    """In kg."""

    @classmethod
    def of(cls, before: float, after: float, neighbours: float, hours: float, settings: Settings) -> "Power":
        kwh = (before - after) * hours / 1000
        money = None if settings.price is None else kwh * settings.price
        co2 = None if settings.carbon is None else kwh * settings.carbon / 1000
        return cls(before, after, neighbours, hours, kwh, money, co2)

    @classmethod
    def together(cls, parts: Sequence["Power"], settings: Settings) -> "Power":
        """Of periods that follow each other."""
        hours = [part.hours for part in parts]
        means = np.average([(part.before, part.after, part.neighbours) for part in parts], axis=0, weights=hours)
        return cls.of(means[0].item(), means[1].item(), means[2].item(), sum(hours), settings)

    def __str__(self) -> str:
        also = [f"{self.money_saved:z,.0f} in money"] if self.money_saved is not None else []
        also += [f"{self.co2_saved:z,.0f} kg of CO2"] if self.co2_saved is not None else []
        hours = (
            "all 8,760 hours"
            if round(self.hours) == YEAR
            else f"the {self.hours:,.0f} hours of it that these times stand for"
        )
        return (
            f"Saves {', '.join([f'{self.kwh_saved:z,.0f} kWh', *also])} a year, counting {hours}: "
            f"{self.after:,.0f} W in place of {self.before:,.0f} W."
        )


def _watts_for_links(network: Network) -> Float[np.ndarray, " links"]:
    """What one person on each link adds to its unit's draw."""
    assert network.watts_idle is not None and network.watts_full is not None
    rise, capacity = network.watts_full - network.watts_idle, network.capacity
    return network.load * np.divide(rise, capacity, np.zeros(len(rise)), where=capacity > 0)[network.link_unit]


def watts(network: Network, on: Bool[np.ndarray, " units"], use: Float[np.ndarray, " links"]) -> np.ndarray:
    """Each unit's mean draw. It is linear in the load, so the mean use of the links is enough."""
    assert network.watts_idle is not None and network.watts_asleep is not None
    for_load = np.bincount(network.link_unit, use * _watts_for_links(network), network.num_units)
    return np.where(on, network.watts_idle + for_load, network.watts_asleep)


def power_of(
    network: Network,
    on: Bool[np.ndarray, " units"],
    uses: tuple[np.ndarray, np.ndarray],
    hours: float,
    settings: Settings,
) -> Power | None:
    """`uses` are those of the links with all units on, and under the plan. None if the network has no watts."""
    if network.watts_idle is None:
        return None
    before, after = watts(network, on | True, uses[0]), watts(network, on, uses[1])
    return Power.of(float(before.sum()), float(after.sum()), float((after - before)[on].sum()), hours, settings)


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
    """The share of the week that the chosen times fall in, of a year."""
    if whole is None or chosen is None:
        return YEAR
    step = whole.step
    slots = np.unique((chosen.weekday * DAY + chosen.time_of_day) // step)
    return YEAR * min(len(slots) * step / (7 * DAY), 1)
