import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpjax.build.builder import build
from bpjax.errors import InputError
from tests.tables.sample_files import built, links, said

LONG = "user,unit,distance\noak,north,3\noak,south,8\nelm,north,6\nelm,south,{}"
TRIPS = "from,to,km\noak,north,3\noak,south,8\nelm,north,6\nelm,south,2"
STREETS = "ID,street,people,lat,lon\n1,elm,5,48.1,11.5\n2,oak,3,48.2,11.6"
SHOPS = "id,label\ns1,north\ns2,south"


@pytest.mark.parametrize("gap", ["", "NaN", "null", "Inf", "-inf", "NA", "#N/A", " None", "-"])
def test_unreachable_pairs_are_left_out_and_counted(tmp_path, gap):
    network = built(tmp_path, distances=LONG.format(gap))
    assert set(links(network)) == {("oak", "north"), ("oak", "south"), ("elm", "north")}
    assert "unreachable: 1 pair" in said(network)


def test_a_user_with_no_route_stays_in_the_network():
    network = build(distances=pd.DataFrame({"user": list("abc"), "unit": "s", "distance": [1, math.inf, None]}))
    assert (network.user_ids, network.num_links) == (("a", "b", "c"), 1)


@pytest.mark.parametrize(
    "arguments",
    [
        {"distances": "street,north,south\noak,3,8\nelm,6,"},
        {"distances": "Distance,north,south\noak,3,8\nelm,6,"},
        {"distances": ";north;south\noak;3,0;8\nelm;6;Inf"},
        {"distances": "shop,oak,elm\nnorth,3,6\nsouth,8,", "unit_column": "shop"},
        {"distances": ",oak,elm\nnorth,3,6\nsouth,8,", "users": STREETS},
        {"distances": "town,street,people,north,south\nX,oak,3,3,8\nX,elm,5,6,", "user_column": "street"},
        {"distances": "street,count,north,south\noak,3,3,8\nelm,5,6,", "units": SHOPS},
        {"distances": ",north,south,street\n0,3,8,oak\n1,6,,elm"},
        {"distances": pd.DataFrame({"north": [3, 6], "south": [8, None]}, ["oak", "elm"])},
    ],
)
def test_a_matrix_gives_the_links_of_its_pairs(tmp_path, arguments):
    network = built(tmp_path, **arguments)
    assert links(network) == links(built(tmp_path, distances=LONG.format("")))
    assert "is read as a matrix" in said(network)


@pytest.mark.parametrize(
    "names",
    [{}, {"user_column": "from"}, {"user_column": "street"}, {"user_column": "from=street", "unit_column": "to=label"}],
)
def test_a_key_may_have_another_name_in_each_file(tmp_path, names):
    tables = {"distances": TRIPS, "users": STREETS, "units": SHOPS}
    network = built(tmp_path, **tables, **names, distance_column="km", count_column="people")
    assert links(network) == links(built(tmp_path, distances=LONG.format(2)))
    assert (network.user_ids, network.count.tolist(), network.geographic) == (("elm", "oak"), [5, 3], True)
    assert "column 'street' of users.csv, joined with column 'from' of distances.csv" in said(network)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"distances": LONG.format(-1.5)}, "row 5.*leave it empty where there is no route"),
        ({"distances": LONG.format("far")}, "row 5, column 'distance' is 'far'"),
        ({"distances": LONG.format(2) + "\nTotal,all,19"}, "row 6 is a total"),
        ({"distances": "a,north,south,Total\noak,3,8,11\nelm,6,2,8"}, "column 'Total' is a total"),
        ({"distances": "a,north,south\noak,3,8\nelm,6,2\nSum,9,10"}, "row 4 is a total"),
        ({"distances": "a,north,south\noak,3,8\ny,6,?"}, r"row 3, column 'south' is '\?'"),
        ({"distances": "h1,4,9\nh2,7,3"}, "no header row"),
        ({"distances": "oak,north,3\noak,south,8\nelm,north,6"}, "no header row"),
        (
            {
                "distances": "home,unit,distance\n2,a,1\n3,a,4\n4,a,2",
                "users": "id,code\n1,2\n2,3\n3,4",
                "user_column": "home",
            },
            "such as '4'.*'home=code'",
        ),
        ({"distances": "home,shop_id,minutes\noak,1,8\nelm,2,2"}, "no column 'distance'"),
        ({"distances": LONG.format(2), "users": "id,a,b\n1,oak,elm\n2,elm,oak"}, "'user=a' or 'user=b'"),
        ({"distances": LONG.format(2), "users": STREETS.replace("elm", "elms")}, "row 4.*Did you mean 'elms'"),
        ({"distances": "user,unit,level\na,b,-71\na,c,-90", "distance_column": "level"}, "signal_column 'level'"),
        ({"distances": "user,unit,rssi\na,b,-71\na,c,100", "signal_column": "rssi", "signal_unit": "dBm"}, "row 3"),
        ({"distances": "user,unit,rsrq\na,b,-11", "signal_column": "rsrq"}, "neither a received level"),
    ],
)
def test_refusals(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, **arguments)


