"""Rounding never changes an answer in silence, and the answer comes before all that is optional."""

import json
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpjax
from bpjax.estimate import lookahead
from bpjax.planning import comparison
from bpjax.report import contents
from bpjax.simulate import batches, walk


@pytest.fixture
def case(tmp_path):
    def saved(count, capacity, **more):
        """Half of each row's people come, and all of them like every unit equally."""
        user, unit = np.indices((len(count), len(capacity))).reshape(2, -1)
        links = {"link_user": user, "link_unit": unit, "load": 1, "satisfaction": 14}
        network = bpjax.Network.from_arrays(
            presence=[0.5] * len(count), count=count, capacity=capacity, **links, **more
        )
        bpjax.save(network, tmp_path / "net")
        return tmp_path / "net"

    return saved


def test_a_capacity_of_1001_serves_600_people(case, run):
    folder = case([1200], [1001, 1001])
    for flags in (("--method", "arrivals"), ()):
        found = json.loads(run("evaluate", folder, *flags, "--json")[1])
        assert found["unserved"] == 0 and found["method"] == "arrivals" and bool(found["warnings"]) != bool(flags)
        assert found["satisfaction"] == pytest.approx(8400, abs=4 * found["stderr"]["satisfaction"])
    assert run("plan", folder)[1].startswith(
        "Warning: The method is arrivals, not mirror. Belief propagation would round"
    )
    status, out, error = run("evaluate", folder, "--method", "mirror")
    assert (status, out) == (2, "") and "10.0 times as large" in error and "--method arrivals" in error


def test_a_million_people_in_two_rows(case, run):
    _, out, error = run("evaluate", case([500_000] * 2, [400_000] * 2, resolution=1), "--method", "arrivals", "--json")
    found = json.loads(out)
    assert found["unserved"] == 0 and found["slices"] == 240 and "not used" not in error
    assert found["satisfaction"] == pytest.approx(7e6, abs=4 * found["stderr"]["satisfaction"])


def test_a_plan_under_arrivals_does_not_wait_for_mirror(case, run):
    status, out, _ = run("plan", case([500] * 4, [900] * 8), "--method", "arrivals", "--steps", 1, "--json")
    plan = json.loads(out)
    assert (status, len(plan["off"]), list(plan["methods"])) == (0, 1, ["arrivals"])
    (note,) = plan["notes"]
    assert "no figures under mirror" in note and "minutes" in note and "--method" not in note and not plan["warnings"]


def test_san_francisco_with_its_people(shared):
    columns = {"user_column": "DestinationName", "unit_column": "name", "distance_column": "distance"}
    source = shared / "data/san-francisco/distances.csv"
    network = bpjax.build(distances=source, **columns, count_column="demand", capacity=60_000, presence=0.5)
    curve = bpjax.trade_off(network, steps=5)
    assert curve.baseline.unserved == 0 and curve.baseline.method == "arrivals"
    losses = np.array([0, 0, 0, 0, 0.0014, 0.0106])
    assert curve.to_frame().satisfaction.to_numpy() == pytest.approx(6_620_900 * (1 - losses), rel=0.002)


def town(capacity, load=(1, 2, 3, 1), count=300, **more):
    """Two places share two units, and fill them on most days."""
    links = {"link_user": [0, 0, 1, 1], "link_unit": [0, 1, 0, 1], "satisfaction": [9, 5, 2, 8], "load": load}
    return bpjax.Network.from_arrays(presence=[0.9, 0.6], count=count, capacity=capacity, **links, **more)


@settings(max_examples=20)
@given(
    st.sampled_from([99, 100, 255, 500, 1000, 1024, 2000, 65_535]),
    st.sampled_from([1e-9, 0.1, 1 / 3, np.pi, 7, 1e6 / 7]),
)
def test_scaling_loads_or_raising_a_capacity_by_one_makes_no_figure_jump(capacity, scale):
    def figures(extra, scale):
        network = town(
            np.array([capacity + extra, capacity]) * scale, np.array([1, 2, 3, 1]) * scale, 3 * capacity // 2
        )
        found = bpjax.evaluate(network, method="arrivals", samples=8)
        return np.array([found.satisfaction, found.load / scale, found.unserved])

    plain = figures(0, 1)
    assert plain[2] > 0
    assert figures(0, scale) == pytest.approx(plain, rel=1e-5)
    # The random numbers are the same, so one more step of room moves only a few people.
    assert (abs(figures(1, scale) - plain) <= [3 * 9, 6, 3]).all()


