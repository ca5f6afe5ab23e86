import json

import numpy as np
import pytest

from bpjax.errors import InputError
from bpjax.estimate.sampling import draw, summarise
from bpjax.network.demand import INDEPENDENT
from tests.estimate.oracles import make_game

GAME = make_game([0, 0.3, 1], [1, 1, 1], [], availability=[1, 0.3, 0])


def test_patterns_follow_their_chances_independently():
    present, working = draw(GAME, 20_000, 0)
    assert present.all(axis=0).tolist() == [False, False, True]
    assert working.any(axis=0).tolist() == [True, True, False]
    assert present.mean(axis=0) == pytest.approx(GAME.presence, abs=0.015)
    assert working.mean(axis=0) == pytest.approx(GAME.availability, abs=0.015)
    assert (present & working)[:, 1].mean() == pytest.approx(0.09, abs=0.01)


def test_more_samples_extend_fewer_and_seeds_differ():
    for few, many, other in zip(draw(GAME, 50, 1), draw(GAME, 90, 1), draw(GAME, 50, 2), strict=True):
        assert (few == many[:50]).all()
        assert (few != other).any()


@pytest.mark.parametrize("samples", [-1, 0, 1, 2.5, 10**12])
def test_unusable_samples_are_refused(samples):
    with pytest.raises(InputError, match="samples"):
        draw(GAME, samples, 0)


def test_the_most_samples_depend_on_the_network():
    with pytest.raises(InputError, match="2 to 4,999"):
        draw(make_game(np.ones(100_000), [1], []), 100_000, 0)


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed"):
        draw(GAME, 2, -1)


def test_summary():
    details = summarise(INDEPENDENT, np.array([[0, 100], [1, 7], [2, 2]]))
    assert details["samples"] == 2
    assert details["stderr"] == pytest.approx({"satisfaction": 50, "load": 3, "unserved": 0})
    assert details["quantiles"]["satisfaction"] == {"5%": 5, "25%": 25, "50%": 50, "75%": 75, "95%": 95}
    assert set(details["quantiles"]["unserved"].values()) == {2}


def test_summary_is_strict_json_even_of_failed_samples():
    details = summarise(INDEPENDENT, np.array([[np.nan, 1], [np.inf, 1], [1, 1]]))
    assert json.loads(json.dumps(details, allow_nan=False))["stderr"]["load"] is None


def test_one_sample_has_no_summary():
    with pytest.raises(InputError, match="2 samples"):
        summarise(INDEPENDENT, np.ones((3, 1)))
