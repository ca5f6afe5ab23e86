import functools
import sqlite3

from bpjax.batch import finished_rows


def test_a_store_opens_where_sqlite_cannot_serialize(tmp_path, monkeypatch):
    class Plain(sqlite3.Connection):
        serialize = None

    monkeypatch.setattr(sqlite3, "connect", functools.partial(sqlite3.connect, factory=Plain))
    with finished_rows.opened(tmp_path) as rows:
        rows.put([(b"key", {"load": 1})])
    with finished_rows.opened(tmp_path) as rows:
        assert rows.row(b"key") == {"load": 1}
