"""Files that invite a wrong guess. Each is read rightly, or stops with the flags that settle it."""

import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax import InputError
from tests.tables.sample_files import built, links, said, workbook, write

UNITS = "id,lat,lon\nnorth,52.53,13.40\nmid,52.52,13.41\nsouth,52.51,13.40\n"
USERS = "id,lat,lon\nu,52.529,13.401\nv,52.519,13.409\nw,52.511,13.402\n"


def log(folder, text, **flags):
    return built(folder, sessions=text, units=UNITS, **flags)


def hours(network, days=1):
    """That each user spends in sessions."""
    return dict(zip(network.user_ids, (24 * days * network.presence * network.count).round(2), strict=True))


def warnings(network):
    return [line for line in network.assumptions if line.startswith("Warning")]


@pytest.mark.parametrize(
    "text",
    [
        "mac,unit,StartDate,StartHour,EndDate,EndHour\na,mid,2025-02-17,06:00,2025-02-17,09:00\n"
        "b,north,2025-02-17,13:00,2025-02-17,20:30\n",
        "mac,unit,start,duration (min)\na,mid,2025-02-17 06:00,180\nb,north,2025-02-17 13:00,450\n",
        "mac,unit,date,start,end\na,mid,17.02.2025,06.00,09.00\nb,north,17.02.2025,13.00,20.30\n",
        "mac,unit,start,end\na,mid,2025-02-17 06:00 CET,2025-02-17 09:00 CET\n"
        "b,north,2025-02-17 13:00 CET,2025-02-17 20:30 CET\n",
    ],
    ids=["date and hour", "duration", "dotted", "zone name"],
)
def test_the_times_of_a_log_in_each_form(tmp_path, text):
    assert hours(log(tmp_path, text)) == {"a": 3, "b": 7.5}


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("mac,unit,start,duration\na,mid,2025-02-17 06:00,180\n", "duration_unit"),
        ("mac,unit,start,end\na,mid,2025-02-17 06:00 CST,2025-02-17 09:00 CST\n", "timezone"),
        ("mac,unit,start,end\na,mid,2025-10-26 02:50,2025-10-26 02:20\n", "clocks.*timezone"),
    ],
)
def test_a_time_in_doubt_is_asked_about(tmp_path, text, remedy):
    with pytest.raises(InputError, match=remedy):
        log(tmp_path, text)


def test_sessions_that_last_no_time_are_not_taken_in_silence(tmp_path):
    rows = "".join(f"{name},mid,2025-02-17,2025-02-17\n" for name in "abc") + "d,mid,2025-02-17,2025-02-18\n"
    try:
        assert warnings(log(tmp_path, "mac,unit,start,end\n" + rows))
    except InputError as error:
        assert "start_column" in str(error)


def test_both_changes_of_clocks(tmp_path):
    spring = "mac,unit,start,end\na,mid,2025-03-30T00:00+01:00,2025-03-30T16:00+02:00\n"
    assert log(tmp_path, spring, covered="days").period_presence[:, 0].tolist() == [1, 1, 1, 1, 0, 0]
    autumn = "mac,unit,start,end\na,mid,2025-10-26 02:50,2025-10-26 02:20\n"
    network = log(tmp_path, autumn, timezone="Europe/Berlin", covered="days")
    assert network.period_presence[0, 0] == pytest.approx(0.5 / 5)


def test_devices_behind_one_login_and_sessions_still_open(tmp_path):
    text = (
        "username,callingstationid,calledstationid,acctstarttime,acctstoptime\n"
        "guest,0A-01,mid,2025-02-17 00:00:00,2025-02-17 10:00:00\n"
        "guest,0A-02,mid,2025-02-17 04:00:00,2025-02-18 00:00:00\n"
        "staff,0A-03,north,2025-02-17 18:00:00,0000-00-00 00:00:00\n"
        "staff,0A-04,south,2025-02-17 21:00:00,\n"
    )
    network = log(tmp_path, text)
    assert hours(network) == {"0A-01": 10, "0A-02": 20, "0A-03": 6, "0A-04": 3} and "still open" in said(network)


def test_presence_is_by_the_time_that_a_log_covers(tmp_path):
    noon = "mac,unit,start,end\na,mid,2025-02-17 12:00,2025-02-18 12:10\nb,mid,2025-02-17 12:00,2025-02-18 12:10\n"
    assert log(tmp_path, noon).presence.tolist() == [1, 1]
    rows = [f"{who},mid,2025-02-{day} 06:00,2025-02-{day} 18:00\n" for who in "ab" for day in (17, 18)]
    network = log(tmp_path, "mac,unit,start,end\nold,mid,2025-02-01 09:00,2025-02-17 03:00\n" + "".join(rows))
    assert hours(network, days=2) == {"old": 3, "a": 24, "b": 24}