def test_a_matrix_with_no_labels_is_numbered():
    network = build(distances=pd.DataFrame([[3, 8, 1], [6, 2, 9]]))
    assert (network.user_ids, network.unit_ids) == (("0", "1"), ("0", "1", "2"))


@pytest.mark.parametrize("header", ["home,a,b,remark", "zone,a,b,name"])
def test_ids_of_a_matrix_may_be_numbers_beside_text(tmp_path, header):
    network = built(tmp_path, distances=f"{header}\n17,3,8,old\n18,6,2,{'new' if 'zone' in header else 'old'}")
    assert (network.user_ids, network.unit_ids) == (("17", "18"), ("a", "b"))


def test_any_name_may_head_a_column_of_a_matrix(tmp_path):
    names = ("X", "Y", "Times Square", "Discount", "N")
    assert built(tmp_path, distances=f"home,{','.join(names)}\noak,1,2,3,4,5").unit_ids == names
    assert "column 'north' of distances.csv are taken as ids" in said(
        built(tmp_path, distances="north,south\n3,8\n6,2")
    )


def test_places_that_only_serve_the_map_stop_nothing(tmp_path):
    network = built(tmp_path, distances=LONG.format(2), units="id,geometry\nnorth,POINT (1 2)\nsouth,")
    assert network.unit_coordinates is None and "places are not used. units.csv, row 3" in said(network)


def test_a_signal_given_as_a_distance_is_warned_of(tmp_path):
    table = "user,unit,Signal %,path loss\na,b,80,70\na,c,30,95"
    assert "Warning: Column 'Signal %'" in said(built(tmp_path, distances=table, distance_column="Signal %"))
    assert "taken as a distance" not in said(built(tmp_path, distances=table, distance_column="path loss"))


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("RSSI (dBm)", (-60, -85, -95, -106), {}),
        ("level", ("-60 dBm", "-85 dBm", "-95 dBm", "null"), {}),
        ("rsrp", (-88, -113, -123, -134), {}),
        ("level", (-65, -90, -100, -101), {"noise": -100, "min_signal": -100}),
        ("SINR", (35, 10, 0, -11), {}),
        ("level", ("80%", "30%", "10%", "0%"), {}),
    ],
)
def test_load_follows_the_rate(tmp_path, header, cells, options):
    """The three links have a SINR of 35, 10 and 0 dB, so rates of 4.4, 2.076 and 0.6."""
    table = f"user,unit,{header}\n" + "".join(f"me,{unit},{cell}\n" for unit, cell in zip("abcd", cells, strict=True))
    network = built(tmp_path, distances=table, signal_column=header, **options)
    assert network.load.tolist() == [1, 2, 7] and network.link_unit.tolist() == [0, 1, 2]
    assert network.satisfaction == pytest.approx([6.977, 2.076, 0.6], abs=1e-3)
    assert "min(0.6 * log2(1 + SINR), 4.4)" in said(network) and ("noise of" in said(network)) == (header != "SINR")


def test_a_matrix_of_signal_with_own_loads(tmp_path):
    network = built(tmp_path, distances="spot,load,a,b\ndesk,3,-50,-95", signal_unit="dBm", max_distance=9)
    assert network.load == pytest.approx([3, 22]) and "Warning: --max-distance 9 is not used" in said(network)


@given(st.lists(st.integers(-130, -20), min_size=1, max_size=8, unique=True))
def test_stronger_is_always_better(levels):
    table = pd.DataFrame({"user": "me", "unit": levels, "rssi": levels})
    network = build(distances=table, signal_column="rssi", nearest=4)
    kept = [int(network.unit_ids[unit]) for unit in network.link_unit]
    assert kept == sorted((level for level in levels if level >= -105), reverse=True)[:4]
    assert (network.satisfaction[:-1] > network.satisfaction[1:]).all()
    assert (network.load[:-1] <= network.load[1:]).all()


def test_san_francisco_joins_as_it_is(shared):
    tracts, sites, roads = (shared / f"data/san-francisco/{name}.csv" for name in ("tracts", "sites", "distances"))
    joined = build(tracts, sites, distances=roads, count_column="POP2000")
    alone = build(distances=roads, user_column="DestinationName", unit_column="name")
    assert links(joined) == links(alone) and joined.count.sum() == 955_113
    assert joined.user_coordinates.shape == (205, 2) and joined.unit_coordinates.shape == (16, 2)
