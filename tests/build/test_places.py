import json
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from bpjax import size_limits
from bpjax.build.builder import build
from bpjax.errors import InputError
from bpjax.network import geometry
from bpjax.tables import spelling
from tests.tables.sample_files import built, links, said, write, zipped

USERS = pd.DataFrame({"id": ["p", "q"], "lat": [48.151, 48.131], "lon": [11.552, 11.598]})
POINTS = np.array([[11.55, 48.15], [11.6, 48.125]])
SITES = gpd.GeoDataFrame({"id": ["007", "Süd"], "capacity": [7, 9]}, geometry=shapely.points(POINTS), crs=4326)


def assert_sites(network):
    assert network.geographic and network.unit_ids == ("007", "Süd") and network.capacity.tolist() == [7, 9]
    assert network.unit_coordinates == pytest.approx(POINTS, abs=1e-6)


def saved(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.suffix == ".zip":
        frame.to_file(path.with_suffix(".shp"))
        write(path, zipped(**{part.name: part.read_bytes() for part in path.parent.glob(f"{path.stem}.*")}))
    elif path.suffix:
        frame.to_file(path)
    return path if path.suffix else frame


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.zip", "a.parquet", "a.geojson", "frame"])
@pytest.mark.parametrize("crs", [4326, 25832, 4807], ids=["degrees", "metres", "grads from Paris"])
def test_every_format_in_every_system(tmp_path, name, crs):
    assert_sites(build(USERS, saved(SITES.to_crs(crs), tmp_path / name)))


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "frame"])
def test_a_polygon_stands_as_a_point_inside_it(tmp_path, name):
    ring = shapely.box(11.5, 48.1, 11.6, 48.2) - shapely.box(11.51, 48.11, 11.59, 48.19)
    network = build(saved(gpd.GeoDataFrame(geometry=[ring], crs=4326), tmp_path / name), SITES)
    assert ring.contains(shapely.Point(network.user_coordinates[0])) and not ring.contains(ring.centroid)
    assert "has 1 polygon" in said(network)


def test_projected_tables_meet_in_degrees_unless_one_is_bare(tmp_path):
    metres = SITES.to_crs(25832)
    assert_sites(build(SITES.to_crs(3857), metres))
    bare = pd.DataFrame({"x": metres.geometry.x + 30, "y": metres.geometry.y + 40})
    flat = build(bare, metres, nearest=1)
    assert not flat.geographic and "/ 50)" in said(flat) and "taken to be in the system of" in said(flat)
    file = saved(metres, tmp_path / "a.geojson")
    assert build(file, file).unit_coordinates == pytest.approx(shapely.get_coordinates(metres.geometry))


def test_wkt_beside_x_and_y_is_flat_and_may_be_long(tmp_path):
    outline = shapely.Point(3, 4).buffer(1, 2000).wkt
    network = built(tmp_path, users=f'id,WKT\nward,"{outline}"', units="x,y\n0,0")
    assert not network.geographic and network.user_coordinates[0] == pytest.approx([3, 4], abs=0.01)


def test_shapes_win_over_stale_columns_in_a_layer(tmp_path):
    network = build(USERS, saved(SITES.assign(lat=48.0, lon=11.0), tmp_path / "a.gpkg"))
    assert_sites(network)
    assert "Not used in a.gpkg: 'lat', 'lon'" in said(network)


def test_layers_are_named_not_guessed(tmp_path):
    SITES.to_file(path := tmp_path / "a.gpkg", layer="masts")
    SITES.assign(id=[41, 52]).to_file(path, layer="homes", FID="id")
    with pytest.raises(InputError, match="several layers: 'masts', 'homes'"):
        build(path, path)
    network = build(f"{path}#homes", f"{path}#masts")
    assert_sites(network)
    assert network.user_ids == ("41", "52")


