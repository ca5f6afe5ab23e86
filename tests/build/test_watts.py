"""Watts, and each link's distance or signal."""

import pandas as pd
import pytest

from bpjax.build.builder import build
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.network.summary import unlike_ties
from bpjax.store.folder import load, save
from tests.tables.sample_files import said

USERS = pd.DataFrame({"id": ["p", "q"], "x": [1, 8], "y": 0})
UNITS = pd.DataFrame({"id": ["a", "b"], "x": [0, 10], "y": 0})
WATTS = {"watts_idle": [130, 60], "watts_full": 224, "watts_asleep": 50}


def test_watts_from_columns_and_flags_set_the_cost(tmp_path):
    network = build(USERS, UNITS.assign(**{"Watts idle (W)": [130, 60]}), watts_full=224, watts_asleep=50)
    save(network, tmp_path)
    users, units, links = network.to_frames(measures=True)
    assert list(network.to_frames()[2]) == ["user", "unit", "load", "satisfaction"]
    for one in (network, load(tmp_path), Network.from_frames(users, units.drop(columns="cost"), links)):
        assert (one.cost.tolist(), one.watts_full.tolist(), one.distance.tolist()) == (
            [80, 10],
            [224] * 2,
            [1, 9, 2, 8],
        )
    assert build(USERS, UNITS.assign(**WATTS), cost=3).cost.tolist() == [3, 3]


def test_no_watts_are_assumed():
    with pytest.raises(InputError, match="watts_idle needs watts_full and watts_asleep"):
        build(USERS, UNITS, watts_idle=130)
    partial = build(USERS, UNITS.assign(watts_idle=130))
    assert partial.watts_idle is None and "Warning: The watts in the units frame are not used" in said(partial)
    for change in ({"watts_asleep": 70}, {"watts_idle": [130, 300]}):
        with pytest.raises(InputError, match=r"row 1 has watts_\w+ (above|below) watts_idle"):
            build(USERS, UNITS.assign(**WATTS | change))


def test_watts_that_were_saved_as_text_stay_text(tmp_path):
    old = build(USERS, UNITS).replace(unit_columns=dict.fromkeys(WATTS, ("n/a", "7")), distance=None)
    save(old, tmp_path)
    back = load(tmp_path)
    assert (back.fingerprint, back.watts_idle, back.unit_columns) == (old.fingerprint, None, old.unit_columns)
    save(back.replace(**WATTS), tmp_path, overwrite=True)
    assert load(tmp_path).unit_columns["input_watts_idle"] == ("n/a", "7")


def test_a_folder_without_distances_holds_the_same_network(tmp_path):
    network = build(distances=pd.DataFrame({"user": "p", "unit": ["a", "b"], "rssi": [-70, -60]}), signal_column="rssi")
    save(network.replace(signal=None), tmp_path)
    save(network, tmp_path)
    assert load(tmp_path).signal.tolist() == [-60, -70]


@pytest.mark.parametrize(("hermit", "flags"), [([], {"max_distance": 3200}), ([60_000], {"max_load": 429, "load": 1})])
def test_unlike_links_that_tie_are_warned_of_with_a_remedy_that_works(hermit, flags):
    users, units = (pd.DataFrame({"x": x, "y": 0}) for x in ([100, 2900, *hermit], [0, 3000, 22_000]))
    (warning,) = map(str, unlike_ties(build(users, units)))
    assert "2,900 away" in warning and "--{} {}".format(*next(iter(flags.items()))).replace("_", "-") in warning
    assert not unlike_ties(build(users, units, **flags))
