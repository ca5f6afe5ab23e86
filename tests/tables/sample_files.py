"""One small network, and its tables as people save them."""

import csv
import io
import json
import re
import zipfile

import openpyxl
import pandas as pd

from bpjax.build.builder import build

TABLES = {
    "users": [
        ["id", "presence", "latitude", "longitude"],
        ["Jürgen", 0.123, 48.137, 11.571],
        ["007", 1, 48.15, 11.58],
        ["NA", 0.5, 48.14, 11.55],
    ],
    "units": [
        ["id", "capacity", "cost", "availability", "latitude", "longitude"],
        ["Süd, 2", 1200, 1.5, 0.95, 48.1371, 11.5754],
        ["060750479.10", 20.5, 2, 1, 48.1402, 11.5601],
    ],
    "links": [
        ["user", "unit", "load", "satisfaction"],
        ["Jürgen", "Süd, 2", 1.5, 10],
        ["Jürgen", "060750479.10", 2, 8.25],
        ["007", "060750479.10", 20, 0],
    ],
}


def text(rows, delimiter=",", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **dialect).writerows(rows)
    return out.getvalue()


def numbers(rows, spell, only=None):
    def cell(name, value):
        return value if isinstance(value, str) or (only and name not in only) else spell(value)

    return [list(map(cell, rows[0], row)) for row in rows]


def headers(rows, spell):
    return [list(map(spell, rows[0])), *rows[1:]]


def renamed(rows, **names):
    return text(headers(rows, lambda name: names.get(name, name)))


def comma(value):
    return f"{value:,}".translate(str.maketrans(".,", ",."))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row):
            if cell.value == "007":
                cell.value, cell.number_format = 7, "000"
            elif cell.value in (0.123, 0.95):
                cell.number_format = "0.0%"
    book.save(out := io.BytesIO())
    return out.getvalue()


def geojson(rows):
    features = []
    for row in rows[1:]:
        cells = dict(zip(rows[0], row, strict=True))
        point = {"type": "Point", "coordinates": [cells.pop("longitude"), cells.pop("latitude")]}
        features.append({"type": "Feature", "id": cells.pop("id"), "geometry": point, "properties": cells})
    return json.dumps({"type": "FeatureCollection", "features": features})


SHARES = ("presence", "availability")
FORMS = {
    "clean.csv": text,
    "bom.csv": lambda rows: text(rows).encode("utf-8-sig"),
    "utf16.csv": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf16-unmarked.csv": lambda rows: text(rows).encode("utf-16-be"),
    "windows-1252.csv": lambda rows: text(rows).encode("cp1252"),
    "old-mac.csv": lambda rows: text(rows, lineterminator="\r"),
    "semicolons.csv": lambda rows: text(rows, ";"),
    "excel-hint.csv": lambda rows: "sep=;\n" + text(rows, ";"),
    "tabs.tsv": lambda rows: text(rows, "\t"),
    "decimal-commas.csv": lambda rows: text(numbers(rows, comma), ";"),
    "quoted-decimal-commas.csv": lambda rows: text(numbers(rows, comma)),
    "thousands.csv": lambda rows: text(numbers(rows, "{:,}".format)),
    "spaced-thousands.csv": lambda rows: text(numbers(rows, lambda value: f"{value:_}".replace("_", "\xa0"))),
    "currency.csv": lambda rows: text(numbers(rows, "{} €".format, ["cost"])),
    "headers.csv": lambda rows: text(headers(rows, lambda name: f" {name.upper()} ")),
    "padded.csv": lambda rows: re.sub(",(?! )", ", ", text(rows)),
    "empty-rows.csv": lambda rows: text([[], rows[0], ["", ""], *rows[1:], [], [" "]]),
    "title.csv": lambda rows: text([["Survey, spring"], ["Capacity", "as built"], [], *rows], ";"),
    "index.csv": lambda rows: text([[number or "", *row] for number, row in enumerate(rows)]),
    "percent.csv": lambda rows: text(numbers(rows, "{:.1%}".format, SHARES)),
    "percent-header.csv": lambda rows: renamed(
        numbers(rows, lambda value: f"{value * 100:g}", SHARES), **{name: f"{name} (%)" for name in SHARES}
    ),
    "lon.csv": lambda rows: renamed(rows, latitude="lat", longitude="lon"),
    "lng.csv": lambda rows: renamed(rows, latitude="Lat", longitude="Lng"),
    "long.csv": lambda rows: renamed(rows, latitude="LAT", longitude="long"),
    "book.xlsx": lambda rows: workbook(Notes=[["Read me"]], Data=[["Survey"], [], *rows]),
    "table.parquet": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(),
    "points.geojson": geojson,
}


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def write_folder(folder, form="clean.csv"):
    """The paths of the users, units and links."""
    folder.mkdir(exist_ok=True)
    forms = dict.fromkeys(TABLES, form) | ({"links": "clean.csv"} if form == "points.geojson" else {})
    return [write(folder / f"{name}.{how.split('.')[1]}", FORMS[how](TABLES[name])) for name, how in forms.items()]


def zipped(**members):
    """An underscore in a name stands for its dot."""
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name.replace("_", ".")), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def built(folder, **arguments):
    """`build`, with every text of several lines saved as the CSV file of its argument."""
    for name, value in arguments.items():
        if isinstance(value, str) and "\n" in value:
            arguments[name] = write(folder / f"{name}.csv", value)
    return build(**arguments)


def said(network):
    return "\n".join(network.assumptions)


def remarks_of(network, level=None):
    """The text of each remark, by its code."""
    return {remark.code: remark.text for remark in network.remarks if level in (None, remark.level)}


def links(network):
    return {(user, unit): (load, gain) for user, unit, load, gain, *_ in network.to_frames()[2].to_numpy().tolist()}


def damage(original, rng):
    data = bytearray(original)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data[at : at + rng.choice([0, 1, 1, 6])] = rng.choice([*JUNK, rng.randbytes(1)])
    return bytes(data)


JUNK = [*(bytes([byte]) for byte in b'",;\t\n\r\0%-.e[{\xff\x81'), b"", b"1e999", b"null", b"9" * 400, b"\\ud800"]
