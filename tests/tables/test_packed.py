import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile

import pytest

from bpjax import size_limits
from bpjax.build.builder import build
from bpjax.errors import InputError
from bpjax.store.folder import load
from bpjax.tables.table_files import read_table
from tests.tables.sample_files import FORMS, TABLES, said, text, write, write_folder, zipped

UNITS = text(TABLES["units"]).encode()
PACKED = {
    "units.csv.gz": gzip.compress(UNITS),
    "units.csv.bz2": bz2.compress(UNITS),
    "units.csv.xz": lzma.compress(UNITS),
    "units.zip": zipped(units_csv=UNITS, README_txt="Read me"),
    "twice.zip": zipped(units_csv_gz=gzip.compress(UNITS)),
    "book.zip": zipped(units_xlsx=FORMS["book.xlsx"](TABLES["units"])),
    "points.gz": gzip.compress(FORMS["points.geojson"](TABLES["units"]).encode()),
    "both.zip#units.csv": zipped(users_csv="id\n1", units_csv=UNITS),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_packed_file_gives_the_plain_network(tmp_path, name):
    users, units, _ = write_folder(tmp_path)
    write(tmp_path / name.partition("#")[0], PACKED[name])
    network = build(users, tmp_path / name)
    assert network.fingerprint == build(users, units).fingerprint
    assert ("and not 'README.txt'" in said(network)) == (name == "units.zip")


def test_a_folder_may_hold_a_gzipped_table(tmp_path):
    *_, links = write_folder(tmp_path)
    plain = load(tmp_path)
    write(tmp_path / "links.csv.gz", gzip.compress(links.read_bytes()))
    links.unlink()
    assert load(tmp_path).fingerprint == plain.fingerprint


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(a_csv=data)])
def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", 10_000)
    assert len(read_table(write(tmp_path / "t", pack(b"a\n" * 5000)))) == 4999
    with pytest.raises(InputError, match=r"Too many bytes in .* unpacked"):
        read_table(write(tmp_path / "t", pack(b"a\n" * 5001)))


def tarred():
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("units.csv"))
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a_csv="a", b_csv="b"), "several files: 'a.csv', 'b.csv'. Name one, as in 't#a.csv'"),
        (zipped(), "no table in it"),
        (gzip.compress(UNITS)[:-9], "not a readable gzip file"),
        (gzip.compress(gzip.compress(gzip.compress(UNITS))), "packed more than twice"),
        (tarred(), "a tar archive"),
        (zipped(mimetype="x", content_xml="x"), "OpenDocument"),
        (zipped(doc_kml="x"), "KMZ"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (b"%PDF-1.7", "PDF"),
        (b'<?xml version="1.0"?>\n<kml xmlns="">', "KML"),
        (b"<!DOCTYPE html>\n<html>", "a web page"),
        (b"SQLite format 3\0" + bytes(100), "SQLite database"),
        (b'{"type": "Topology"}', "TopoJSON"),
        (b'{"a": 1}\n{"a": 2}\n', "JSON Lines"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(tmp_path / "t", content))


def test_a_python_without_lzma_or_bz2_loads_a_network(tmp_path):
    write_folder(tmp_path)
    write(tmp_path / "a.xz", lzma.compress(UNITS))
    code = "import sys; sys.modules.update(_lzma=None, _bz2=None, lzma=None, bz2=None); import bpjax as b; "
    code += "print(b.load(sys.argv[1])); b.build(distances=sys.argv[1] + '/a.xz')"
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True, check=False)
    assert "Network(" in done.stdout and "a.xz is packed as xz, which this Python was built without" in done.stderr
