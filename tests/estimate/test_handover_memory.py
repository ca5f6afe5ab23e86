"""The steps of a trade-off curve differ in many units each, which must not make their batch large."""

import tracemalloc

import numpy as np
import pytest

import bpjax
from bpjax.estimate import handover
from bpjax.planning.comparison import task_of


def test_rows_that_differ_in_many_units_are_scored_in_little_memory(tmp_path, monkeypatch):
    bpjax.example(tmp_path, "campus")
    files = {"units": "aps.csv", "history": "clients.csv", "neighbours": "neighbours.csv"}
    network = bpjax.build(**{name: tmp_path / file for name, file in files.items()}, min_signal=-67)
    plan = bpjax.plan(network, steps=1, check=False, compare=False, bound=False)
    estimator = handover.Handover(task_of(network, plan).game("handover"))
    rows = ~np.tri(network.num_units, dtype=bool)
    monkeypatch.setattr(handover, "_CELLS", 1 << 16)

    tracemalloc.start()
    scores = estimator.score(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert peak < 20e6
    assert scores.satisfaction == pytest.approx([estimator.estimate(row).satisfaction for row in rows], abs=1e-3)
