from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings

from bpjax.estimate.arrivals import Arrivals
from bpjax.estimate.estimator import each_off
from bpjax.estimate.sample_race import race
from bpjax.network.generate import generate
from bpjax.simulate import batches
from bpjax.store.folder import load
from experiments.numpy_arrivals import numpy_arrivals
from tests.estimate.oracles import arriving, assert_simulates, endings, is_equilibrium, make_game, tiny_games, totals

S3 = Path(__file__).parents[3] / "shared" / "networks" / "s3"
NETWORK = generate("s2", 0, users=150, units=40, nearest=5, capacity=5)
GAME, ALL, ONE_OFF = NETWORK.game, np.ones(40, bool), ~np.eye(40, dtype=bool)
TWO_OFF = np.concatenate([ONE_OFF & np.roll(ONE_OFF, shift, axis=0) for shift in range(1, 5)])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(tiny_games())
def test_matches_the_enumeration_of_all_orders(case):
    game, on = case
    assert_simulates(Arrivals(game, samples=1000), on, arriving)


def test_long_queues_end_in_equilibria():
    assert all(is_equilibrium(GAME, *end) for end in endings(Arrivals(GAME, samples=4), ONE_OFF[0]))


@pytest.mark.skipif(not S3.exists(), reason="needs the shared networks")
def test_the_reference_value_of_s3():
    estimate = Arrivals(load(S3).game).estimate(np.ones(50, bool))
    assert estimate.satisfaction == pytest.approx(6685, rel=0.003)
    assert estimate.details["stderr"]["satisfaction"] < 0.002 * 6685


def test_agrees_with_the_numpy_twin():
    estimate = Arrivals(GAME).estimate(ALL)
    for name, values in numpy_arrivals(NETWORK, 512, 1).items():
        stderr = estimate.details["stderr"][name]
        assert getattr(estimate, name) == pytest.approx(values.mean(), abs=4 * 2**0.5 * stderr)
        assert stderr == pytest.approx(values.std() / 512**0.5, rel=0.25)


def test_rows_and_calls_share_their_random_numbers(monkeypatch):
    scores = totals(Arrivals(GAME, samples=150).score(ONE_OFF))
    monkeypatch.setattr(batches, "_KEPT_CELLS", -1)
    forgetful = Arrivals(GAME, samples=150)
    assert (totals(forgetful.score(ONE_OFF[::-1])) == scores[:, ::-1]).all()
    assert totals(forgetful.estimate(ONE_OFF[35])) == pytest.approx(scores[:, 35])
    assert Arrivals(GAME, samples=150, seed=1).estimate(ONE_OFF[35]).satisfaction != scores[0, 35]


