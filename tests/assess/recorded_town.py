"""A small network with recorded times, and a simulation that shares no code with ours."""

from functools import cache

import numpy as np
import pandas as pd

import bpjax

SPLIT = "2025-04-14"


@cache
def town(hours=(17,), weeks=9):
    """Its days swell as a whole, its nights are quiet, and from `SPLIT` on a tenth more people come."""
    rng, base = np.random.default_rng(0), bpjax.generate("s3", seed=0, users=24, units=12)
    days = pd.date_range("2025-03-03", periods=7 * weeks)
    times = pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in hours])
    level = rng.lognormal(0, 0.2, len(days)).repeat(len(hours)) * np.where(times >= SPLIT, 1.1, 1)
    level *= np.where(times.hour < 6, 0.2, 1) * np.where(times.day_of_week < 5, 1, 0.6)
    counts = pd.DataFrame(rng.poisson(2.5 * level[:, None], (len(times), 24)), times, base.user_ids)
    columns = {name: getattr(base, name) for name in ("link_user", "link_unit", "satisfaction", "unit_coordinates")}
    watts = {"watts_idle": 100, "watts_full": 160, "watts_asleep": 40}
    areas = {"area": np.where(base.user_coordinates[:, 0] < 0.5, "west", "east")}
    return bpjax.Network.from_arrays(history=counts, capacity=[12] * 12, load=1, user_columns=areas, **columns, **watts)


def satisfaction(network, counts, off, rng):
    """The people of one recorded time come in random order, and each takes its best unit with room."""
    room = [0 if unit in off else capacity for unit, capacity in zip(network.unit_ids, network.capacity, strict=True)]
    total = 0
    for user in rng.permutation(np.repeat(np.arange(len(counts)), counts.astype(int))):
        links = rng.permutation(np.flatnonzero(network.link_user == user))
        for link in sorted(links, key=lambda link: -network.satisfaction[link]):
            if room[network.link_unit[link]] >= network.load[link]:
                room[network.link_unit[link]] -= network.load[link]
                total += network.satisfaction[link]
                break
    return total


def simulated_loss(network, off_at, since, passes):
    """The loss from `since` on, and its error from the orders of arrival. `off_at` gives a time's units."""
    history = network.history
    later = [(time, row) for time, row in zip(history.times, history.counts, strict=True) if str(time) >= since]
    totals = np.zeros((2, passes))
    for turn in range(passes):
        for index, (time, counts) in enumerate(later):
            for side, off in enumerate(((), off_at(pd.Timestamp(time)))):
                totals[side, turn] += satisfaction(network, counts, off, np.random.default_rng([turn, index]))
    losses = 1 - totals[1] / totals[0]
    return losses.mean(), losses.std(ddof=1) / passes**0.5
