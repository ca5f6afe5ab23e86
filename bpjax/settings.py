"""The options of an evaluation or a search. Each is named, checked and put into words here."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import partial
from typing import Any

from bpjax.errors import InputError
from bpjax.network.chosen_times import as_date, as_when
from bpjax.remarks import flag, quote
from bpjax.tables.validation import as_choice, as_number, as_whole

SEARCHES = ("greedy", "exhaustive", "refine", "gradient")
PLAN_METHODS = {"mirror": ("mirror",), "arrivals": ("arrivals",), "both": ("mirror", "arrivals")}
DEFAULT_MAX_LOSS = 0.01
DEFAULT_HEADROOM = 0.2
"""With a history. See docs/recorded-demand.md."""
_SURELY_PERCENT = 20
STARTS, ITERATIONS = 16, 40
"""Of the gradient search."""
MOST_DAYS = 0.999
"""A larger share would take too many samples to show."""

Date = str | date
Checker = Callable[[Any, str], Any]
"""Takes a value and its name for a message, and gives its plain form."""


class Share(float):
    """A limit that remembers whether it was written with a percent sign."""

    bare = False


def share(value: float | str, name: str) -> float:
    """0.01 or "1%". A bare number above 1 is refused, since it is probably meant as a percentage."""
    if isinstance(value, Share):
        return value
    limit = Share(as_number("scale", value, name))
    limit.bare = not (isinstance(value, str) and "%" in value)
    if limit.bare and limit >= 1:
        raise InputError(f"{name} is {limit:g}, which is {limit:.0%}. Write {limit:g}% or {limit / 100:g}.")
    return limit


def share_of_days(value: float | str, name: str) -> float:
    if not 0 < (days := share(value, name)) <= MOST_DAYS + 1e-12:
        raise InputError(f"{name} is {100 * days:g}%. Samples can show a share above 0% and up to {MOST_DAYS:.1%}.")
    return days


def factor(value: float | str, name: str) -> float:
    scale, text = as_number("scale", value, name), str(value).strip()
    if not scale or text.startswith("+") or (scale >= _SURELY_PERCENT and "%" not in text):
        raise InputError(f"{name} is {quote(value)}. Give the whole demand, above 0: 120% or 1.2 for a fifth more.")
    return scale


amount: Checker = partial(as_number, "cost")


def _whole(low: int) -> Checker:
    return partial(as_whole, low=low)


def _switch(value: Any, name: str) -> bool:
    return bool(value)


def _as_given(value: Any, name: str) -> Any:
    return value


def _option(default: Any, check: Checker, words: str = "", *, always: bool = True) -> Any:
    """`words` make it a stop of the search. Unless `always`, a plan stores it only if it is not the default."""
    return field(default=default, metadata={"check": check, "words": words, "always": always})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`plan` explains each."""

    max_loss: float | None = _option(None, share, "a loss of at most {percent:g}%")
    max_area_loss: float | None = _option(None, share, "a loss of at most {percent:g}% in every area")
    max_unserved: float | None = _option(None, amount, "at most {value:,g} users unserved{days}")
    on_days: float | None = _option(None, share_of_days)
    cover: int | None = _option(None, _whole(1), "every user keeps {value:,} of its units")
    steps: int | None = _option(None, _whole(0), "at most {value:,} off")
    alpha: float | None = _option(None, amount, "a satisfaction of {value:,g} for each unit of cost")
    penalty: float = _option(0.0, amount)
    beta: float = _option(0.0, lambda value, name: as_number("number", value, name) + 0.0)
    when: str | None = _option(None, as_when)
    since: str | None = _option(None, as_date)
    before: str | None = _option(None, as_date)
    headroom: float | None = _option(None, share)
    demand: float = _option(1.0, factor, always=False)
    price: float | None = _option(None, amount)
    carbon: float | None = _option(None, amount)
    keep: tuple[str, ...] = _option((), _as_given)
    search: str = _option("greedy", partial(as_choice, choices=SEARCHES))
    method: str | None = _option(None, _as_given)
    samples: int | None = _option(None, _whole(2))
    seed: int = _option(0, _whole(0))
    check: bool = _option(False, _switch)
    bound: bool = _option(False, _switch)
    thorough: bool = _option(False, _switch)
    one_at_a_time: bool = _option(False, _switch)
    starts: int = _option(STARTS, lambda value, name: as_whole(value, "starts"))
    iterations: int = _option(ITERATIONS, lambda value, name: as_whole(value, "iterations"))
    curve: bool = _option(False, _switch, always=False)
    """The search is `trade_off`'s, which nobody is asked to act on."""

    @classmethod
    def checked(cls, **given: Any) -> "Settings":
        """From a public function's arguments. What depends on the network is left to `Task`."""
        known = {option.name: option for option in fields(cls)}
        for name, value in given.items():
            if value is not None or known[name].default is not None:
                given[name] = known[name].metadata["check"](value, flag(name))
        return cls(**given)

    @classmethod
    def stored(cls, values: Mapping[str, Any]) -> "Settings":
        """From a plan's `settings`. Older plans lack the later options."""
        known: dict[str, Any] = {option.name: values[option.name] for option in fields(cls) if option.name in values}
        known["keep"] = tuple(values["keep"])
        return cls(**known)

    def to_dict(self) -> dict[str, Any]:
        names = [each.name for each in fields(self) if each.metadata["always"] or vars(self)[each.name] != each.default]
        return {name: getattr(self, name) for name in names} | {"keep": list(self.keep)}

    def to_verify(self, *, recorded: bool) -> "Settings":
        """A plan's promise, without what only steered its search. `recorded` is whether there is a history now."""
        times: dict[str, Any] = {"samples": None} if recorded else {"when": None}
        return replace(
            self, steps=None, alpha=None, keep=(), since=None, before=None, headroom=0.0, curve=False, **times
        )

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that the limits hold under."""
        assert self.method is not None
        return PLAN_METHODS.get(self.method, (self.method,))

    @property
    def scale(self) -> float:
        """Of the crowd."""
        return self.demand * (1 + (self.headroom or 0))

    @property
    def stops(self) -> dict[str, str]:
        """Those that are given, by name, in words."""
        days = "" if self.on_days is None else f" on {100 * self.on_days:g}% of days"
        return {
            option.name: words.format(value=value, percent=100 * value, days=days)
            for option in fields(self)
            if (words := option.metadata["words"]) and (value := getattr(self, option.name)) is not None
        }

    def reasons(self, stopped_by: Iterable[str]) -> list[str]:
        words = self.stops | {
            "keep": "the units that must stay on",
            "switch_cost": "the cost of switching",
            "spells": "the shortest sleep or waking spell",
        }
        return [words[stop] for stop in stopped_by]

    def limits_as_read(self) -> str:
        return f"Limit{'s' * (len(self.stops) > 1)}: {'; '.join(self.stops.values())}."
