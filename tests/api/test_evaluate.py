import json

import numpy as np
import pytest

import bpjax

METHODS = ["mirror", "sampled", "exact", "arrivals", "best-response"]


def network(**changes):
    """Two users who compete for one place; the loser has no other."""
    arrays = {"presence": [1, 1], "capacity": [1], "link_user": [0, 1], "link_unit": [0, 0], "load": 1}
    return bpjax.Network.from_arrays(**arrays | {"satisfaction": 4} | changes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (4, 1, 1)),
        ({"capacity": [1e9]}, (8, 2, 0)),
        ({"capacity": [0]}, (0, 0, 2)),
        ({"load": [1, 7]}, (4, 1, 1)),
        ({"presence": [0, 0]}, (0, 0, 0)),
        ({"availability": 0}, (0, 0, 2)),
        ({"count": [3, 2], "capacity": [2]}, (8, 2, 3)),
        ({"load": 0.25, "capacity": [0.4]}, (4, 0.25, 1)),
        ({"link_user": [], "link_unit": []}, (0, 0, 2)),
    ],
)
def test_corner_cases_under_every_method(method, changes, expected):
    found = bpjax.evaluate(network(**changes), method=method, penalty=2, alpha=3)
    assert found.converged
    assert (found.satisfaction, found.load, found.unserved) == pytest.approx(expected, abs=1e-3)
    assert found.objective == pytest.approx(expected[0] - 2 * expected[2] - 3, abs=5e-3)
    json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize("method", METHODS)
def test_availability(method):
    found = bpjax.evaluate(network(availability=0.75, capacity=[2]), method=method)
    assert found.satisfaction == pytest.approx(6, abs=4 * (found.stderr or {}).get("satisfaction", 1e-4))


def test_the_tables_add_up_to_the_totals(small):
    found = bpjax.evaluate(small, off=[3, "7"])
    users, units, links = found.users(), found.units(), found.links()
    for satisfaction in (users.satisfaction, units.satisfaction, links.satisfaction * links.use):
        assert satisfaction.sum() == pytest.approx(found.satisfaction)
    np.testing.assert_allclose(users.served + users.unserved, small.presence, atol=1e-5)
    assert units.id[~units.on].tolist() == ["3", "7"] and units.load[~units.on].sum() < 1e-9
    assert found.residuals[-1] == found.residual <= 1e-5 < found.residuals[0]


def test_rounding_never_admits_too_much_and_says_what_it_can_change():
    found = bpjax.evaluate(network(load=1.4, capacity=[2.9], count=[2, 1], resolution=1))
    assert (found.load, found.details["rounding"]["load"]) == pytest.approx((1.4, 4.2), abs=1e-4)
    assert "finer resolution" in found.warnings[0]


def test_ids_stay_text_in_a_notebook():
    found = bpjax.evaluate(network(unit_ids=["<script>"]), off=["<script>"])
    assert "&lt;script&gt;" in found._repr_html_() and "<script>" not in found._repr_html_()
    assert "Off: <script>." in repr(found)


@pytest.mark.parametrize("demand", [0.5, 1.3])
def test_the_users_table_has_the_presence_that_was_used(demand):
    users = bpjax.evaluate(bpjax.generate("s1", 0, users=8), method="exact", demand=demand).users()
    assert list(users.presence) == pytest.approx(list(users.served + users.unserved))