@pytest.fixture
def compilations():
    """The names of what JAX compiles or loads from its cache. Its log is per thread, but its events are not."""
    names = []

    def listen(event, seconds, fun_name=None, **_):
        if event.endswith("/backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


def test_other_batches_and_similar_networks_compile_nothing(compilations):
    """Similar means as many people on average, since that sets the length of a queue."""
    first = generate("s3", 0)
    Arrivals(first.game, samples=2).estimate(np.ones(50, bool))
    compilations.clear()
    other = Arrivals(generate("s3", 1).replace(presence=first.presence[::-1]).game, samples=70, seed=5)
    for rows in 0, 1, 70:
        assert other.score(np.ones((rows, 50), bool)).satisfaction.shape == (rows,)
    assert not compilations

    list(other.batches.each(lambda batch: jax.jit(lambda: batch.samples)(), range(1)))
    assert compilations, "what the workers compile goes unheard"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_race_keeps_the_winner(sign):
    estimator = Arrivals(GAME)

    def merit(scores):
        return sign * (scores.satisfaction - 5 * scores.unserved)

    full, raced = estimator.score(TWO_OFF), estimator.score(TWO_OFF, merit=merit)
    assert raced.dropped.any()
    assert not full.dropped.any()
    assert merit(raced).argmax() == merit(full).argmax()
    assert totals(raced)[:, ~raced.dropped] == pytest.approx(totals(full)[:, ~raced.dropped])


def test_a_race_keeps_a_winner_that_only_just_meets_a_limit():
    estimator = Arrivals(GAME)
    full = estimator.score(TWO_OFF).satisfaction
    for limit in np.sort(full)[[20, 80, 140]]:
        raced = estimator.score(
            TWO_OFF, merit=lambda s, limit=limit: np.where(s.satisfaction >= limit, -s.satisfaction, -np.inf)
        )
        assert not raced.dropped[full == limit].any()


@pytest.mark.parametrize(("behind", "dropped"), [(3, False), (5, True)])
def test_a_race_drops_a_row_only_if_its_pilot_is_clearly_behind(behind, dropped):
    """By so many standard errors. On all samples, the second row would win."""
    pilot, truth = np.full((3, 32, 2), 100.0), np.array([[100.0, 101.0]] * 3)
    pilot[0, :, 1] += np.resize([1, -1], 32) - behind / 31**0.5
    assert race(pilot, lambda rows: truth[:, rows], lambda means: means[0], 1)[1].tolist() == [False, dropped]


def test_64_bit_mode_changes_nothing():
    game = replace(GAME, satisfaction=GAME.satisfaction * 0.1)
    narrow = totals(Arrivals(game, samples=64).score(ONE_OFF))
    with jax.enable_x64(True):
        assert (totals(Arrivals(game, samples=64).score(ONE_OFF)) == narrow).all()


@pytest.mark.parametrize("weight", [255, 256, 10**9, 10**15])
def test_large_weights_are_counted_to_the_last_step(weight):
    links = [(0, 0, weight, 1), (1, 0, 1, 1), (2, 1, 1, 1)]
    game = make_game([1, 1, 1], [weight, 10**15], links)
    assert Arrivals(game, samples=64).estimate(np.ones(2, bool)).unserved == 1
    assert not jax.config.jax_enable_x64


def test_no_links_and_no_units_on():
    assert totals(Arrivals(make_game([1, 0], [3], [])).estimate(np.ones(1, bool))).tolist() == [0, 0, 1]
    estimator = Arrivals(GAME, samples=64)
    present = sum(end.present.sum() for end in estimator.assignments(ALL))
    assert totals(estimator.score(~ALL[None]))[:, 0].tolist() == [0, 0, present / 64]


def hub_game():
    """User 0 reaches fourteen units, most of them tied. Users 1 to 3 compete for the best of those."""
    links = [(0, unit, 1, 2 if unit < 4 else 1) for unit in range(14)] + [(user, user - 1, 1, 1) for user in (1, 2, 3)]
    return make_game([1, 1, 0.8, 1], [1] * 14, links)


def test_a_user_with_many_links_takes_rows_of_its_own():
    estimator = Arrivals(hub_game(), samples=2000)
    assert estimator.batches.queues.links.rows.tolist() == [3, 1, 1, 1]
    for off in ([3], [0, 1, 3, 7]):
        assert_simulates(estimator, ~np.isin(np.arange(14), off), arriving)


def test_a_search_is_told_what_a_full_estimate_says():
    estimator = Arrivals(replace(GAME, satisfaction=GAME.satisfaction * 0.1), samples=64)
    near = estimator.estimate(ALL)
    estimator.score(ONE_OFF[:5])
    for on in ONE_OFF[3], ONE_OFF[30]:
        assert totals(estimator.estimate(on, near=near)) == pytest.approx(totals(estimator.estimate(on)), rel=1e-12)


def test_screening_far_apart_units_together_finds_what_each_costs_alone():
    game = generate("s3", 0, users=3000, units=300).fine_game
    estimator, on = Arrivals(game, samples=32), np.arange(300) % 50 > 0
    units, near = np.flatnonzero(on), estimator.estimate(on)
    screened, alone = estimator.screen(on, units, near), estimator.score(each_off(on, units))
    loss = near.satisfaction - alone.satisfaction
    assert np.abs(screened.satisfaction - alone.satisfaction).mean() < 0.05 * loss.mean()
    assert np.corrcoef(screened.unserved, alone.unserved)[0, 1] > 0.99