@pytest.mark.parametrize("fill", [-100, -105, -110, 0, 100])
def test_not_heard_is_no_link(tmp_path, fill):
    rows = [[-51, -67, fill, fill], [fill, -58, -74, fill], [fill, fill, -49, -80], [-77, fill, fill, -62]]
    survey = pd.DataFrame(rows, pd.Index(list("pqrs"), name="point"), [f"ap{n}" for n in range(4)]).to_csv()
    network = built(tmp_path, distances=survey, signal_unit="dBm")
    assert network.num_links == 8 and "not heard" in said(network)
    if fill == -100:
        assert built(tmp_path, distances=survey, signal_unit="dBm", fill_value="none").num_links == 16


ROUTES = "tract,A,B,C\nt1,300,1200,{0}\nt2,2500,400,{0}\nt3,900,3100,{0}\nt4,{0},700,200\n"


@pytest.mark.parametrize("fill", [-1, 99999, 2**31 - 1])
def test_no_route_is_no_link(tmp_path, fill):
    network = built(tmp_path, distances=ROUTES.format(fill))
    assert network.num_links == 8 and "no route" in said(network)


def test_zeros_are_asked_about_unless_they_can_be_true(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*unreachable.*distance"):
        built(tmp_path, distances=ROUTES.format(0))
    counts = [built(tmp_path, distances=ROUTES.format(0), zero=zero).num_links for zero in ("unreachable", "distance")]
    assert counts == [8, 12]
    assert built(tmp_path, distances="from,A,B,C\nA,0,4,9\nB,4,0,6\nC,9,6,0\n").num_links == 9


def test_a_ratio_is_not_taken_for_decibels(tmp_path):
    ratios = "user,unit,sinr\np,A,100\np,B,0.003\nq,A,0.01\nq,B,10\n"
    with pytest.raises(InputError, match="linear"):
        built(tmp_path, distances=ratios, signal_column="sinr")
    linear = built(tmp_path, distances=ratios, signal_column="sinr", signal_unit="linear")
    decibels = built(tmp_path, distances="user,unit,sinr\np,A,20\nq,B,10\n", signal_column="sinr", signal_unit="dB")
    assert links(linear) == links(decibels)
    gains = "user,unit,path_gain\np,A,1e-9\np,B,1e-12\n"
    with pytest.raises(InputError, match="transmit_power"):
        built(tmp_path, distances=gains, signal_column="path_gain")
    network = built(tmp_path, distances=gains, signal_column="path_gain", signal_unit="linear", transmit_power=30)
    assert network.signal == pytest.approx([-60, -90])


def test_repeated_readings_give_their_median(tmp_path):
    survey = "user,unit,rssi\np,A,-60\np,A,-62\np,A,-91\np,B,-70\n"
    network = built(tmp_path, distances=survey, signal_column="rssi")
    assert network.signal.tolist() == [-62, -70] and "median" in said(network)


def test_a_sector_serves_its_own_direction(tmp_path):
    cells = "id,x,y,azimuth,beamwidth\neast,0,0,90,65\nsouth,0,0,180,65\nnorthwest,0,0,315,65\nround,900,900,,\n"
    users = "id,x,y\neast,300,10\nsouth,-20,-300\nnorthwest,-200,220\nround,1000,1000\n"
    table = built(tmp_path, users=users, units=cells).to_frames()[2]
    best = table[table.satisfaction == table.groupby("user").satisfaction.transform("max")]
    assert best.user.tolist() == best.unit.tolist() == ["east", "south", "northwest", "round"]


def test_a_fraction_of_a_count_keeps_its_mean(tmp_path):
    network = built(tmp_path, users="x,y,count\n0,0,0.3\n1,0,7.25\n2,0,4\n", units="x,y\n1,1\n", presence=0.8)
    assert network.presence * network.count == pytest.approx([0.24, 5.8, 3.2])


def test_a_title_with_commas_is_no_header(tmp_path):
    units = "Scanner 3.1,release=9,model=tablet\nMAC,SSID,CurrentLatitude,CurrentLongitude,Type\n"
    network = built(tmp_path, users=USERS, units=units + "0a,x,52.53,13.4,WIFI\n0b,y,52.51,13.41,WIFI\n")
    assert network.unit_coordinates.tolist() == [[13.4, 52.53], [13.41, 52.51]]


def test_a_matrix_may_be_wide_and_hold_columns_that_are_no_units(tmp_path):
    distances = np.random.default_rng(0).uniform(100, 9000, (4, 1500))
    matrix = pd.DataFrame(distances, pd.Index(list("pqrs"), name="tract"), [f"s{n}" for n in range(1500)])
    network = built(tmp_path, distances=matrix.assign(population=[3, 8, 5, 2]).to_csv(), nearest=1)
    assert network.num_units == 1500 and "'population'" in said(network)
    assert network.link_unit.tolist() == distances.argmin(axis=1).tolist()


def test_areas_differ_by_more_than_case_and_spaces(tmp_path):
    network = built(tmp_path, users="x,y,area\n0,0,Old Town\n1,0,old  town\n2,0,Port\n", units="x,y\n1,1\n")
    assert network.user_columns["area"] == ("Old Town", "Old Town", "Port")


def test_a_profile_takes_its_hours_from_the_clock(tmp_path):
    from bpjax.build.profiles import read_day

    path = write(tmp_path / "day.csv", "period,from,to,scale\nday,07:00,19:30,1\nnight,19:30,07:00,0.2\n")
    assert list(pd.Series(read_day(str(path), None).hours)) == [12.5, 11.5]


def test_degrees_under_x_and_y_are_warned_of_and_the_unit_square_is_not(tmp_path):
    flat = [text.replace("lat,lon", "Y,X") for text in (USERS, UNITS)]
    (warning,) = warnings(built(tmp_path, users=flat[0], units=flat[1]))
    assert "look like degrees" in warning
    assert not warnings(bpjax.build(*bpjax.generate("s3", 0, users=100, units=12).to_frames()[:2]))


@pytest.mark.parametrize(
    ("users", "units", "words"),
    [
        ({"presence": [0, 0, 0, 0, 1]}, {}, "never present"),
        ({"x": [0, 0.1, 0.2, 0.3, 0.4]}, {}, "is the best unit of 5"),
        ({"count": 900}, {}, "far above capacity"),
        ({}, {"capacity": 50_000}, "far below capacity"),
        ({"seen at": [f"2025-02-17 1{hour}:00" for hour in range(5)]}, {}, None),
        ({"time": [f"2025-02-17 1{hour}:00" for hour in range(5)]}, {}, "holds times"),
        ({}, {"bearing": [0, 120, 240]}, "all directions"),
        ({}, {}, None),
    ],
)
def test_a_network_that_makes_no_sense_is_warned_of(users, units, words):
    places = pd.DataFrame({"x": [0, 2, 4, 7, 9], "y": 1} | users), pd.DataFrame({"x": [0, 5, 9], "y": 0} | units)
    found = warnings(bpjax.build(*places))
    assert any(words in line for line in found) if words else not found


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"II*\0" + bytes(60), "raster"),
        (b'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"></kml>', "KML"),
        (workbook(Data=[["x", "y", "capacity"], [0, 0, "=2*10"]]), "formula"),
    ],
    ids=["raster", "KML", "formula"],
)
def test_what_cannot_be_read_is_called_what_it_is(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        built(tmp_path, users="x,y\n0,0\n", units=write(tmp_path / "units.xlsx", content))


@pytest.mark.parametrize("form", ["frame", "parquet"])
@pytest.mark.parametrize(("system", "words"), [("EPSG:3857", "Mercator"), ("EPSG:2263", "foot")])
def test_a_system_that_distorts_or_is_in_feet_is_named(tmp_path, form, system, words):
    gpd = pytest.importorskip("geopandas")
    units = gpd.GeoDataFrame(geometry=gpd.points_from_xy([-73.99, -73.97], [40.73, 40.75]), crs=4326).to_crs(system)
    users = pd.DataFrame({"x": units.geometry.x + 90, "y": units.geometry.y})
    if form == "parquet":
        units.to_parquet(units := tmp_path / "units.parquet")
    assert words in said(bpjax.build(users, units))


def test_curved_polygons_stand_as_a_point_inside(tmp_path):
    raw = pytest.importorskip("pyogrio.raw")
    import shapely

    plain = shapely.to_wkb(shapely.MultiPolygon([shapely.box(13.39, 52.5, 13.41, 52.52)]), byte_order=1)
    surface = np.array([plain[:1] + (12).to_bytes(4, "little") + plain[5:]], object)  # 12 is a MultiSurface
    raw.write(path := tmp_path / "wards.gpkg", surface, [], [], geometry_type="Unknown", crs="EPSG:4326")
    assert built(tmp_path, users=path, units=UNITS).user_coordinates[0] == pytest.approx([13.4, 52.51])
