"""Damaged input ends in a network or in a message, in the readers that only `build` has."""

import gzip
import os
import random

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from bpjax.build.builder import build
from bpjax.errors import InputError
from tests.tables.sample_files import damage, write, zipped

ROUNDS = int(os.environ.get("BPJAX_FUZZ_ROUNDS", 20))
PLACES = pd.DataFrame({"id": ["a", "b"], "lat": [48.1, 48.2], "lon": [11.5, 11.6]})
SHAPES = [shapely.box(11.5, 48.1, 11.6, 48.2), shapely.box(11.6, 48.1, 11.7, 48.3)]
WARDS = gpd.GeoDataFrame({"id": ["é", "w"], "count": [3, 4]}, geometry=SHAPES, crs=4326).to_crs(25832)
LOG = "device,start,end,lat,lon\np,13/03/2024 8:00,13/03/2024 9:30 PM,48.1,11.5\nq,2024-03-12T08:00Z,14 Mar 2024,48,11"
TEXTS = {
    "users.csv.gz": ("users", gzip.compress(PLACES.to_csv().encode(), mtime=0)),
    "users.zip": ("users", zipped(a_csv=PLACES.to_csv())),
    "wkt.csv": ("users", 'id,shape\np,SRID=4326;POINT(11.5 48.1)\nq,"POLYGON((11 48,12 48,12 49,11 48))"'),
    "pairs.csv": ("users", "id,position\np,\"48.1, 11.5\"\nq,48°06'N 11°30'E"),
    "angles.csv": ("users", "lat,lon\n48°06'10''N,11 30 5 E\n48.2,11.6"),
    "matrix.csv": ("distances", "home,count,a,b\np,2,4.5,NaN\nq,3,7,1"),
    "signal.csv": ("distances", "who,unit,signal\np,a,-70 dBm\np,b,\nq,b,-99"),
    "log.csv": ("sessions", LOG),
    "unix.csv": ("sessions", "mac,start,end,ap\np,1710000000,1710003600,a\nq,1710000500,1710090000,b"),
}


@pytest.mark.parametrize("name", [*TEXTS, "wards.gpkg", "wards.shp", "wards.parquet", "wards.geojson"])
def test_damaged_input(tmp_path, name):
    role, content = TEXTS.get(name, ("users", None))
    if content is not None:
        write(tmp_path / name, content)
    else:
        (WARDS.to_parquet if "parquet" in name else WARDS.to_file)(tmp_path / name)
    arguments = {role: tmp_path / name, "units": PLACES}
    if name == "signal.csv":
        arguments |= {"signal_column": "signal", "user_column": "who"}
    assert build(**arguments).num_users == 2
    rng, refused = random.Random(name), 0
    for _ in range(ROUNDS):
        path = rng.choice(sorted(tmp_path.iterdir()))
        path.write_bytes(damage(original := path.read_bytes(), rng))
        try:
            assert (build(**arguments).load > 0).all()
        except InputError as error:
            refused += 1
            assert name in str(error) and str(error).isprintable()
        path.write_bytes(original)
    assert refused
