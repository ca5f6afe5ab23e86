"""The arguments of a search: checked, and turned into its goal and its judge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bpjax.api import options
from bpjax.api.evaluate import estimator_for
from bpjax.estimate.exact import Exact
from bpjax.estimate.foresight import Foresight
from bpjax.estimate.mirror import Mirror
from bpjax.network import checks, limits
from bpjax.network.network import Network
from bpjax.network.summary import nothing_to_lose
from bpjax.search.exhaustive import count_configurations
from bpjax.search.goal import Goal
from bpjax.search.judge import Judge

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
    "steps": lambda value, flag: checks.as_whole(value, flag, 0),
    "max_loss": options.share,
    "alpha": options.amount,
    "max_unserved": options.amount,
}

Settings = dict[str, Any]


def checked_settings(network: Network, **given: Any) -> Settings:
    """The arguments of `plan` as plain values, with the default stop if none is given."""
    keep = options.named_units(network, given.get("keep", ()), "--keep")
    limits.check_size(network.num_units, _MAX_UNITS, "units to plan at once", "Split the area.")
    settings: Settings = {
        name: None if given.get(name) is None else check(given[name], "--" + name.replace("_", "-"))
        for name, check in _STOPS.items()
    }
    if all(stop is None for stop in settings.values()):
        settings["max_loss"] = DEFAULT_MAX_LOSS
    settings |= {
        "penalty": options.amount(given["penalty"], "--penalty"),
        "keep": list(options.unit_ids(network, np.flatnonzero(keep))),
        "search": options.choice(given.get("search", "greedy"), "--search", SEARCHES),
        "method": None if given["method"] is None else options.choice(given["method"], "--method", tuple(PLAN_METHODS)),
        "samples": None if given["samples"] is None else checks.as_whole(given["samples"], "--samples", 2),
        "seed": checks.as_whole(given["seed"], "--seed", 0),
        "check": bool(given.get("check")),
        "thorough": bool(given.get("thorough")),
        "one_at_a_time": bool(given.get("one_at_a_time")),
    }
    if settings["search"] == "gradient":
        settings |= {name: checks.as_whole(given[name], name) for name in ("starts", "iterations")}
        path = settings["starts"] * settings["iterations"] * network.num_units
        limits.check_size(path, _MAX_PATH, "values of x along the path", "Take fewer starts or iterations.")
    if settings["search"] == "exhaustive":
        count_configurations(goal_for(network, settings, 1))
    return settings


def judge_for(network: Network, settings: Settings) -> Judge:
    estimators = [
        estimator_for(network, name, settings["samples"], settings["seed"] + _SEARCH_SEED)
        for name in PLAN_METHODS[settings["method"]]
    ]
    foresight = None
    if settings["check"] and isinstance(estimators[0], Mirror) and goal_for(network, settings, 1).limited:
        foresight = Foresight(estimators[0], Exact.if_cheap(estimators[0].game))
    return Judge(estimators, settings["penalty"], thorough=settings["thorough"], foresight=foresight)


def goal_for(network: Network, settings: Settings, satisfaction: float) -> Goal:
    """`satisfaction` is that with all units on."""
    keep = options.named_units(network, settings["keep"], "--keep")
    if settings["max_loss"] is not None and nothing_to_lose(network):
        keep[:] = True  # no loss can be measured as a share of 0
    price = None if settings["alpha"] is None else settings["alpha"] / (satisfaction or 1)
    return Goal(network.cost, keep, settings["steps"], settings["max_loss"], settings["max_unserved"], price)
