"""The formats that we do not read, each refused by its own name."""

import os
import re

from bpjax.errors import InputError
from bpjax.remarks import quote, some

TABLE = "Save it as CSV (UTF-8) or .xlsx."
GIS = "Save it as a GeoPackage or as GeoJSON, with QGIS or ogr2ogr."
RASTER = "Turn its cells into points, and save those as CSV."
_UNPACK = "Unpack it, and give the table inside."
_START = rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--[^>]*>\s*)*"

_BY_CONTENT = (
    (rb"\xd0\xcf\x11\xe0", "an old .xls or an encrypted workbook", "Save it as plain .xlsx or CSV."),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb".{257}ustar(\0|  \0)", "a tar archive", _UNPACK),
    (rb"%PDF-", "a PDF document", TABLE),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", "Save it as Parquet or CSV."),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "an HDF5 or netCDF file", TABLE),
    (rb"\x93NUMPY", "a NumPy array", TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Save it as Parquet or CSV."),
    (rb"RD[XA][23]\n|X\n\0\0\0", "R data", TABLE),
    (rb"\$FL[23]@", "SPSS data", TABLE),
    (rb"<stata_dta>", "Stata data", TABLE),
    (rb"MATLAB \d\.\d MAT", "MATLAB data", TABLE),
    (rb"\0\x01\0\0Standard (Jet|ACE)", "an Access database", TABLE),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image or raster", RASTER),
    (rb"(?i)\s*ncols\s+\d+\s+nrows\s", "an ASCII grid, a raster", RASTER),
    (rb"EHFA_HEADER_TAG|\0\0\0\x0cjP  |\s*<VRTDataset|DSAA\r?\n", "a raster", RASTER),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "Give a table."),
    (rb"fgb[\0-\x05]fgb", "a FlatGeobuf file", GIS),
    (rb".{4}\n\tOSMHeader", "an OpenStreetMap extract", GIS),
    (rb"(?i)!table\s+!version|version \d+\s+charset", "a MapInfo file", GIS),
    (rb"(GEOGCS|PROJCS|GEOGCRS|PROJCRS)\[", "a shapefile's .prj file", "Give the .shp file beside it."),
    (
        rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0",
        "a dBase table",
        "Give the .shp file beside it, or save it as CSV.",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    (_START + rb"<((\w+:)?kml\b|.*(opengis\.net|google\.com)/kml|(Document|Folder)>.*<Placemark)", "a KML file", GIS),
    (_START + rb"<gpx\b", "a GPX file", GIS),
    (_START + rb"<\w+:FeatureCollection\b", "a GML file", GIS),
    (
        rb"(?i)" + _START + rb"<(!doctype html|html\b|table\b)",
        "a web page",
        "Download the table itself, or save it as CSV.",
    ),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "an XML file", TABLE),
)
_BY_MEMBER = (
    (r"content\.xml", "an OpenDocument file, such as .ods", TABLE),
    (r"xl/workbook\.bin", "an .xlsb workbook", TABLE),
    (r"word/document\.xml", "a Word document", TABLE),
    (r"Index/Document\.iwa", "a Numbers document", TABLE),
    (r"doc\.kml", "a KMZ file", GIS),
    (r".*\.gdbtable", "an Esri file geodatabase", GIS),
)


def unsupported(source: str, name: str, remedy: str) -> InputError:
    return InputError(f"{source} is {name}, which bpjax does not read. {remedy}")


def refuse_unsupported(data: bytes, source: str) -> None:
    for pattern, name, remedy in _BY_CONTENT:
        if re.match(pattern, data[:2000], re.DOTALL):
            raise unsupported(source, name, remedy)


def refuse_unsupported_zip(members: list[str], source: str) -> None:
    for pattern, name, remedy in _BY_MEMBER:
        if any(re.fullmatch(pattern, member) for member in members):
            raise unsupported(source, name, remedy)


def refuse_zip_without_table(members: list[str], source: str) -> None:
    for pattern, name, remedy in (
        (r"\.kml$", "a KMZ file", GIS),
        (r"\.(tiff?|asc|bil|adf|jp2)$", "a packed raster", RASTER),
    ):
        if any(re.search(pattern, member.lower()) for member in members):
            raise unsupported(source, name, remedy)


def several(source: str, things: str, names: list[str]) -> InputError:
    """The error for a file with more than one table in it."""
    example = quote(f"{os.path.basename(source)}#{names[0]}")
    return InputError(f"{source} has several {things}: {some(list(map(quote, names)), 12)}. Name one, as in {example}.")
