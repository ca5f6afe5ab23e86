import errno
import json
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bpjax.errors import InputError
from bpjax.network.generate import generate
from bpjax.network.network import Network
from bpjax.store.folder import load, save
from bpjax.tables import files
from tests.tables.sample_files import write, write_folder

FIRST, SECOND = generate("s1", 0, units=8), generate("s1", 1)


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_generated_network_is_three_numeric_tables(tmp_path):
    save(FIRST, tmp_path / "a" / "b")
    tables = {path.name: path.read_text().splitlines() for path in (tmp_path / "a" / "b").iterdir()}
    assert {name: lines[0] for name, lines in tables.items()} == {
        "users.csv": "id,presence,x,y",
        "units.csv": "id,capacity,cost,x,y",
        "links.csv": "user,unit,load,satisfaction",
    }
    assert all(float(cell) >= 0 for lines in tables.values() for line in lines[1:] for cell in line.split(","))


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.lists(st.text("a1'=-@\",;\t\r\n ü", max_size=4).filter(str.strip), min_size=8, max_size=8, unique=True))
@example(["<script>", "=1+1", "007", "NA", "Süd, 2", "'=1+1", "-1", "060750479.10"])
def test_everything_comes_back(tmp_path_factory, ids):
    network = FIRST.replace(
        unit_ids=ids,
        count=2,
        cost=1.234,
        availability=0.9,
        resolution=0.3,
        periods=["Night", "08:00"],
        period_presence=[FIRST.presence / 3, FIRST.presence],
        assumptions=["Cost is a guess."],
    )
    save(network, folder := tmp_path_factory.mktemp("network"))
    back = load(folder)
    assert (back.unit_ids, back.fingerprint, back.assumptions) == (
        tuple(ids),
        network.fingerprint,
        network.assumptions,
    )
    assert load(folder, resolution=2).resolution == 2


def test_hand_made_ids_keep_their_apostrophes(tmp_path):
    users, *_ = write_folder(tmp_path)
    write(users, users.read_bytes() + b"'=1,1,48.1,11.5\n=1,1,48.1,11.5\n")
    assert load(tmp_path).user_ids[-2:] == ("'=1", "=1")


def test_edits_cast_doubt_on_assumptions(tmp_path):
    save(FIRST.replace(cost=7, assumptions=["Cost is 7."]), tmp_path)
    write(tmp_path / "units.csv", (tmp_path / "units.csv").read_text().replace(",7,", ",8,"))
    assert "edited" in load(tmp_path).assumptions[-1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("links.csv", None, r"links\.csv is missing"),
        (
            "links.csv",
            "user,unit,load,satisfaction\n07,x,1,1",
            r"links\.csv, row 2.*'07'.*Did you mean '007'",
        ),
        ("links.csv", "user,unit,load,satisfaction" + "\nNA,060750479.10,1,1" * 2, "row 3 joins the same"),
        ("users.csv", "id,presence\na,1\na,1", r"users\.csv, row 3, column 'id' repeats 'a'"),
        ("users.csv", "id,presence\nJürgen,50\n007,1", "row 2, column 'presence' is 50. Give a probability"),
        ("users.csv", "id,presence\n", "no rows"),
        ("units.csv", 'id,capacity\n"Süd, 2",1\n060750479.10,2\nTotal,3', "row 4 is a total"),
        ("units.xlsx", "", r"both units\.csv and units\.xlsx"),
        ("network.json", '{"format": 5}', "Upgrade bpjax"),
        ("network.json", '{"format": 3}', r"history\.csv is missing"),
        ("network.json", '{"format": 2, "assumptions": 1}', '"assumptions" cannot be'),
        ("network.json", '{"format": 2, "resolution": NaN}', '"resolution" is nan'),
        ("network.json", "[]", "did not write it"),
    ],
)
def test_load_refuses(tmp_path, name, content, message):
    write_folder(tmp_path)
    (tmp_path / name).unlink() if content is None else write(tmp_path / name, content)
    with pytest.raises(InputError, match=message):
        load(tmp_path)


def test_replaces_only_when_asked_and_only_its_own(tmp_path):
    notes = write(tmp_path / "notes.txt", "mine")
    for _ in range(2):
        save(FIRST.replace(resolution=2), tmp_path)
    with pytest.raises(InputError, match="overwrite=True"):
        save(SECOND, tmp_path)
    save(SECOND, tmp_path, overwrite=True)
    assert (load(tmp_path).fingerprint, notes.read_text()) == (SECOND.fingerprint, "mine")
    (tmp_path / "links.csv").unlink()
    with pytest.raises(InputError, match="not part of a saved network"):
        save(FIRST, tmp_path, overwrite=True)


