"""The options of an evaluation, a search or a verdict. Each is named and checked here, once."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import partial
from typing import Any

from bpjax.errors import InputError
from bpjax.network.chosen_times import as_date, as_when
from bpjax.remarks import flag, joined_list, quote, split_list
from bpjax.tables.validation import as_choice, as_number, as_whole

SEARCHES = ("greedy", "exhaustive", "refine", "gradient")
PLAN_METHODS = {
    "mirror": ("mirror",),
    "arrivals": ("arrivals",),
    "both": ("mirror", "arrivals"),
    "handover": ("handover",),
}
DEFAULT_MAX_LOSS = 0.01
DEFAULT_CEILING = 0.8
"""The limit on utilisation of a network that was built from neighbours."""
DEFAULT_HEADROOM = 0.2
"""The headroom of a plan that is made from a history."""
_SURELY_PERCENT = 20
STARTS, ITERATIONS = 16, 40
"""The defaults of the gradient search."""
MOST_DAYS = 0.999
"""A larger share of days would take too many samples to show."""

Columns = str | Iterable[str]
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


def _column_names(value: Columns, name: str) -> str:
    names = split_list(value) if isinstance(value, str) else value
    if not isinstance(names, Iterable) or not (names := list(names)):
        raise InputError(f"{name} is {quote(value)}. Give the names of columns of the units, such as site,sector.")
    return joined_list(names)


def _order(value: str | Mapping[str, Iterable[object]], name: str) -> str:
    if isinstance(value, Mapping) and len(value) == 1:
        ((column, values),) = value.items()
        value = f"{column}={joined_list(values)}"
    column, _, listed = str(value).partition("=")
    values = split_list(listed)
    if not column.strip() or len(values) < 2 or len(set(values)) < len(values):
        raise InputError(
            f"{name} is {quote(value)}. Give a column and two or more of its values, in the order in which the "
            "units sleep: band=2600,1800."
        )
    return f"{column.strip()}={joined_list(values)}"


def _days(value: Date | Iterable[Date], name: str) -> tuple[str, ...]:
    listed = split_list(value) if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    days = sorted({as_date(day, name) for day in listed})
    for day in days:
        if " " in day:
            raise InputError(f"{name} takes whole days, and {quote(day)} has a time. Give the date alone.")
    return tuple(days)


def _option(default: Any, check: Checker, *, always: bool = True) -> Any:
    """Unless `always`, a result stores the option only if it differs from the default."""
    return field(default=default, metadata={"check": check, "always": always})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The docstring of `plan` explains each option."""

    max_loss: float | None = _option(None, share)
    max_area_loss: float | None = _option(None, share)
    max_unserved: float | None = _option(None, amount)
    on_days: float | None = _option(None, share_of_days)
    max_utilisation: float | None = _option(None, share, always=False)
    pushed_share: float = _option(0.05, share, always=False)
    """The share of the times at which a unit may be pushed over the ceiling. Windows for thresholds allow more."""
    cover: int | None = _option(None, _whole(0))
    order: str | None = _option(None, _order, always=False)
    within: str | None = _option(None, _column_names, always=False)
    together: str | None = _option(None, _column_names, always=False)
    steps: int | None = _option(None, _whole(0))
    alpha: float | None = _option(None, amount)
    penalty: float = _option(0.0, amount)
    beta: float = _option(0.0, lambda value, name: as_number("number", value, name) + 0.0)
    when: str | None = _option(None, as_when)
    since: str | None = _option(None, as_date)
    before: str | None = _option(None, as_date)
    skip: tuple[str, ...] = _option((), _days, always=False)
    headroom: float | None = _option(None, share)
    demand: float = _option(1.0, factor, always=False)
    price: float | None = _option(None, amount)
    carbon: float | None = _option(None, amount)
    by: str | None = _option(None, lambda value, name: str(value).strip(), always=False)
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
    """Whether the search is that of `trade_off`, which nobody is asked to act on."""

    @classmethod
    def checked(cls, **given: Any) -> "Settings":
        """From a public function's arguments. The checks that depend on the network are in `Task`."""
        known = {option.name: option for option in fields(cls)}
        for name, value in given.items():
            if value is not None or known[name].default is not None:
                given[name] = known[name].metadata["check"](value, flag(name))
        return cls(**given)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], **others: Any) -> "Settings":
        """From those of a public function's arguments that are settings. `others` take their place."""
        names = {option.name for option in fields(cls)}
        return cls.checked(**{name: value for name, value in arguments.items() if name in names} | others)

    @classmethod
    def stored(cls, values: Mapping[str, Any]) -> "Settings":
        """From the `settings` of a result. Older results lack the later options."""
        known: dict[str, Any] = {option.name: values[option.name] for option in fields(cls) if option.name in values}
        known |= {name: tuple(known.get(name, ())) for name in _LISTS}
        return cls(**known)

    def to_dict(self) -> dict[str, Any]:
        names = [each.name for each in fields(self) if each.metadata["always"] or vars(self)[each.name] != each.default]
        return {name: list(vars(self)[name]) if name in _LISTS else vars(self)[name] for name in names}

    def to_verify(self, *, recorded: bool) -> "Settings":
        """A plan's promise, without what only guided its search. `recorded` is whether there is a history now."""
        times: dict[str, Any] = {"samples": None} if recorded else {"when": None, "skip": ()}
        return replace(self, steps=None, alpha=None, since=None, before=None, headroom=0.0, curve=False, **times)

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods under which the limits must hold."""
        assert self.method is not None
        return PLAN_METHODS.get(self.method, (self.method,))

    @property
    def scale(self) -> float:
        """The factor applied to every count: demand times (1 + headroom)."""
        return self.demand * (1 + (self.headroom or 0))

    @property
    def needs_newer_format(self) -> bool:
        """Whether a release before 0.4.0 would read these settings and silently drop a promise."""
        return bool(self.max_utilisation is not None or self.order or self.together or self.skip) or (
            self.method == "handover"
        )


_LISTS = ("keep", "skip")
