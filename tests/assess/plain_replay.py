"""Small random networks with recorded counts, and a replay in plain NumPy that shares no code with ours."""

import numpy as np
import pandas as pd

import bpjax

FIRST_DAY = "2026-03-02"
UNITS, CAPACITY = 6, 100


def random_network(seed, *, counters=True, days=7, hours=range(24), busiest=60):
    """Each of six users reaches three units, its own first. Counts are 0 before 04:00.

    With `counters` the traffic is handed over. Otherwise the users are people, who always find room.
    """
    rng = np.random.default_rng(seed)
    times = pd.date_range(FIRST_DAY, periods=24 * days, freq="h")
    times = times[times.hour.isin(hours)]
    level = np.where(times.hour < 4, 0, np.sin(np.pi * times.hour / 24))[:, None] * (busiest if counters else 4)
    counts = np.round(level * rng.uniform(0.3, 1, UNITS) * rng.uniform(0.7, 1, (len(times), UNITS)))
    reach = [[unit, *rng.permutation(np.delete(np.arange(UNITS), unit))[:2]] for unit in range(UNITS)]
    return bpjax.Network.from_arrays(
        history=pd.DataFrame(counts, times, list("ABCDEF")),
        user_ids=list("ABCDEF"),
        unit_ids=list("ABCDEF"),
        capacity=[CAPACITY] * UNITS,
        link_user=np.repeat(np.arange(UNITS), 3),
        link_unit=np.ravel(reach),
        load=1,
        satisfaction=[9, 6, 2] * UNITS,
        unit_columns={"site": list("xxyyzz"), "band": ["high", "low"] * 3},
        watts_idle=100,
        watts_full=160,
        watts_asleep=20,
        from_neighbours=counters,
    )


def table_of(network, asleep):
    """A table of hours, from which units sleep in each hour of every day."""
    hour, unit = np.indices(asleep.shape).reshape(2, -1)
    return pd.DataFrame({"hour": hour, "unit": np.array(network.unit_ids)[unit], "on": 1 - asleep.ravel()})


def hours_of(network):
    return pd.DatetimeIndex(network.history.times).hour.to_numpy()


def replay(network, on):
    """Each time's loads and satisfaction, and the users that are ever without a unit. `on` is [times, units]."""
    loads, worth, stranded = np.zeros(on.shape), np.zeros(on.shape), set()
    for user, name in enumerate(network.user_ids):
        links = sorted(np.flatnonzero(network.link_user == user), key=lambda link: -network.satisfaction[link])
        for time, count in enumerate(network.history.counts[:, user]):
            if (link := next((link for link in links if on[time, network.link_unit[link]]), None)) is None:
                stranded.add(name)
                continue
            loads[time, network.link_unit[link]] += count
            worth[time, network.link_unit[link]] += count * network.satisfaction[link]
    return loads, (worth * np.minimum(network.capacity / loads.clip(1e-9), 1)).sum(axis=1), stranded


def loss(network, on):
    """Over the times at which something sleeps."""
    sleeping = ~on.all(axis=1)
    before, after = (replay(network, states)[1][sleeping].sum() for states in (on | True, on))
    return 1 - after / before if before else 0.0


def pushed(network, on, ceiling):
    """Where the sleepers raise a unit's load above the ceiling."""
    before, after = (replay(network, states)[0] for states in (on | True, on))
    return (after > before) & (after > ceiling * network.capacity + 1e-9)
