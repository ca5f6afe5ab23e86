"""The list of limits, and the words for those that some settings give."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from bpjax.limits.ceiling import MaxUtilisation
from bpjax.limits.cover import Cover
from bpjax.limits.limit import Limit, Record, Rule
from bpjax.limits.loss import MaxAreaLoss, MaxLoss
from bpjax.limits.policy import Keep, Order, Together
from bpjax.limits.unserved import MaxUnserved
from bpjax.settings import Settings

if TYPE_CHECKING:
    from bpjax.network.network import Network

LIMITS: dict[str, type[Limit]] = {
    kind.name: kind for kind in (MaxLoss, MaxAreaLoss, MaxUnserved, MaxUtilisation, Cover, Keep, Order, Together)
}
_OTHER_REASONS = {
    "keep": "the units that must stay on",
    "switch_cost": "the cost of switching",
    "spells": "the minimum durations, or the most sleeps in a day",
    "previous": "the previous timetable",
}


def given_kinds(settings: Settings) -> list[type[Limit]]:
    return [kind for kind in LIMITS.values() if kind.is_given(settings)]


def limits_of(settings: Settings, network: "Network") -> tuple[Limit, ...]:
    return tuple(kind.of(settings, network) for kind in given_kinds(settings))


def limits_service(settings: Settings) -> bool:
    """Whether some limit is on a measured figure, and not only on the on/off vector."""
    return any(not issubclass(kind, Rule) for kind in given_kinds(settings))


def stopping_rules(settings: Settings) -> dict[str, str]:
    """Everything that can end a search, by the name of its setting, in words."""
    words = {kind.name: kind.describe(settings) for kind in given_kinds(settings)}
    if settings.steps is not None:
        words["steps"] = f"at most {settings.steps:,} off"
    if settings.alpha is not None:
        words["alpha"] = f"a satisfaction of {settings.alpha:,.12g} for each unit of cost"
    return words


def reasons(settings: Settings, stopped_by: Iterable[str]) -> list[str]:
    words = stopping_rules(settings) | _OTHER_REASONS
    return [words[name] for name in stopped_by]


def limits_as_read(settings: Settings) -> str:
    words = stopping_rules(settings).values()
    return f"{'Limits' if len(words) > 1 else 'Limit'}: {'; '.join(words)}."


def value_in_words(record: Record) -> str:
    return LIMITS[record["name"]].show(record)