def test_a_shapefile_needs_its_other_files(tmp_path):
    path = saved(SITES, tmp_path / "a.shp")
    for ending in (".prj", ".cpg"):
        path.with_suffix(ending).unlink()
    assert_sites(network := build(USERS, path))
    assert "a.shp names no reference system" in said(network)
    write(table := path.with_suffix(".dbf"), table.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        build(USERS, path)
    table.unlink()
    with pytest.raises(InputError, match=r"without its \.dbf"):
        build(USERS, path)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.parquet"])
def test_layers_are_under_the_limits(tmp_path, monkeypatch, name):
    path = saved(SITES, tmp_path / name)
    monkeypatch.setattr(size_limits, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="Too many cells"):
        build(USERS, path)


@pytest.mark.parametrize(
    ("shape", "message"), [(shapely.LineString(POINTS), "is a 'LineString'"), (None, "has no readable geometry")]
)
def test_other_shapes_are_refused_with_their_row(shape, message):
    with pytest.raises(InputError, match=f"row 1 {message}"):
        build(USERS, SITES.set_geometry([SITES.geometry[0], shape]))


def test_without_the_extra(tmp_path, monkeypatch):
    package, document = saved(SITES, tmp_path / "a.gpkg"), json.loads(SITES.to_json(drop_id=True))
    document["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::4674"}}
    wkt = pd.DataFrame(SITES.to_wkt())
    for name in ("pyogrio", "pyproj", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=r"is a GeoPackage.*bpjax\[geo\]"):
        build(USERS, package)
    assert_sites(build(USERS, write(tmp_path / "a.geojson", json.dumps(document))))
    assert_sites(build(USERS, wkt))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("WKT", "POINT (11.55 48.15)", "point z(11.6 48.125 520)"),
        ("geom", "SRID=4326;POINT(11.55 48.15)", "SRID=4326;MULTIPOINT((11.6 48.125))"),
        ("the_geom", *shapely.to_wkb(shapely.set_srid(SITES.to_crs(3857).geometry, 3857), True, include_srid=True)),
        ("where", '"48.15, 11.55"', '"48.125,11.6"'),
        ("Location", '"(48.15, 11.55)"', "48.125 11.6"),
        ("lon/lat", '"11,55; 48,15"', '"11,6; 48,125"'),
        ("GPS", "48°09'N 11°33'E", "48°07'30''N 11°36'E"),
        ("lat,lon", "48°09'00''N,11°33'00''E", "N 48 7.5,11d36m00s"),
        ("lat,lon", "48N0900,11E3300", "480730N,0113600E"),
        ("lat,lon", "48:09:00,11.55", "48.125°,11-36-00E"),
    ],
)
def test_places_as_text(tmp_path, header, first, second):
    assert_sites(built(tmp_path, users=USERS, units=f"id,capacity,{header}\n007,7,{first}\nSüd,9,{second}"))


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ("lat,lon\n11°33'E,48°09'N", "column 'lon'.*swapped"),
        ("lat,lon\n48°75'N,11°33'E", "row 2, column 'lat'"),
        ('id,position\na,"48.15, 11.55"\nb,48.1', "row 3, column 'position'.*two coordinates"),
        ('id,position\na,"11.55, 48.15"', "swapped"),
        ("GSM,262,7,11.55,48.15\nGSM,262,8,11.6,48.1", "no header row"),
        ("id,MastLat,MastLng,HutLat,HutLng\na,48.1,11.5,48.2,11.6", "Did you mean 'MastLat' and 'MastLng'"),
    ],
)
def test_places_that_are_refused(tmp_path, units, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, users=USERS, units=units)


@given(st.integers(-90 * 3600, 90 * 3600), st.sampled_from(["{}°{}'{}\"{}", "{3}{0} {1} {2}", "{}:{}:{} {}"]))
def test_degrees_minutes_seconds(seconds, form):
    parts = abs(seconds) // 3600, abs(seconds) // 60 % 60, abs(seconds) % 60
    assert spelling.degrees(form.format(*parts, "NS"[seconds < 0]), "NS") == pytest.approx(seconds / 3600)


GRID = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=25).map(np.array)


@given(GRID, GRID, st.integers(1, 6))
def test_ties_at_the_cut_are_all_kept(users, units, nearest):
    distance = np.linalg.norm(users[:, None] - units, axis=-1)
    wanted = np.argwhere(distance <= np.sort(distance)[:, [min(nearest, len(units)) - 1]]).tolist()
    every = geometry.Reach(*np.indices(distance.shape).reshape(2, -1), distance.ravel())
    for reach in (geometry.nearest_with_ties(users, units, nearest, False), geometry.keep_nearest(every, nearest)):
        assert sorted(np.column_stack(reach[:2]).tolist()) == wanted


def test_every_cell_of_a_mast_is_linked_in_a_large_network():
    rng = np.random.default_rng(0)
    users, masts = (pd.DataFrame(rng.random((size, 2)) / 10 + [48, 11], columns=["lat", "lon"]) for size in (400, 30))
    network = build(users, masts.loc[masts.index.repeat(7)])
    assert len(links(network)) == 7 * 400 and "tie at the --nearest cut" in said(network)
