import csv
import io
import random
import unicodedata

import pandas as pd
import pytest

from bpjax import size_limits
from bpjax.build.builder import build
from bpjax.errors import InputError
from bpjax.store.folder import load
from bpjax.tables.table_files import csv_bytes, read_table
from tests.tables.sample_files import FORMS, TABLES, damage, text, workbook, write, write_folder


def test_the_clean_files_hold_what_was_typed(tmp_path):
    write_folder(tmp_path)
    for frame, rows in zip(load(tmp_path).to_frames(), TABLES.values(), strict=True):
        assert frame[rows[0]].to_numpy().tolist() == rows[1:]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_network(tmp_path, form):
    clean, saved = write_folder(tmp_path / "clean"), write_folder(tmp_path / "saved", form)
    assert load(tmp_path / "saved").fingerprint == load(tmp_path / "clean").fingerprint
    assert build(*saved[:2]).fingerprint == build(*clean[:2]).fingerprint


def test_links_find_ids_despite_invisible_differences(tmp_path):
    *_, links = write_folder(tmp_path)
    clean = load(tmp_path)
    write(links, unicodedata.normalize("NFD", text(TABLES["links"])).replace("007,", "007 ,"))
    assert load(tmp_path).fingerprint == clean.fingerprint


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("a,cost\nx,1.234", [1.234]),
        ("a;cost\nx;1,234\ny;0,5", [1.234, 0.5]),
        ("a;cost\n0,5;1.234", [1234]),
        ("a;cost\n0.5;1.234", [1.234]),
        ('a,cost\nx,"1,234,567"\ny,"1,234"', [1234567, 1234]),
        ("cost\n0,5\n1,5", [0.5, 1.5]),
        ("a,cost\nx,+.5E1\ny, 2. ", [5, 2]),
    ],
)
def test_decimal_marks(tmp_path, content, values):
    table = read_table(write(tmp_path / "t.csv", content), ["cost"])
    assert table.numbers(table.require("cost"), "cost").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;cost\nx;1.234", r"row 2, column 'cost' is '1.234'. That may be thousands"),
        ('a,cost\nx,"1,234"', "may be thousands"),
        ("a;cost\nx;1.5\ny;2.5\nz;1,5", "row 4.*decimal mark"),
        ("a,cost\nx,1,5", "row 2 has 3 cells"),
        ("a,cost,\nx,1,5", "row 2 has 3 cells"),
        ("Title\n\na,cost\n\nx,", "row 5, column 'cost' is empty"),
        ("a,cost\nx,inf", "is 'inf'"),
        ("a,cost\nx,1e999", "is inf"),
        ("a,cost\nx,-1", "is -1"),
        ("a,cost\nx,80%", "percentages"),
        ('a,cost\n"x,1\ny,2', "row 2 cannot be read"),
        ("a,costs\nx,1", "no column 'cost'.*Did you mean 'costs'"),
        ("COST,Cost\n1,2", "two columns"),
        ("", "is empty"),
        ("a,cost\nü,1\n".encode() + b"\xfc,2", "mixes UTF-8"),
        (b"\x01\x8b\x08\0\0", "is not text"),
        (b"\x1f\x8b\x08\0\0", "is not a readable gzip"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04", "not a readable .xlsx"),
        ('{"features": [{"geometry": {"type": "LineString"}}]}', "feature 1 is a 'LineString'"),
        pytest.param('{"a":' * 100_000, "not valid JSON", id="nested"),
        pytest.param("x" * 3 * size_limits.MAX_LINE_BYTES, "has a line of over", id="endless"),
        pytest.param("a," * size_limits.MAX_COLUMNS + "cost", "Too many columns", id="wide"),
    ],
)
def test_messages_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}|{message}.*t\.csv"):
        table = read_table(write(tmp_path / "t.csv", content), ["cost"])
        table.numbers(table.require("cost"), "cost")


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "t.csv", "wb") as file:
        file.truncate(size_limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="Too many bytes"):
        read_table(tmp_path / "t.csv")


def test_sheets_are_named_not_guessed(tmp_path):
    book = write(tmp_path / "book.xlsx", workbook(Demand=TABLES["users"], Sites=TABLES["units"]))
    with pytest.raises(InputError, match="several sheets: 'Demand', 'Sites'"):
        build(book, book)
    clean = build(*write_folder(tmp_path)[:2])
    assert build(f"{book}#Demand", f"{book}#sites").fingerprint == clean.fingerprint


def test_exported_text_is_never_a_formula():
    frame = pd.DataFrame({"=id": ["=1+1", " @x", "a\r=b", 'say "x"', None], "gain": [-1.5, 0.1, 2, None, 1e-7]})
    rows = list(csv.reader(io.StringIO(csv_bytes(frame).decode(), newline="")))
    assert [row[0] for row in rows] == ["'=id", "'=1+1", "' @x", "a\r=b", 'say "x"', ""]
    assert [row[1] for row in rows] == ["gain", "-1.5", "0.1", "2", "", "1e-7"]


@pytest.mark.parametrize(
    "form", ["clean.csv", "decimal-commas.csv", "utf16.csv", "book.xlsx", "table.parquet", "points.geojson"]
)
def test_damaged_files_end_in_a_network_or_a_message(tmp_path, form):
    paths, rng, refused = write_folder(tmp_path, form), random.Random(form), 0
    for _ in range(60):
        path = rng.choice(paths)
        path.write_bytes(damage(original := path.read_bytes(), rng))
        for read in (lambda: load(tmp_path), lambda: build(*paths[:2])):
            try:
                assert read().game.weight.min(initial=1) >= 1
            except InputError as error:
                refused += 1
                assert str(tmp_path) in str(error) and str(error).isprintable()
        path.write_bytes(original)
    assert refused
