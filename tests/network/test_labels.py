import pandas as pd
import pytest

from bpjax import InputError, Network

LINKS = {"link_user": [0, 1], "link_unit": [0, 2], "load": 1, "satisfaction": 1}
TOWN = Network.from_arrays(presence=[0.5, 1], capacity=[1, 2, 3], user_ids=["p", "q"], unit_ids=list("abc"), **LINKS)


@pytest.mark.parametrize(
    "cost",
    [
        pd.Series({"c": 9, "a": 7, "b": 8}),
        {"b": 8, "c": 9, "a": 7},
        pd.Series([7, 8, 9]),
        pd.Series([7, 8, 9]).iloc[::-1],
    ],
)
def test_replace_aligns_by_label(cost):
    assert TOWN.replace(cost=cost).cost.tolist() == [7, 8, 9]


def test_whole_number_ids_coordinates_and_links_are_aligned():
    assert TOWN.replace(unit_ids=[3, 1, 2], cost=pd.Series({1: 8, 2: 9, 3: 7})).cost.tolist() == [7, 8, 9]
    places = pd.DataFrame({"x": [5, 4], "y": 0}, ["q", "p"])
    assert TOWN.replace(user_coordinates=places).user_coordinates[:, 0].tolist() == [4, 5]
    assert TOWN.replace(load=pd.Series({("q", "c"): 6, ("p", "a"): 2})).load.tolist() == [2, 6]


def test_from_arrays_aligns_with_the_ids_or_with_the_first_series():
    units = pd.DataFrame({"id": list("abc"), "capacity": [1, 2, 3], "cost": [7, 8, 9]}, [5, 3, 4])
    by_id = units.set_index("id")
    for columns in (
        {"unit_ids": list("abc"), "capacity": by_id.capacity.iloc[::-1], "cost": by_id.cost.iloc[[1, 0, 2]]},
        {"unit_ids": units.id, "capacity": units.capacity, "cost": units.cost.sort_index()},
        {"unit_ids": list("abc"), "capacity": units.capacity, "cost": units.cost},
        {"capacity": by_id.capacity, "cost": by_id.cost.iloc[::-1]},
    ):
        network = Network.from_arrays(presence=[0.5, 1], **LINKS, **columns)
        assert (network.capacity.tolist(), network.cost.tolist()) == ([1, 2, 3], [7, 8, 9])


@pytest.mark.parametrize(
    ("labels", "message"), [("abd", "'d', which matches no id"), ("aab", "'a' twice"), ("ab", "no value for 'c'")]
)
def test_labels_that_are_not_the_ids_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        TOWN.replace(cost=pd.Series(1, list(labels)))
