import pytest

import bpjax


def doubts(network, off=()):
    return [warning for warning in bpjax.evaluate(network, off).warnings if "Use method=" in warning]


def test_a_tiny_network_is_warned_of_if_mirror_is_off():
    networks = [bpjax.generate("s1", seed, units=4, nearest=4) for seed in range(8)]
    errors = [bpjax.evaluate(n).satisfaction / bpjax.evaluate(n, method="exact").satisfaction - 1 for n in networks]
    said = [" ".join(doubts(network)) for network in networks]
    assert any(abs(error) > 0.02 for error in errors) and not all(said)
    for warning, error in zip(said, errors, strict=True):
        assert 'method="exact"' in warning if abs(error) > 0.02 else "mirror is off" not in warning


def test_a_crowd_at_few_places_is_warned_of_unless_there_is_room_to_spare(padded_like_small):
    network = bpjax.generate("s3", users=4, units=3, nearest=2, max_load=10).replace(count=16)
    (warning,) = doubts(network)
    assert "few places" in warning and 'method="arrivals"' in warning
    assert not doubts(network.replace(presence=0.02))


def test_the_papers_scenario_is_not_doubted(small):
    assert not doubts(small)


@pytest.mark.parametrize(("name", "off", "side"), [("district-a", ["5", "2"], "high"), ("district-b", [], None)])
@pytest.mark.slow
def test_a_district_near_collapse_is_warned_of(shared, name, off, side):
    found = doubts(bpjax.load(shared / "networks" / name), off)
    assert [f"too {side}" in warning and 'method="sampled"' in warning for warning in found] == [True] * bool(side)
