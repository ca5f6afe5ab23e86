"""What switching units off does beyond the loss: to the power drawn, to distances, and to the units' utilisation."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from bpjax.settings import Settings

YEAR = 8760.0
"""The hours of a year."""


@dataclass(frozen=True)
class Power:
    """The mean watts before and after, and what the difference comes to in a year."""

    before: float
    after: float
    neighbours: float
    """The watts that the running units draw in addition. `after` includes them."""
    hours: float
    """The hours of a year that the figures stand for."""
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

    @property
    def share_saved(self) -> float:
        """The share of the network's energy that is saved in those hours."""
        return (self.before - self.after) / (self.before or 1)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"share_saved": self.share_saved}

    def saving(self) -> str:
        """The saving as a phrase."""
        return f"{self.kwh_saved:z,.0f} kWh a year, {self.share_in_words()}"

    def share_in_words(self) -> str:
        hours = "" if round(self.hours) == YEAR else f" in the {self.hours:,.0f} hours of the year that this is for"
        return f"{self.share_saved:z.1%} of the network's energy{hours}"

    def details(self) -> str:
        text = f"The network draws {self.after:,.0f} W on average, instead of {self.before:,.0f} W."
        if self.money_saved is not None:
            text += f" At the given price, the electricity bill falls by {self.money_saved:z,.0f} a year."
        if self.co2_saved is not None:
            text += f" That avoids {self.co2_saved:z,.0f} kg of CO2 a year."
        return text

    def __str__(self) -> str:
        return f"Saves {self.saving()}. {self.details()}"


@dataclass(frozen=True)
class Distance:
    """How far the people who are served are from their units, or how strong their signal is.

    A higher signal is better, so for a signal `p95` is the level that 95% of them exceed.
    """

    measure: str
    """ "distance" or "signal"."""
    unit: str
    """ "m", or empty if the values are in the input's own unit."""
    before: Mapping[str, float]
    """`mean` and `p95`."""
    after: Mapping[str, float]
    longest_move: Mapping[str, Any] | None
    """The `user` whose people move furthest, `from` which value `to` which. None if nobody is worse off."""
    areas: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """`before`, `after` and `longest_move` for each area."""

    def __hash__(self) -> int:
        return hash(self.measure)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def shown(self, value: float) -> str:
        return f"{value:,.0f} {self.unit}".strip() if abs(value) >= 100 else f"{value:.3g} {self.unit}".strip()

    def __str__(self) -> str:
        mean, most = (f"{self.shown(self.before[name])} to {self.shown(self.after[name])}" for name in ("mean", "p95"))
        text = f"The {self.measure} goes from {mean} on average, and from {most} for 95% of people."
        if (move := self.longest_move) is not None:
            text += f" The longest move is {move['user']}'s: {self.shown(move['from'])} to {self.shown(move['to'])}."
        return text


@dataclass(frozen=True)
class Utilisation:
    """How full the running units get. A unit is pushed if it is over the ceiling and fuller than with all units on."""

    ceiling: float
    pushed: float
    """The share of the running unit-hours in which a unit is pushed over the ceiling."""
    overloaded: float
    """The share of them in which a unit is pushed over 100%."""
    moved: float
    """The share of the traffic that goes to another unit than it would with all units on."""
    most_pushed: tuple[Mapping[str, Any], ...] = field(default=(), hash=False)
    """The worst few. Each has the `unit`, the share of times at which it is `pushed`, and its utilisation `before`
    and `after` at the time at which the plan makes it fullest."""
    next_fullest: tuple[Mapping[str, Any], ...] = field(default=(), hash=False)
    """If only a few units are pushed, those that come nearest to the ceiling without being pushed."""

    def __str__(self) -> str:
        text = (
            f"{self.pushed:.2%} of the running unit-hours are pushed over the ceiling of {100 * self.ceiling:g}%, and "
            f"{self.overloaded:.2%} over 100%. {self.moved:.1%} of the traffic moves to another unit."
        )
        worst = [
            f"{row['unit']} ({row['pushed']:.1%} of times, at worst from {row['before']:.0%} to {row['after']:.0%})"
            for row in self.most_pushed[:3]
        ]
        return f"{text} The most pushed: {', '.join(worst)}." if worst else text
