"""An operator's three exports: the units, their counters, and their neighbours."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax.errors import InputError
from bpjax.network.summary import first_choice_load
from bpjax.store import folder
from bpjax.tables import history_parquet
from tests.tables.sample_files import built, remarks_of, workbook, write

CELLS = "cell,site,layer,capacity\nlow,A,coverage,50\nhigh,A,capacity,100\nfar,B,capacity,200\n"
PAIRS = "source,target,handovers\nhigh,far,10\nhigh,low,900\nlow,high,700\nfar,high,12\n"
PERCENT = np.array([[40, 0.3, 10], [43, 100, 0]])
IN_USE = [[20, 0.3, 20], [21.5, 100, 0]]
ORDER = {"low": ["low", "high"], "high": ["high", "low", "far"], "far": ["far", "high"]}


def counters(header="use", form="{:g}", values=PERCENT):
    rows = [
        f'2024-03-04 {hour:02}:00,{cell},"{form.format(value)}"'
        for hour, row in enumerate(values)
        for cell, value in zip(("low", "high", "far"), row, strict=False)
    ]
    return "\n".join([f"time,cell,{header}", *rows])


def network(tmp_path, **changes):
    return built(tmp_path, **{"units": CELLS, "history": counters(form="{:g}%"), "neighbours": PAIRS} | changes)


def preferences(network):
    links = network.to_frames()[2].sort_values("satisfaction", ascending=False)
    assert not links.duplicated(["user", "satisfaction"]).any()
    return links.groupby("user").unit.agg(list).to_dict()


def test_each_unit_is_a_user_who_prefers_it_and_then_its_neighbours(tmp_path):
    made = network(tmp_path, neighbour_load=1.5)
    assert made.from_neighbours and made.user_ids == made.unit_ids == ("low", "high", "far")
    assert preferences(made) == ORDER and made.capacity.tolist() == [50, 100, 200]
    assert made.load.tolist() == np.where(made.link_user == made.link_unit, 1, 1.5).tolist()
    for counts, percent in zip(made.history.counts, PERCENT, strict=True):
        assert 100 * first_choice_load(made, counts) / made.capacity == pytest.approx(percent)
    assert not remarks_of(made, "warning")


@pytest.mark.parametrize(
    ("history", "flags"),
    [
        (counters(), {"utilisation_column": "use"}),
        (counters("PRB use (%)"), {}),
        (counters(form="{:g} %").replace("0.3", "0,3"), {}),
        (counters(values=PERCENT / 100), {"utilisation_column": "use", "history_scale": 100}),
        (counters(values=IN_USE), {}),
        ("time,far,low,high\n2024-03-04 00:00,10%,40%,0.3%\n2024-03-04 01:00,0,43%,100%", {}),
        ("time,far,low,high\n2024-03-04 00:00,10,40,0.3\n2024-03-04 01:00,0,43,100", {"history_unit": "percent"}),
    ],
)
def test_every_way_to_write_the_counters(tmp_path, history, flags):
    np.testing.assert_allclose(network(tmp_path, history=history, **flags).history.counts, IN_USE)


def test_percent_cells_of_a_workbook_with_coordinates(tmp_path):
    import openpyxl

    path = write(tmp_path / "a.xlsx", workbook(Data=[["time", "cell", "use"], ["2024-03-04 10:00", "a", 0.225]]))
    book = openpyxl.load_workbook(path)
    book["Data"]["C2"].number_format = "0.0%"
    book.save(path)
    made = built(tmp_path, units="id,x,y,capacity\na,0,0,200\nb,9,9,200", history=path)
    assert made.history.counts.tolist() == [[45]] and set(made.load) == {1}
    assert "percent_of_capacity" in remarks_of(made)


@pytest.mark.parametrize(
    ("pairs", "flags"),
    [
        ("neighbor,ap,rssi\nfar,high,-66\nlow,high,-50\nhigh,low,-50\nhigh,far,-67\nfar,low,-68", {"min_signal": -67}),
        ("a,b\nhigh,low\nhigh,far\nlow,high\nfar,high\nfar,far", {}),
        ("a,b,ho_attempts,ho_failures\nhigh,far,7,9\nhigh,low,5,0\nhigh,low,5,0", {"neighbour_pairs": "mutual"}),
        ("cell,low,high,far\nlow,,700,0\nhigh,900,,10\nfar,,12,", {}),
    ],
)
def test_every_way_to_write_the_neighbours(tmp_path, pairs, flags):
    made = network(tmp_path, neighbours=pairs, **flags)
    assert preferences(made) == ORDER and not remarks_of(made, "warning")


def test_a_no_break_space_in_a_name_is_a_space(tmp_path):
    units, history = CELLS.replace("far", "f r"), counters(form="{:g}%").replace("far", "f\xa0r")
    made = network(tmp_path, units=units, history=history, neighbours=PAIRS.replace("far", "f\xa0r"))
    assert made.num_links == 7 and not remarks_of(made, "warning")


@pytest.mark.parametrize("history", [counters(form="{:g}%"), "time,low,high,far\n2024-03-04 00:00,40%,0.3%,10%"])
def test_names_in_another_letter_case(tmp_path, history):
    made = network(tmp_path, history=history.upper(), neighbours=PAIRS.title())
    assert preferences(made) == ORDER and made.history.counts[0].tolist() == IN_USE[0]
    assert "other_letter_case" in remarks_of(made, "note") and not remarks_of(made, "warning")


def test_ids_that_differ_only_in_letter_case_stay_apart(tmp_path):
    made = network(
        tmp_path,
        units="cell,capacity\nab,50\nAB,50\nCell,50",
        history="time,cell,users\n2024-03-04 00:00,AB,3\n2024-03-04 00:00,ab,4\n2024-03-04 00:00,Ab,5",
        neighbours="a,b\nab,AB\nAB,ab",
    )
    assert made.history.counts.tolist() == [[4, 3, 0]] and "'Ab'" in remarks_of(made, "warning")["unknown_places"]


def test_other_columns_for_the_same_two_units_are_no_further_neighbours(tmp_path):
    units = "cell,code,capacity\nlow,L,50\nhigh,H,100\nfar,F,200"
    pairs = "source,source code,target,target code\nlow,L,high,H\nhigh,H,low,L\nhigh,H,far,F\nfar,F,high,H"
    made = network(tmp_path, units=units, neighbours=pairs)
    assert preferences(made) == ORDER and not remarks_of(made, "warning")


def test_names_of_several_columns(tmp_path):
    made = network(
        tmp_path,
        units="site,band,capacity\nA,800,50\nA,1800,50",
        history="time,band,site,users\n2024-03-04 00:00,800,A,3\n2024-03-04 00:00,1800,A,4",
        neighbours="s1,b1,s2,b2\nA,1800,A,800\nA,800,A,1800",
        unit_column="site,band",
        source_column="s1,b1",
        neighbour_column="s2,b2",
    )
    assert preferences(made)["A/1800"] == ["A/1800", "A/800"] and made.history.counts.tolist() == [[3, 4]]
    assert made.unit_indices(["band=1800"]).tolist() == [1]


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"neighbours": PAIRS + "low,hihg,5"}, "unknown_neighbours", "row 6 on.*Did you mean 'high'"),
        ({"neighbours": PAIRS.replace("far,high,12\n", "")}, "no_neighbours", "cannot sleep.*'far'"),
        ({"neighbours": PAIRS.replace("far,high,12", "far,,")}, "no_neighbours", "cannot sleep.*'far'"),
        (
            {"neighbours": "cell,nbr 1,nbr 2\nlow,high,\nhigh,low,far"},
            "further_neighbours",
            "'nbr 2'.*one row for each",
        ),
        ({"neighbours": "a,b\nlow,high\nhigh,low;far"}, "unknown_neighbours", "lists several neighbours"),
        ({"history": counters("availability %")}, "doubtful_utilisation", "'availability %'.*--utilisation-column"),
        ({"history": counters("users,PRB use").replace('"\n', '",7\n')}, "unused_utilisation", "column 'PRB use'"),
        ({"history": counters().replace("time", "startTime"), "stamps": "end"}, "start_stamps", "'startTime'"),
        ({"neighbours": "a,b\nhigh,low\nfar,high\nlow,far"}, "one_way_pairs", "--neighbour-pairs mutual"),
        ({"neighbours": PAIRS.replace("handovers", "rssi")}, "no_min_signal", "--min-signal"),
        ({"neighbours": PAIRS.replace("handovers", "weight")}, "possible_column", "'weight'.*--handovers-column"),
        ({"units": CELLS.replace("layer,capacity", "layer,n_prb")}, "assumed_capacity", "'n_prb'.*--capacity-column"),
        ({"history": counters(form="{:g}%", values=2 * PERCENT)}, "utilisation_above_100", "200% for 'high'"),
    ],
)
def test_warnings(tmp_path, changes, code, words):
    assert re.search(words, remarks_of(network(tmp_path, **changes), "warning")[code])


def test_a_unit_without_counters_neither_gives_nor_takes(tmp_path):
    made = network(tmp_path, history=counters(form="{:g}%", values=PERCENT[:, :2]))
    assert preferences(made) == {"low": ["low", "high"], "high": ["high", "low"], "far": ["far"]}
    assert "'far'" in remarks_of(made, "warning")["places_without_counts"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"history": counters(values=PERCENT / 100), "utilisation_column": "use"}, "shares of 1"),
        ({"history": counters(form="{:g}%").replace("43%", "0.43")}, "row 5, column 'use' is '0.43', but"),
        ({"history": counters("utilisation")}, "utilisation_column 'utilisation'"),
        ({"min_signal": -67}, "needs a signal"),
        ({"where": "cell=low"}, "no counters for 'high', 'far'"),
        ({"time_column": "cell"}, "column 'cell' of .* holds no dates"),
        ({"place_column": "use"}, "but column 'cell' does"),
        ({"units": CELLS + "low,A,coverage,50\n"}, "row 5, column 'cell' repeats 'low'"),
        ({"neighbours": PAIRS + "Süd,lo\0w,3"}, "NUL character in line 6"),
        ({"neighbours": "a,b,rssi\nhigh,low,(60)"}, "row 2, column 'rssi' is '.60.'"),
        ({"neighbours": "a,b\nhigh,low;far"}, "needs two columns"),
        ({"neighbours": "high,low\nlow,high"}, "no header row"),
        ({"neighbours": "a,b,ho_att,ho_succ\nhigh,low,3,2"}, "handovers_column 'ho_att' or"),
        ({"neighbours": None, "distances": PAIRS}, "give it as neighbours"),
        ({"neighbours": None, "users": PAIRS}, "give it as neighbours"),
        ({"neighbours": None, "history": PAIRS}, "give it as neighbours"),
    ],
)
def test_refusals(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        network(tmp_path, **changes)


def test_neighbours_that_build_as_something_else_and_floors_are_warned_of(tmp_path):
    made = built(tmp_path, distances="user,unit,rssi\na,b,-60\nb,a,-61", signal_column="rssi")
    assert "--neighbours" in remarks_of(made, "warning")["possible_neighbours"]
    between_places = built(tmp_path, distances="user,unit,distance\na,a,0\na,b,5\nb,a,5\nb,b,0")
    assert "possible_neighbours" not in remarks_of(between_places)
    floors = "id,x,y,floor\nlow,0,0,1\nhigh,0,1,2\nfar,9,0,2"
    assert "unused_floors" in remarks_of(built(tmp_path, units=floors, history=counters()), "warning")


def test_units_are_chosen_by_a_column_unless_an_id_is_spelled_so(tmp_path):
    made = network(tmp_path)
    assert made.unit_indices(["Layer=capacity", "low"]).tolist() == [1, 2, 0]
    renamed = made.replace(unit_ids=(ids := ["layer=capacity", "b", "c"]), user_ids=ids)
    assert renamed.unit_indices("layer=capacity").tolist() == [0]
    for condition, message in (("layer=coverge", "Did you mean 'coverage'"), ("lyer=x", "Did you mean 'layer'")):
        with pytest.raises(InputError, match=message):
            made.unit_indices([condition])


def test_saving_in_both_forms_of_history(tmp_path, monkeypatch):
    made, path = network(tmp_path, history=counters(form="{:g}%").replace('"0%"', "")), tmp_path / "net"
    for most, name in ((100, "history.csv"), (1, "history.parquet"), (100, "history.csv"), (1, "history.parquet")):
        monkeypatch.setitem(folder._MOST_COUNTS_AS_CSV, 4, most)
        bpjax.save(made, path)
        back = bpjax.load(path)
        assert [each.name for each in path.glob("history.*")] == [name]
        assert (back.fingerprint, back.remarks, back.unit_columns) == (
            made.fingerprint,
            made.remarks,
            made.unit_columns,
        )
        assert back.from_neighbours and json.loads((path / "network.json").read_text())["format"] == 4
    with pytest.raises(InputError, match="different network"):
        bpjax.save(made.replace(from_neighbours=False), path)
    pd.read_parquet(path / name).drop(columns="far").to_parquet(path / name)
    with pytest.raises(InputError, match="one column for user 'far'"):
        bpjax.load(path)
    write(path / name, "PAR1 cut short")
    with pytest.raises(InputError, match="not a readable Parquet"):
        bpjax.load(path)
    bpjax.save(bpjax.generate("s1"), path, overwrite=True)
    assert sorted(each.name for each in path.iterdir()) == ["links.csv", "units.csv", "users.csv"]


def test_the_columns_of_a_parquet_history_go_by_their_names(tmp_path):
    ids = ["time", "a", "a.b", *(f"cell {number}" for number in range(300))]
    counts, times = np.arange(2.0 * len(ids)).reshape(2, -1), np.array([0, 3600], "datetime64[s]")
    counts[1, 2] = np.nan
    (path := tmp_path / "history.parquet").write_bytes(history_parquet.history_bytes(times, counts, ids))
    order = np.random.default_rng(0).permutation(len(ids))
    read_times, read_counts = history_parquet.read_history(path, [ids[user] for user in order])
    np.testing.assert_array_equal(read_times, times)
    np.testing.assert_array_equal(read_counts, counts[:, order])


def test_the_own_unit_must_stay_the_best_link(tmp_path):
    with pytest.raises(InputError, match="best link must be its own unit"):
        network(tmp_path).replace(satisfaction=1)


@pytest.mark.parametrize(("kind", "units", "column"), [("cells", 108, "band"), ("campus", 48, "floor")])
def test_the_examples_build_as_they_say(tmp_path, monkeypatch, run, kind, units, column):
    monkeypatch.chdir(tmp_path)
    status, out, _ = run(*shlex.split(run("example", kind)[1].splitlines()[-1])[1:])
    made = bpjax.load(kind)
    assert status == 0 and "Warning" not in out
    assert made.num_units == units and column in made.unit_columns and made.watts_idle is not None