@pytest.mark.parametrize("target", ["old", "new"])
def test_a_full_disk_changes_nothing(tmp_path, monkeypatch, target):
    save(FIRST, tmp_path / "old")
    before, room = snapshot(tmp_path), [None, None]

    def fsync(_):
        if not room:
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="Free some space"):
        save(SECOND, tmp_path / target, overwrite=True)
    assert snapshot(tmp_path) == before


def test_an_interrupted_replacement_is_never_read_as_a_network(tmp_path, monkeypatch):
    save(FIRST, tmp_path)
    move = files.move

    def move_until_links(source, target):
        if target.name == "links.csv":
            raise KeyboardInterrupt
        move(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files, "move", move_until_links)
        save(SECOND, tmp_path, overwrite=True)
    with pytest.raises(InputError, match="interrupted"):
        load(tmp_path)
    save(SECOND, tmp_path)
    assert load(tmp_path).fingerprint == SECOND.fingerprint


def test_check_output(tmp_path):
    users, *_ = write_folder(tmp_path / "net")
    (link := tmp_path / "link.csv").symlink_to(users)
    for inputs in ([users], [users.parent]):
        with pytest.raises(InputError, match="is an input"):
            files.check_output(link, inputs=inputs, overwrite=True)
    files.write_whole(plan := users.parent / "plan.json", "ours")
    files.check_output(plan, inputs=[users.parent], ours=lambda start: start == b"ours")
    with pytest.raises(InputError, match="already exists"):
        files.check_output(plan, ours=lambda start: start == b"other")


def recorded(cells=(1, 2.5, None, 0, None, None, 1e-7, 4)):
    """The clocks go back, so one hour stands twice."""
    times = pd.to_datetime([f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3, 4)])
    counts = pd.DataFrame(np.array([*cells, 3, 3], float).reshape(5, 2), times, ["=1", "Süd, 2"])
    return Network.from_arrays(history=counts, capacity=[9], link_user=[0, 1], link_unit=[0, 0], load=1, satisfaction=2)


@settings(max_examples=10)
@given(st.lists(st.none() | st.floats(0, 1e6), min_size=8, max_size=8))
@example([1.234, None, None, 2.345, 7, None, None, None])
def test_a_history_comes_back(tmp_path_factory, cells):
    save(network := recorded(cells), folder := tmp_path_factory.mktemp("history"))
    save(network, folder)
    back = load(folder)
    assert back.fingerprint == network.fingerprint and not back.assumptions
    assert json.loads((folder / "network.json").read_text())["format"] == 3


def test_no_history_is_left_behind_or_passed_over(tmp_path, caplog):
    save(recorded(), tmp_path)
    for other in (recorded().replace(history=None), recorded((1, 2.5, None, 0, None, None, 4, 1e-7))):
        with pytest.raises(InputError, match="a different network"):
            save(other, tmp_path)
    save(FIRST, tmp_path, overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["links.csv", "units.csv", "users.csv"]
    write(tmp_path / "history.csv", "mine")
    assert load(tmp_path).history is None and "history.csv is not used" in caplog.text
    with pytest.raises(InputError, match=r"history\.csv is in the way"):
        save(recorded(), tmp_path, overwrite=True)


def test_a_history_from_frames():
    users, units, links = recorded().to_frames()
    long = pd.DataFrame({"time": "2024-01-01 08:00", "user": users.id, "count": [0.5, 3]})
    network = Network.from_frames(users[["id"]], units, links, history=long)
    assert (network.presence.tolist(), network.count.tolist()) == ([0.5, 1], [1, 3])
    assert (
        "differs from the mean of the history" in Network.from_frames(users, units, links, history=long).assumptions[0]
    )
    for history, message in (
        (long[:1], "no count for user 'Süd, 2'"),
        (long.assign(user=["=1", "x"]), "row 1 has the user 'x'"),
    ):
        with pytest.raises(InputError, match=message):
            Network.from_frames(users, units, links, history=history)


def test_the_examples_with_a_history_load_as_they_are(shared, caplog):
    footfall, milan = (load(shared / "networks" / name) for name in ("footfall", "milan"))
    assert footfall.history.counts[0, :3].tolist() == [156, 109, 46] and milan.num_users == 25 and not caplog.messages
