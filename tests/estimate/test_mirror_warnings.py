import jax
import numpy as np
import pytest

import bpjax


def doubts(network, off=()):
    return [remark.text for remark in bpjax.evaluate(network, off).remarks if remark.code == "method_doubt"]


def test_a_tiny_network_is_warned_of_if_mirror_is_off():
    networks = [bpjax.generate("s1", seed, units=4, nearest=4) for seed in range(8)]
    errors = [bpjax.evaluate(n).satisfaction / bpjax.evaluate(n, method="exact").satisfaction - 1 for n in networks]
    said = [" ".join(doubts(network)) for network in networks]
    assert any(abs(error) > 0.02 for error in errors) and not all(said)
    for warning, error, network in zip(said, errors, networks, strict=True):
        assert not warning or bpjax.relaxed_totals(network)(np.ones(4)).doubtful
        assert 'method="exact"' in warning if abs(error) > 0.02 else "counting every" not in warning


def test_a_crowd_at_few_places_is_warned_of_unless_there_is_room_to_spare(padded_like_small):
    network = bpjax.generate("s3", users=4, units=3, nearest=2, max_load=10).replace(count=16)
    (warning,) = doubts(network)
    assert "few places" in warning and 'method="arrivals"' in warning
    assert not doubts(network.replace(presence=0.02))


def test_a_network_near_congestion_is_warned_of_and_flagged_with_and_without_jit(small):
    levels, f = np.array([0.1, 0.3, 0.35, 0.7, 1]), bpjax.relaxed_totals(small)
    crowds = [small.replace(presence=level) for level in levels]
    warned = [bool(doubts(crowd)) for crowd in crowds]
    assert any(warned) and not warned[0] and not warned[-1]  # at 1 there is only one pattern
    for crowd, warning in zip(crowds, warned, strict=True):
        truth = bpjax.evaluate(crowd, method="sampled", samples=64)
        error = abs(bpjax.evaluate(crowd).satisfaction - truth.satisfaction) - 2 * truth.stderr["satisfaction"]
        assert warning or error < 0.02 * truth.satisfaction

    def flag(level):
        return f(np.ones(12), level * np.ones(100)).doubtful

    assert jax.vmap(flag)(levels).tolist() == jax.jit(jax.vmap(flag))(levels).tolist() == warned


def test_the_papers_scenario_is_not_doubted(small):
    assert not doubts(small)


@pytest.mark.parametrize(("name", "off", "side"), [("district-a", ["5", "2"], "high"), ("district-b", [], None)])
@pytest.mark.slow
def test_a_district_near_collapse_is_warned_of(shared, name, off, side):
    found = doubts(bpjax.load(shared / "networks" / name), off)
    assert [f"too {side}" in warning and 'method="sampled"' in warning for warning in found] == [True] * bool(side)
