"""The figures of single units: how full each gets, how often it is pushed, and who takes a sleeper's users."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from bpjax.assess.period import Period, shares_of
from bpjax.limits.ceiling import as_utilisation, raised_utilisation
from bpjax.network.demand import Recorded
from bpjax.network.network import Network
from bpjax.results.changes import flows_between
from bpjax.results.effect_figures import Utilisation
from bpjax.results.verification import States

_MOST_PUSHED = 10
_MOST_COVERING, _NOISE = 5, 1e-4


def utilisation_by_unit(network: Network, periods: Sequence[Period], method: str) -> dict[str, np.ndarray]:
    """Each unit's mean and peak utilisation, and its figures at the time at which the plan makes it fullest."""
    units, parts = np.arange(network.num_units), []
    for period in periods:
        change = period.change(method)
        if change.before.unit_loads is None or change.after.unit_loads is None:
            return {}
        loads = change.before.unit_loads, change.after.unit_loads
        before, after = (as_utilisation(each, network.capacity) for each in loads)
        raised = raised_utilisation(change, network.capacity)
        worst = raised.argmax(axis=0)
        pushed = np.zeros(len(units)) if period.pushed is None else period.pushed.mean(axis=0)
        own = [before.mean(axis=0), after.mean(axis=0), pushed, (raised > 1).mean(axis=0)]
        parts.append([*own, before.max(axis=0), after.max(axis=0), raised[worst, units], before[worst, units]])
    table = np.array(parts, float)
    means, worst = np.tensordot(shares_of(periods), table[:, :4], 1), table[:, 6].argmax(axis=0)
    return {
        **dict(zip(("utilisation_before", "utilisation", "pushed", "overloaded"), means, strict=True)),
        **dict(zip(("peak_before", "peak"), table[:, 4:6].max(axis=0), strict=True)),
        "raised_from": table[worst, 7, units],
        "raised_to": table[worst, 6, units],
    }


def utilisation_of(
    network: Network,
    by_unit: dict[str, np.ndarray],
    running: float,
    uses: tuple[np.ndarray, np.ndarray],
    ceiling: float,
) -> Utilisation:
    """`running` is the mean number of running units, and `uses` are those of the links before and after."""
    pushed = by_unit["pushed"]
    rows = [
        {"unit": network.unit_ids[unit], "pushed": float(pushed[unit])}
        | {"before": float(by_unit["raised_from"][unit]), "after": float(by_unit["raised_to"][unit])}
        for unit in np.lexsort((-by_unit["raised_to"], -pushed))[:_MOST_PUSHED]
        if by_unit["raised_to"][unit]
    ]
    moved = np.maximum(uses[1] - uses[0], 0).sum() / (uses[0].sum() or 1)
    over, overloaded = (float(by_unit[name].sum() / (running or 1)) for name in ("pushed", "overloaded"))
    most_pushed, others = (tuple(row for row in rows if bool(row["pushed"]) == wanted) for wanted in (True, False))
    return Utilisation(float(ceiling), over, overloaded, float(moved), most_pushed, others)


def states_of(network: Network, periods: Sequence[Period], method: str) -> States | None:
    """None without recorded times, or if the method does not replay them."""
    parts = []
    for period in periods:
        history, (game, before, after, _) = period.assessor.task.network.history, period.change(method)
        if history is None or not isinstance(game.demand, Recorded):
            return None
        if before.unit_loads is None or after.unit_loads is None:
            return None
        (times, was), (_, now) = map(game.demand.by_time, (before.unit_loads, after.unit_loads))
        on = np.broadcast_to(period.on, (len(history), network.num_units))[times]
        parts.append((history.times[times], on, *(as_utilisation(each, network.capacity) for each in (now, was))))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return States(*(column[order] for column in columns))


def covered_by(network: Network, on: Bool[np.ndarray, " units"], change: np.ndarray) -> dict[str, dict[str, float]]:
    """For each unit that is off, the running units that take most of its users. `change` is that of the links' use."""
    flows = flows_between(network, change, -np.bincount(network.link_user, change, network.num_users))
    moves = np.flatnonzero(np.append(~on, False)[flows.row] & np.append(on, False)[flows.col] & (flows.data > _NOISE))
    moves, ids = moves[np.argsort(-flows.data[moves], kind="stable")], network.unit_ids
    covering: dict[str, dict[str, float]] = {ids[unit]: {} for unit in np.flatnonzero(~on).tolist()}
    for sleeper, unit, users in zip(
        *(each[moves].tolist() for each in (flows.row, flows.col, flows.data)), strict=True
    ):
        if len(known := covering[ids[sleeper]]) < _MOST_COVERING:
            known[ids[unit]] = users
    return covering
