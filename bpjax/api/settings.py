"""The arguments of a search: checked, and turned into its goal and its judge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bpjax import size_limits
from bpjax.api import options
from bpjax.api.changes import NO_AREAS
from bpjax.api.evaluate import Ledger
from bpjax.errors import InputError
from bpjax.estimate.exact import Exact
from bpjax.estimate.foresight import Foresight
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.simulation import default_samples
from bpjax.estimate.workload import chosen
from bpjax.network.areas import Areas
from bpjax.network.network import Network
from bpjax.network.summary import nothing_to_lose, usable
from bpjax.search.bad_days import BadDays, enough_days, fewest_days
from bpjax.search.cover import Cover
from bpjax.search.exhaustive import count_configurations
from bpjax.search.goal import Goal
from bpjax.search.judge import Judge
from bpjax.tables import validation

SEARCHES = ("greedy", "exhaustive", "refine", "gradient")
PLAN_METHODS = {"mirror": ("mirror",), "arrivals": ("arrivals",), "both": ("mirror", "arrivals")}
DEFAULT_MAX_LOSS = 0.01
STARTS, ITERATIONS = 16, 40
"""Of the gradient search."""

_MAX_UNITS = 10_000
"""A step holds an on/off vector for every unit."""
_MAX_PATH = 5_000_000
_SEARCH_SEED = 2**32
"""Added to the seed, so that the final figures come from random numbers that the search has not seen."""
_STOPS: dict[str, Callable[[Any, str], float]] = {
    "steps": lambda value, flag: validation.as_whole(value, flag, 0),
    "max_loss": options.share,
    "alpha": options.amount,
    "max_unserved": options.amount,
    "max_area_loss": options.share,
}

Settings = dict[str, Any]


def checked_settings(network: Network, **given: Any) -> Settings:
    """The arguments of `plan` as plain values, with the default stop if none is given."""
    keep = options.named_units(network, given.get("keep", ()), "--keep")
    size_limits.check_size(network.num_units, _MAX_UNITS, "units to plan at once", "Split the area.")
    settings: Settings = {
        name: None if given.get(name) is None else check(given[name], "--" + name.replace("_", "-"))
        for name, check in _STOPS.items()
    }
    if all(stop is None for stop in settings.values()):
        settings["max_loss"] = DEFAULT_MAX_LOSS
    settings |= {
        "cover": None if given.get("cover") is None else validation.as_whole(given["cover"], "--cover", 1),
        "on_days": None if given.get("on_days") is None else options.share_of_days(given["on_days"], "--on-days"),
        "penalty": options.amount(given["penalty"], "--penalty"),
        "beta": options.beta(given["beta"]),
        "keep": list(options.unit_ids(network, np.flatnonzero(keep))),
        "search": options.choice(given.get("search", "greedy"), "--search", SEARCHES),
        "method": None if given["method"] is None else options.choice(given["method"], "--method", tuple(PLAN_METHODS)),
        "samples": None if given["samples"] is None else validation.as_whole(given["samples"], "--samples", 2),
        "seed": validation.as_whole(given["seed"], "--seed", 0),
        "check": bool(given.get("check")),
        "bound": bool(given.get("bound")),
        "thorough": bool(given.get("thorough")),
        "one_at_a_time": bool(given.get("one_at_a_time")),
    }
    if settings["max_area_loss"] is not None and "area" not in network.user_columns:
        raise InputError(f"--max-area-loss needs areas. {NO_AREAS}")
    if settings["on_days"] is not None:
        _check_days(network, settings)
    if settings["search"] in ("gradient", "refine"):
        settings |= {name: validation.as_whole(given[name], name) for name in ("starts", "iterations")}
    if settings["search"] == "gradient":
        path = settings["starts"] * settings["iterations"] * network.num_units
        size_limits.check_size(path, _MAX_PATH, "values of x along the path", "Take fewer starts or iterations.")
    if settings["search"] == "exhaustive":
        count_configurations(goal_for(network, settings, 1))
    return settings


def _check_days(network: Network, settings: Settings) -> None:
    """Also raises the default number of samples to what the share needs."""
    share, usual = settings["on_days"], default_samples(network.fine_game)
    if settings["max_unserved"] is None:
        raise InputError("--on-days says how often --max-unserved must hold. Add --max-unserved.")
    if settings["samples"] is None and usual < enough_days(share):
        settings["samples"] = enough_days(share)
    if (samples := settings["samples"] or usual) < fewest_days(share):
        raise InputError(
            f"{samples:,} samples cannot show what holds on {100 * share:g}% of days. "
            f"Raise --samples to {enough_days(share):,} or more."
        )


def settle_method(network: Network, settings: Settings) -> tuple[str, ...]:
    """Fills in the method. Gives the warning, if it is not the usual one."""
    settings["method"], why = chosen(network, settings["method"], planning=True, beta=settings["beta"])
    if settings["on_days"] is not None and settings["method"] == "mirror" and not settings["check"]:
        raise InputError("--on-days needs drawn days, and mirror has none. Drop --no-check, or use --method arrivals.")
    return why


def judge_for(network: Network, settings: Settings) -> Judge:
    estimators = [
        Ledger.of(network, settings).estimator(name, settings["samples"], settings["seed"] + _SEARCH_SEED)
        for name in PLAN_METHODS[settings["method"]]
    ]
    foresight = None
    if settings["check"] and isinstance(estimators[0], Mirror) and goal_for(network, settings, 1).limited:
        foresight = Foresight(estimators[0], Exact.if_cheap(estimators[0].game))
    areas = None if settings["max_area_loss"] is None else Areas.of(network.user_columns["area"])
    return Judge(
        estimators,
        settings["penalty"],
        thorough=settings["thorough"],
        foresight=foresight,
        areas=areas,
        on_days=settings["on_days"],
    )


def goal_for(network: Network, settings: Settings, satisfaction: float) -> Goal:
    """`satisfaction` is that with all units on."""
    keep = options.named_units(network, settings["keep"], "--keep")
    if (settings["max_loss"], settings["max_area_loss"]) != (None, None) and nothing_to_lose(network):
        keep[:] = True  # no loss can be measured as a share of 0
    price = None if settings["alpha"] is None else settings["alpha"] / (satisfaction or 1)
    cover, days, on_average = None, None, settings["max_unserved"]
    if settings["cover"] is not None:
        links = usable(network)
        cover = Cover(network.link_user[links], network.link_unit[links], network.num_units, settings["cover"])
    if settings["on_days"] is not None:
        days, on_average = BadDays(on_average, settings["on_days"], float(network.count.sum())), None
    steps, max_loss, max_area_loss = (settings[name] for name in ("steps", "max_loss", "max_area_loss"))
    return Goal(network.cost, keep, steps, max_loss, on_average, price, max_area_loss, cover, days)
