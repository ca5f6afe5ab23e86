"""The week of a network that is large enough to be planned in rounds of many switches."""

import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax.network.neighbours import LARGE
from tests.assess.plain_replay import FIRST_DAY, hours_of, loss, replay

HOURS, LIMIT = (10, 11, 12), 0.03
OPTIONS = {"max_loss": LIMIT, "headroom": 0, "min_off": 0, "min_on": 0, "days": "mon-sun", "check": False}


@pytest.fixture(scope="module")
def ring():
    """Each place reaches its own unit and the two beside it, which always have room. Each hour has its own crowds."""
    rng, own = np.random.default_rng(0), np.arange(LARGE)
    times = pd.date_range(FIRST_DAY, periods=24 * 7, freq="h")
    times = times[times.hour.isin(HOURS)]
    counts = rng.poisson(rng.lognormal(0, 1, (24, LARGE))[times.hour])
    return bpjax.Network.from_arrays(
        history=pd.DataFrame(counts, times, list(map(str, own))),
        capacity=[250] * LARGE,
        link_user=np.repeat(own, 3),
        link_unit=((own[:, None] + [0, 1, -1]) % LARGE).ravel(),
        load=1,
        satisfaction=[9, 7, 4] * LARGE,
    )


@pytest.fixture(scope="module")
def week(ring):
    return bpjax.schedule(ring, **OPTIONS)


def test_every_hour_keeps_its_limits_by_a_plain_replay(ring, week):
    by_hour = week.by_hour().on.to_numpy(bool).reshape(168, -1)
    assert not replay(ring, by_hour[hours_of(ring)])[2]
    for hour in HOURS:
        own = ring.select(f"{hour}:00")
        assert 0 < loss(own, by_hour[hours_of(own)]) <= LIMIT + 1e-6


def test_rounds_save_nearly_as_much_as_single_steps(ring, week, monkeypatch):
    monkeypatch.setattr("bpjax.search.scorer.Scorer.large_simulation", None)
    monkeypatch.setattr("bpjax.search.greedy.LARGE", np.inf)
    assert week.share_off >= 0.95 * bpjax.schedule(ring, **OPTIONS).share_off
