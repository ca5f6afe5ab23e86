"""What a planner should know about a network before solving it."""

from itertools import compress
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.network.network import Network
from bpjax.remarks import WARNING


def fitting(network: Network) -> Bool[np.ndarray, " links"]:
    """The links whose load fits their unit when it is empty, floating-point noise apart."""
    return network.load <= network.capacity[network.link_unit] * (1 + 1e-12)


def usable(network: Network) -> Bool[np.ndarray, " links"]:
    """The links that fit, of users who are sometimes there, to units that sometimes work."""
    comes = network.presence * network.count > 0
    return fitting(network) & comes[network.link_user] & (network.availability > 0)[network.link_unit]


def nobody_served(network: Network) -> list[str]:
    """A warning, or none."""
    if not (network.presence * network.count).any():
        return ["Nobody is served, as nobody is ever present."]
    if usable(network).any():
        return []
    return [
        "Nobody is served, even with all units on: no user who is ever present has a link whose load fits a "
        "unit that works. Check the links, and that loads and capacities are in the same unit."
    ]


def nothing_to_lose(network: Network) -> list[str]:
    """A warning if satisfaction is 0 whichever units are on, so that no loss can be a share of it."""
    if network.satisfaction[usable(network)].any():
        return []
    return nobody_served(network) or [
        "Every link that can be used has a satisfaction of 0, so a loss in percent means nothing. The paper's "
        "rule gives 0 to the longest links: put your own satisfaction in links.csv, or plan by --max-unserved."
    ]


def warnings_of(network: Network) -> list[str]:
    recorded = [line.removeprefix(WARNING) for line in network.assumptions if line.startswith(WARNING)]
    return recorded + nothing_to_lose(network)


def summarise(network: Network) -> dict[str, Any]:
    """Sizes, assumptions, and the ids of users that can never be served and of units that nobody reaches."""
    linked = np.bincount(network.link_user, minlength=network.num_users) > 0
    fits = np.bincount(network.link_user[fitting(network)], minlength=network.num_users) > 0
    reached = np.bincount(network.link_unit, minlength=network.num_units) > 0
    return {
        "users": network.num_users,
        "individuals": int(network.count.sum()),
        "units": network.num_units,
        "links": network.num_links,
        "periods": list(network.periods),
        "resolution": network.resolution,
        "rounded": network.rounded,
        "assumptions": list(network.assumptions),
        "warnings": warnings_of(network),
        "beyond_reach": list(compress(network.user_ids, ~linked)),
        "too_heavy": list(compress(network.user_ids, linked & ~fits & (network.count > 0))),
        "unused_units": list(compress(network.unit_ids, ~reached)),
    }
