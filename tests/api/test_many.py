import numpy as np
import pandas as pd
import pytest

import bpjax
from bpjax.estimate import mirror

TOTALS = ["satisfaction", "load", "unserved", "objective"]


def assert_as_evaluate(network, on, **options):
    table = bpjax.evaluate_many(network, on, **options)
    expected = pd.concat([bpjax.evaluate(network, ~row, **options).to_frame() for row in on], ignore_index=True)
    assert list(table) == [name for name in expected if name != "off"]
    figures = [name for name in table if name in TOTALS or name.startswith(("stderr", "quantiles", "rounding.s"))]
    np.testing.assert_allclose(table[figures], expected[figures], rtol=2e-4, atol=2e-3)
    assert table.converged.all() and table.warnings.tolist() == expected.warnings.tolist()


@pytest.mark.parametrize("method", ["mirror", "sampled", "exact", "arrivals", "best-response"])
def test_each_row_is_what_evaluate_gives(small, method):
    network = bpjax.generate("s1", 1) if method == "exact" else small
    on = np.random.default_rng(0).random((70 if method == "arrivals" else 6, network.num_units)) < 0.7
    on[0], on[1], on[2] = True, False, on[3]
    assert_as_evaluate(network, on, method=method, penalty=2, alpha=3, samples=8, seed=4)


def test_rounded_loads_get_their_second_figure(small, padded_like_small):
    assert_as_evaluate(small.replace(load=small.load - 0.25, resolution=1), ~np.eye(3, 12, dtype=bool))


def test_a_row_whose_starts_disagree_gets_all_of_them(small, monkeypatch):
    survey = mirror.survey

    def misled(solver, x):
        lanes, alone = survey(solver, x)
        lanes.link_use[1], alone[1] = 0, False
        return lanes, alone

    monkeypatch.setattr(mirror, "survey", misled)
    assert_as_evaluate(small, ~np.eye(3, 12, dtype=bool))


def test_a_list_of_networks_gives_what_evaluate_gives_for_each(small, monkeypatch):
    monkeypatch.setattr("bpjax.api.many_networks.STACK", 3)
    networks = [bpjax.generate("s1", seed) for seed in range(7)]
    networks.insert(2, small)
    on, shares = [np.arange(each.num_units) != 1 for each in networks], []
    table = bpjax.evaluate_many(networks, on, penalty=2, alpha=1, progress=shares.append)
    expected = [bpjax.evaluate(each, ["1"], penalty=2, alpha=1) for each in networks]
    np.testing.assert_allclose(table[TOTALS], [[getattr(e, name) for name in TOTALS] for e in expected], 2e-4, 2e-3)
    assert table.converged.all() and shares[-1] == 1 and any(each.warnings for each in expected)
    assert all(row or not each.warnings for row, each in zip(table.warnings, expected, strict=True))

    exact = bpjax.evaluate_many(iter(networks[:2]), method="exact")
    assert list(exact.load) == [bpjax.evaluate(each, method="exact").load for each in networks[:2]]
    assert bpjax.evaluate_many([]).empty
    for arguments, words in (
        (([small, "campus"],), "Network 1 of the list: Expected a Network"),
        (([small], [np.ones(3)]), "Network 0 of the list: .*12 units"),
        (([small], np.ones((2, 12))), "2 rows"),
        ((small,), "Give on"),
        (("campus",), "bpjax.load"),
    ):
        with pytest.raises(bpjax.InputError, match=words):
            bpjax.evaluate_many(*arguments)


def test_a_frame_is_matched_by_its_columns_and_keeps_its_index(small):
    on = pd.DataFrame(1, ["without 3", "all"], small.unit_ids[::-1])
    on.loc["without 3", "3"] = 0
    table = bpjax.evaluate_many(small, on)
    assert table.satisfaction["without 3"] == pytest.approx(bpjax.evaluate(small, ["3"]).satisfaction, rel=1e-4)
    assert table.cost.tolist() == [11, 12] and bpjax.evaluate_many(small, np.zeros((0, 12))).satisfaction.empty


@pytest.mark.parametrize(
    ("on", "words"),
    [
        (np.ones(12), "a row of 12 units"),
        (np.full((2, 12), 0.5), r"on\[0, 0\] is 0.5.*relaxed_totals"),
        (np.full((1, 12), np.nan), "True or False"),
        ([["3", "x"]], "must be numbers"),
        (pd.DataFrame({"3": [True]}), "no value for '0'"),
    ],
)
def test_bad_batches_are_refused(small, on, words):
    with pytest.raises(bpjax.InputError, match=words):
        bpjax.evaluate_many(small, on)