@pytest.mark.parametrize("capacity", [1001, 5000, 10**6])
def test_mirror_refuses_a_grid_that_would_make_the_figures_jump(capacity):
    network = town([capacity] * 2, count=capacity)
    for job in (lambda: bpjax.evaluate(network, method="mirror"), lambda: bpjax.sensitivities(network)):
        with pytest.raises(bpjax.InputError, match="times as large"):
            job()
    assert repr(bpjax.evaluate(network, samples=2)).startswith("Warning: The method is arrivals")


@pytest.mark.parametrize("resolution", [0.7, 2, 5])
def test_the_two_roundings_bracket_the_truth_and_a_wide_bracket_warns(resolution):
    network = town([5.2, 3.1], load=[1, 1.5, 1.5, 1], count=4, resolution=resolution)
    found, truth = bpjax.evaluate(network), bpjax.evaluate(network, method="exact")
    other = found.details["rounding"]
    assert found.satisfaction < truth.satisfaction < other["satisfaction"]
    assert found.unserved > truth.unserved > other["unserved"] - 1e-6
    assert "can change satisfaction" in found.warnings[-1] and not truth.warnings


def test_a_long_wait_for_mirror_is_announced_before_it_begins(monkeypatch, caplog):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("bpjax.task.Task.scorer", stop)
    with pytest.raises(KeyboardInterrupt), caplog.at_level(logging.WARNING, "bpjax"):
        bpjax.plan(town([900, 900], count=10_000), method="mirror")
    assert "minutes on two cores" in caplog.text


def test_evaluate_tells_its_progress(small):
    shares = []
    bpjax.evaluate(small, method="arrivals", samples=256, progress=shares.append)
    assert shares == [0.25, 0.5, 0.75, 1]


def test_looking_ahead_finds_the_thorough_plan_in_fewer_walks(monkeypatch):
    network, walks = bpjax.generate("s3", 0), []
    monkeypatch.setattr(batches, "walk", lambda *arguments: walks.append(1) or walk.walk(*arguments))
    options = {"steps": 2 * lookahead._STALE, "method": "arrivals", "samples": 64, "compare": False}
    thorough, all_walks = bpjax.plan(network, thorough=True, **options), len(walks)
    assert bpjax.plan(network, **options).off == thorough.off
    assert len(walks) - all_walks < 0.8 * all_walks


@pytest.fixture
def folder(small, tmp_path):
    bpjax.save(small, tmp_path / "small")
    return tmp_path / "small"


def test_the_plan_is_printed_and_saved_before_the_comparison(folder, run, monkeypatch, capsys, tmp_path):
    compared, seen = comparison.with_comparison, []

    def watched(network, plan):
        seen.extend([capsys.readouterr().out, bpjax.load_plan(tmp_path / "plan.json")])
        return compared(network, plan)

    monkeypatch.setattr(comparison, "with_comparison", watched)
    status, rest, _ = run("plan", folder, "--steps", 2, "--method", "arrivals", "-o", tmp_path / "plan.json")
    assert status == 0 and "Switch off 2 units" in seen[0] and list(seen[1].methods) == ["arrivals"]
    assert rest.startswith("Next: bpjax verify")
    saved, direct = bpjax.load_plan(tmp_path / "plan.json"), bpjax.plan(bpjax.load(folder), steps=2, method="arrivals")
    assert (saved.methods, saved.warnings) == (direct.methods, direct.warnings) and len(saved.methods) == 2


def test_the_comparison_and_the_curve_can_be_left_out(folder, run, monkeypatch, tmp_path):
    monkeypatch.setattr(contents, "trade_off", None)
    flags = "--method", "arrivals", "--no-compare", "--no-curve", "--report", tmp_path / "page.html"
    status, out, error = run("plan", folder, "--steps", 2, *flags)
    assert status == 0 and "mirror" not in out and "curve does not go past the plan" in error
    assert "does not go past the plan" in (tmp_path / "page.html").read_text()


def test_the_curve_stops_when_its_time_is_up(small, monkeypatch):
    plan = bpjax.plan(small, steps=2, method="arrivals", compare=False)
    assert len(contents.curve_beyond(small, plan).off) == 12
    monkeypatch.setattr(contents, "_seconds_for", lambda plan: 0)
    curve = contents.curve_beyond(small, plan)
    assert curve.off == plan.off and not curve.partial and "cut short" in curve.warnings[0]
