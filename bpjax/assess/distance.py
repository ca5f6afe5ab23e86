"""How far people are from their units, or how strong their signal is, before and after."""

from typing import Any

import numpy as np

from bpjax.network.areas import Areas
from bpjax.network.network import Network
from bpjax.results.effect_figures import Distance

_SHARE = 0.95
_SELDOM = 0.01
"""Of a user's people who are served: a change in a link's use that is too rare, or too near noise, to be a move."""


def distance_of(network: Network, areas: Areas | None, uses: tuple[np.ndarray, np.ndarray]) -> Distance | None:
    """`uses` are those of the links with all units on, and under the plan. None if the links have no measure."""
    measure, values = ("signal", network.signal) if network.distance is None else ("distance", network.distance)
    if values is None or not np.isfinite(uses).all() or not len(values):
        return None
    sign, user, change = -1 if measure == "signal" else 1, network.link_user, uses[1] - uses[0]
    far = sign * values
    moved = np.abs(change) > _SELDOM * np.bincount(user, uses[0], network.num_users)[user]
    lost = np.where(moved, np.maximum(-change, 0), 0)
    with np.errstate(invalid="ignore"):
        origin = np.bincount(user, lost * far, network.num_users) / np.bincount(user, lost, network.num_users)
    further = np.nan_to_num(np.where(moved & (change > 0), far - origin[user], 0))

    def figures(links: np.ndarray) -> dict[str, Any]:
        """`links` come from the nearest to the furthest."""
        link = links[further[links].argmax()]
        move = {
            "user": network.user_ids[user[link]],
            "from": float(sign * origin[user[link]]),
            "to": float(values[link]),
        }
        before, after = (_spread(values[links], use[links]) for use in uses)
        return {"before": before, "after": after, "longest_move": move if further[link] > 0 else None}

    order, by_area = np.argsort(far, kind="stable"), {}
    if areas is not None:
        area = areas.of_row[user[order]]
        parts = np.split(order[np.argsort(area, kind="stable")], np.cumsum(np.bincount(area))[:-1])
        by_area = {name: figures(links) for name, links in zip(areas.names, parts, strict=False) if len(links)}
    metres = measure == "distance" and network.distance_in_metres
    return Distance(measure, "m" * metres, **figures(order), areas=by_area)


def _spread(values: np.ndarray, people: np.ndarray) -> dict[str, float]:
    if not (total := people.sum()) > 0:
        return {"mean": np.nan, "p95": np.nan}
    rank = min(int(np.searchsorted(np.cumsum(people), _SHARE * total)), len(values) - 1)
    return {"mean": float(values @ people / total), "p95": float(values[rank])}
