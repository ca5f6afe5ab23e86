"""Reading GeoJSON points and polygons as a table."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.tables import shapes
from bpjax.tables.delimited import detect_encoding
from bpjax.tables.files import parse_json
from bpjax.tables.header import check_columns
from bpjax.tables.reference_systems import placed
from bpjax.tables.refused_formats import GIS, unsupported
from bpjax.tables.table import Table, header_key


def read_geojson(data: bytes, source: str) -> Table:
    """A row for each feature: its properties, its `id` if they have none, and its coordinates."""
    remedy = "Save it as CSV or Parquet."
    size_limits.check_size(len(data), size_limits.MAX_JSON_BYTES, f"bytes in {source}", remedy)
    size_limits.check_size(sum(map(data.count, b",[{")), size_limits.MAX_OBJECT_CELLS, f"values in {source}", remedy)
    text = data.decode(detect_encoding(data, source))
    if re.match(r"\{[^\n]*\}\r?\n\{", text):
        raise unsupported(source, "JSON Lines", "Save it as one GeoJSON FeatureCollection, or as CSV.")
    document = parse_json(text, source)
    match document:
        case {"type": "Topology"}:
            raise unsupported(source, "TopoJSON", GIS)
        case {"spatialReference": _} | {"geometryType": _} if document.get("type") != "FeatureCollection":
            raise unsupported(source, "Esri JSON", GIS)
        case {"features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case _:
            raise InputError(f"{source} is JSON, but not a GeoJSON FeatureCollection. Save it as one, or as CSV.")
    rows, points, areas = [], [], {}
    for index, feature in enumerate(features):
        where = f"{source}, feature {index + 1}"
        if not isinstance(feature, dict) or not isinstance(properties := feature.get("properties") or {}, dict):
            raise InputError(f"{where} is not a GeoJSON feature. Correct it, or delete it.")
        rows.append({"id": feature.get("id"), **properties})
        match feature.get("geometry"):
            case {"type": "Point", "coordinates": [x, y, *_]} | {"type": "MultiPoint", "coordinates": [[x, y, *_]]}:
                points.append((x, y))
            case {"type": "Polygon" | "MultiPolygon"} as area:
                points.append((0, 0))
                areas[index] = shapes.from_geojson(area, where)
            case {"type": str(kind)} if kind != "Point":
                raise shapes.no_place(where, kind)
            case _:
                raise shapes.no_place(where, None)
    names = dict.fromkeys(name for row in rows for name in row)
    check_columns(len(names), source)
    size_limits.check_size(len(rows) * (len(names) + 1), size_limits.MAX_OBJECT_CELLS, f"cells in {source}", remedy)
    columns = {name: [row.get(name) for row in rows] for name in names}
    ids = [name for name in columns if header_key(name) == "id"]
    if len(ids) > 1 or all(value is None for value in columns.get("id", [])):
        columns.pop("id", None)
    cells = {name if name.isprintable() else ascii(name): values for name, values in columns.items()}
    numbers = range(1, len(rows) + 1)
    table = Table(pd.DataFrame(cells, numbers, dtype=object), source, row_word="feature", keeps_flat=True)
    axes = Table(pd.DataFrame(points, numbers, ["x", "y"], dtype=object), source, row_word="feature")
    located = np.column_stack([axes.numbers(0), axes.numbers(1)])
    if areas:
        located[list(areas)] = shapes.points_in(list(areas.values()), table, list(areas))
    return placed(table, located, _reference_system(document.get("crs")))


def _reference_system(crs: Any) -> str:
    """The reference system of a file.

    The current standard allows only WGS 84, but GIS programs still write others, with a "crs".
    """
    match crs:
        case {"properties": {"name": str(name)}} | str(name):
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
        case _:
            return str(crs or "OGC:CRS84")
