"""What changes between two evaluations: who moves where, and what each area loses."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import scipy

from bpjax.network.areas import Areas, area_losses
from bpjax.network.network import Network

if TYPE_CHECKING:
    from pandas import DataFrame


class Uses(Protocol):
    """What this needs of an evaluation."""

    @property
    def network(self) -> Network: ...
    @property
    def details(self) -> Mapping[str, Any]: ...
    @property
    def link_use(self) -> np.ndarray: ...
    @property
    def user_unserved(self) -> np.ndarray: ...


def present(side: Uses) -> np.ndarray:
    return np.bincount(side.network.link_user, side.link_use, side.network.num_users) + side.user_unserved


def flows_between(network: Network, use: np.ndarray, unserved: np.ndarray) -> "scipy.sparse.coo_array":
    """From unit to unit, given the changes. What a user's links lose goes to its links that gain, in proportion.

    Being unserved counts as one more link, to a unit after the last.
    """
    users, units = network.num_users, network.num_units
    user = np.append(network.link_user, np.arange(users))
    unit = np.append(network.link_unit, np.full(users, units))
    change = np.nan_to_num(np.append(use, unserved))
    lost, gained = np.maximum(-change, 0), np.maximum(change, 0)
    total = np.bincount(user, gained, users)
    shares = gained / np.where(total > 0, total, 1)[user]
    leaving, joining = (scipy.sparse.csr_array((values, (user, unit)), (users, units + 1)) for values in (lost, shares))
    return (leaving.T @ joining).tocoo()


def handovers(before: Uses, after: Uses, was: "DataFrame", now: "DataFrame") -> "DataFrame":
    """`was` and `now` are the two tables of units."""
    import pandas as pd

    network = after.network
    flows = flows_between(network, after.link_use - before.link_use, after.user_unserved - before.user_unserved)
    off = np.append(~now["on"], False)
    order = np.lexsort((-flows.data, flows.row, ~off[flows.row]))
    order = order[flows.data[order] > 0]
    source, target = flows.row[order], flows.col[order]
    ids, names = (np.array([*texts, None], object) for texts in (network.unit_ids, network.unit_names))
    columns = {"from": ids[source], "to": ids[target], "users": flows.data[order], "from_off": off[source]}
    for name, table in (("to_utilisation_before", was), ("to_utilisation", now)):
        columns[name] = np.append(table["utilisation"], np.nan)[target]
    if "name" in network.unit_columns:
        columns |= {"from_name": names[source], "to_name": names[target]}
    return pd.DataFrame(columns)


def by_area(before: Uses, after: Uses, areas: Areas, penalty: float) -> "DataFrame":
    """The area that loses most comes first."""
    import pandas as pd

    game = after.network.fine_game
    was, now = (areas.totals(game, side.link_use, side.user_unserved) for side in (before, after))
    columns = {
        "area": areas.names,
        "present": areas.summed(game, game.expected * after.details.get("demand", 1)),
        "loss": area_losses(was, now, penalty),
        "satisfaction_before": was[0],
        "satisfaction": now[0],
        "unserved_before": was[1],
        "unserved": now[1],
    }
    return pd.DataFrame(columns).sort_values("loss", ascending=False, kind="stable", ignore_index=True)
