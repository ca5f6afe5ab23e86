"""Remarks keep their codes through saving, and those of older folders get codes."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest

import bpjax
from bpjax.build.profiles import read_day
from bpjax.network.cutoff import Cutoff
from bpjax.network.summary import summarise
from bpjax.store import old_remarks

RELEASED = Path(__file__).parents[1] / "released"
SITES = pd.DataFrame({"id": ["a", "b"], "lat": [48.0, 48.001], "lon": [11.0, 11.0]})


def codes(network):
    return {remark.code for remark in network.remarks}


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("0.[123].0/format-[23]")), ids=str)
def test_a_released_folder_keeps_its_sentences_and_gains_codes(folder):
    network = bpjax.load(folder)
    assert list(network.given_assumptions) == json.loads((folder / "network.json").read_text())["assumptions"]
    assert {"given_capacity", "assumed_presence", "link_cutoff", "distance_rule"} <= codes(network)
    assert network.cutoff == Cutoff(5, math.inf, by_places=True)


def test_sentences_alone_give_what_the_saved_remarks_give(tmp_path):
    network = bpjax.build(SITES, SITES, max_distance=1500.5, nearest=2, noise=-90)
    bpjax.save(network, tmp_path)
    assert bpjax.load(tmp_path).remarks == network.remarks
    assert bpjax.load(tmp_path).cutoff == network.cutoff == Cutoff(2, 1500.5, by_places=True)

    manifest = json.loads((tmp_path / "network.json").read_text())
    del manifest["remarks"], manifest["cutoff"]
    (tmp_path / "network.json").write_text(json.dumps(manifest))
    old = bpjax.load(tmp_path)
    assert (old.assumptions, old.cutoff) == (network.assumptions, network.cutoff)
    assert "assumed_capacity" in codes(old) and "assumed_capacity" not in codes(old.replace(capacity=3))
    assert [remark.level for remark in old.remarks].count("warning") == 1


def test_a_cutoff_in_a_table_of_pairs_is_not_by_places():
    sentence = "Each user reaches up to 3 strongest units in the table of pairs (--nearest)."
    assert old_remarks.cutoff_of(["Other.", sentence]) == Cutoff(3, math.inf, by_places=False)


def test_counts_for_several_hours_are_warned_of():
    def remarks(step):
        counts = pd.DataFrame({"a": 3, "b": 4}, pd.date_range("2024-03-04", periods=48, freq=step))
        return {remark["code"] for remark in summarise(bpjax.build(units=SITES, history=counts))["remarks"]}

    assert remarks("6h") - remarks("1h") == {"coarse_history"}


@pytest.mark.parametrize("column, night, day", [("to", "06:00", "22:00"), ("hours", 8, 16), ("label", "a", "b")])
def test_a_profile_keeps_its_start(tmp_path, column, night, day):
    (path := tmp_path / "day.csv").write_text(f"period,scale,from,{column}\nn,20%,22:00,{night}\nd,1,06:00,{day}\n")
    read = read_day(str(path), None)
    assert (read.start, read.hours) == (22, [8, 16]) and not [each for each in read.remarks if each.level == "warning"]
