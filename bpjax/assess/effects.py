"""What a set of units does beyond its loss: to the power drawn, and to how far people are from their units."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bpjax.assess import cautions
from bpjax.assess.assessor import Assessor, On
from bpjax.assess.distance import Distance, distance_of
from bpjax.assess.power import Power, hours_a_year, power_of
from bpjax.network.network import Network
from bpjax.results.changes import flows_between

_TAKERS, _NOISE = 5, 1e-4


class Effects(NamedTuple):
    power: Power | None = None
    distance: Distance | None = None
    warnings: tuple[str, ...] = ()
    covered_by: Mapping[str, Mapping[str, float]] = {}


def effects_of(assessor: Assessor, on: On) -> Effects:
    task, network = assessor.task, assessor.task.network
    if not assessor.under(task.settings.methods[0], on).converged:
        return Effects()
    uses = assessor.uses(on)
    power = power_of(network, on, uses, hours_a_year(task.given.history, network.history), task.settings)
    warnings = tuple(cautions.of_power(network, on, uses, power))
    return Effects(power, distance_of(network, task.areas, uses), warnings, _covered_by(network, on, uses[1] - uses[0]))


def _covered_by(network: Network, on: On, change: np.ndarray) -> dict[str, dict[str, float]]:
    flows, ids = (
        flows_between(network, change, -np.bincount(network.link_user, change, network.num_users)),
        network.unit_ids,
    )
    moves = np.flatnonzero(np.append(~on, False)[flows.row] & np.append(on, False)[flows.col] & (flows.data > _NOISE))
    takers: dict[str, dict[str, float]] = {ids[unit]: {} for unit in np.flatnonzero(~on)}
    for move in moves[np.argsort(-flows.data[moves], kind="stable")]:
        if len(known := takers[ids[flows.row[move]]]) < _TAKERS:
            known[ids[flows.col[move]]] = float(flows.data[move])
    return takers
