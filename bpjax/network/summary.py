"""What a planner should know about a network before solving it."""

import math
from itertools import compress
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from bpjax.network.history import HOUR, History, clock
from bpjax.network.network import Network
from bpjax.remarks import Remark, counted, quote


def fitting(network: Network) -> Bool[np.ndarray, " links"]:
    """The links whose load fits their unit when it is empty, allowing for floating-point noise."""
    return network.load <= network.capacity[network.link_unit] * (1 + 1e-12)


def usable(network: Network) -> Bool[np.ndarray, " links"]:
    """The links that fit, of users who are sometimes there, to units that sometimes work."""
    comes = network.presence * network.count > 0
    return fitting(network) & comes[network.link_user] & (network.availability > 0)[network.link_unit]


def first_choice_load(network: Network, people: np.ndarray | None = None) -> Float[np.ndarray, " units"]:
    """Each unit's load if everybody took their best unit, with ties shared equally.

    By default, the `people` of each user are its mean.
    """
    user, is_best = network.link_user, best_links(network)
    people = network.presence * network.count if people is None else people
    share = is_best / np.bincount(user, is_best, network.num_users)[user]
    return np.bincount(network.link_unit, share * people[user] * network.load, network.num_units)


def best_links(network: Network) -> Bool[np.ndarray, " links"]:
    best = np.zeros(network.num_users)
    np.maximum.at(best, network.link_user, network.satisfaction)
    return network.satisfaction == best[network.link_user]


def nobody_served(network: Network) -> list[Remark]:
    """A warning if nobody is served even with all units on."""
    if not (network.presence * network.count).any():
        return [Remark.warning("nobody_present", "Nobody is served, as nobody is ever present.")]
    if usable(network).any():
        return []
    return [
        Remark.warning(
            "nobody_served",
            "Nobody is served, even with all units on: no user who is ever present has a link whose load fits a "
            "unit that works. Check the links, and that loads and capacities are in the same unit.",
        )
    ]


def nothing_to_lose(network: Network) -> list[Remark]:
    """A warning if satisfaction is 0 whichever units are on, so that no loss can be a share of it."""
    if network.satisfaction[usable(network)].any():
        return []
    return nobody_served(network) or [
        Remark.warning(
            "nothing_to_lose",
            "Every link that can be used has a satisfaction of 0, so a loss in percent means nothing. The paper's "
            "rule gives 0 to the longest links: put your own satisfaction in links.csv, or plan by --max-unserved.",
        )
    ]


def unlike_ties(network: Network) -> list[Remark]:
    """A warning if some user's best links count as equal, though one is far longer. Or none.

    Far is four times as long, and longer by five times the usual way to a nearest unit.
    """
    distance, user = network.distance, network.link_user
    if distance is None or not distance.any():
        return []
    tied, (near, apart) = best_links(network), np.full((2, network.num_users), np.inf)
    np.minimum.at(near, user[tied], distance[tied])
    np.minimum.at(apart, user[distance > 0], distance[distance > 0])
    usual = np.median(apart[np.isfinite(apart)])
    tied &= usable(network) & (distance > 4 * near[user]) & (distance - near[user] > 5 * usual)
    if not tied.any():
        return []
    link = np.flatnonzero(tied)[(distance - near[user])[tied].argmax()]
    # The paper's rule tells two links apart once the longer is beyond the first step of its scale.
    shortest, max_load = distance[tied].min(), network.satisfaction.max() + 1
    cut = float(f"{1.1 * max(shortest, near[np.isfinite(near)].max()):.2g}")
    if max_load * (shortest / cut) ** 2 > 1 and cut < distance.max():
        remedy = f"--max-distance {cut:.12g}"
    else:
        steps = math.floor((distance.max() / shortest) ** 2) + 1
        remedy = f"--max-load {max(steps, 2)} and a --load of your own, or without the remote users"
    metres = " m" if network.distance_in_metres else ""
    return [
        Remark.warning(
            "unlike_ties",
            f"Links that differ greatly count as equal for {counted(len(np.unique(user[tied])), 'user')}: "
            f"{quote(network.user_ids[user[link]])} is as satisfied {_short(distance[link])}{metres} away, "
            f"at {quote(network.unit_ids[network.link_unit[link]])}, as {_short(near[user[link]])}{metres} away. "
            f"A plan may move people that far and show no loss. Build with {remedy}.",
        )
    ]


def _short(length: float) -> str:
    return f"{length:,.0f}" if length >= 100 else f"{length:.3g}"


def coarse_history(network: Network) -> list[Remark]:
    """A warning if each recorded count stands for more than an hour. Or none."""
    if network.history is None or (step := network.history.step) <= HOUR:
        return []
    text = (
        f"The history has one count for every {step / HOUR:g} hours, and that count is used for each of those hours. "
        "A shorter peak is not seen, so a timetable may fail in it. Build with hourly counts if you have them."
    )
    return [Remark.warning("coarse_history", text)]


def warnings_of(network: Network) -> list[Remark]:
    recorded = [remark for remark in network.remarks if remark.level == "warning"]
    return recorded + coarse_history(network) + unlike_ties(network) + nothing_to_lose(network)


def _span(history: History) -> dict[str, Any]:
    first, last, missing = clock(history.times[0]), clock(history.times[-1]), float(np.isnan(history.counts).mean())
    return {"times": len(history), "first": first, "last": last, "missing": missing}


def summarise(network: Network) -> dict[str, Any]:
    """Sizes, assumptions, and the ids of users that can never be served and of units that nobody reaches."""
    linked = np.bincount(network.link_user, minlength=network.num_users) > 0
    fits = np.bincount(network.link_user[fitting(network)], minlength=network.num_users) > 0
    reached = np.bincount(network.link_unit, minlength=network.num_units) > 0
    warnings = warnings_of(network)
    return {
        "users": network.num_users,
        "individuals": int(network.count.sum()),
        "units": network.num_units,
        "links": network.num_links,
        "history": None if (history := network.history) is None else _span(history),
        "from_neighbours": network.from_neighbours,
        "periods": list(network.periods),
        "resolution": network.resolution,
        "rounded": network.rounded,
        "assumptions": list(network.assumptions),
        "warnings": [warning.text for warning in warnings],
        "remarks": [remark.to_dict() for remark in dict.fromkeys([*network.remarks, *warnings])],
        "beyond_reach": list(compress(network.user_ids, ~linked)),
        "too_heavy": list(compress(network.user_ids, linked & ~fits & (network.count > 0))),
        "unused_units": list(compress(network.unit_ids, ~reached)),
    }
