import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bpjax
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.sampled import Sampled
from bpjax.network.game import Weighting
from tests.estimate import oracles

weightings = st.builds(Weighting, st.floats(-2, 4).filter(lambda beta: abs(beta) > 1e-3), st.sampled_from([0.0, 3.0]))


@given(oracles.tiny_games(), weightings)
def test_exact_matches_the_listed_equilibria(case, weighting):
    game, on = replace(case[0], weighting=weighting), case[1]
    found = Exact(game).estimate(on)
    use, unserved = oracles.expected(game, on, oracles.weighted)
    np.testing.assert_allclose(found.link_use, use, atol=1e-9)
    np.testing.assert_allclose(found.user_unserved, unserved, atol=1e-9)


@given(st.integers(0, 2**32), weightings)
def test_bp_is_exact_on_trees_with_fixed_presence(seed, weighting):
    game, on = oracles.random_tree(np.random.default_rng(seed), [0, 1, 1, 1])
    game = replace(game, weighting=weighting)
    found, exact = Mirror(game).estimate(on), Exact(game).estimate(on)
    assert found.converged
    np.testing.assert_allclose(found.link_use, exact.link_use, atol=5e-4)
    np.testing.assert_allclose(found.user_unserved, exact.user_unserved, atol=5e-4)
    if game.num_users < 7:
        chances = np.array([chance for _, chance in oracles.weighted(game, game.presence > 0, on)])
        assert found.details["entropy"] == pytest.approx(-chances @ np.log(chances), abs=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_sampled_is_exact_on_trees_pattern_by_pattern(seed):
    game, on = oracles.random_tree(np.random.default_rng(seed), [0.3, 0.8])
    game = replace(game, weighting=Weighting(0.8, 1.0))
    found, exact = (kind(game, samples=20, seed=seed).estimate(on) for kind in (Sampled, Exact))
    np.testing.assert_allclose(oracles.totals(found), oracles.totals(exact), atol=2e-3)


@pytest.mark.parametrize(("beta", "expected"), [(0.1, (6284.66, 721.20, 34.09)), (0.3, (6689.07, 713.44, 7.65))])
@pytest.mark.slow
def test_reference_values(shared, beta, expected):
    found = bpjax.evaluate(bpjax.load(shared / "networks/s3"), beta=beta)
    np.testing.assert_allclose(oracles.totals(found), expected, rtol=2e-4, atol=0.005)


def test_a_beta_of_0_is_not_reported(small):
    assert "beta" not in bpjax.evaluate(small, beta=-0.0).to_dict()


def test_a_plan_keeps_its_beta_through_its_check_its_file_and_its_report(small, run, tmp_path):
    bpjax.save(small, folder := tmp_path / "campus")
    files = "-o", tmp_path / "plan.json", "--report", tmp_path / "plan.html", "--no-curve"
    status, printed, _ = run("plan", folder, "--beta", "0,2", "--max-loss", "3%", *files)
    plan = bpjax.load_plan(tmp_path / "plan.json")
    assert status == 0 and "beta 0.2" in printed and "<dt>Beta</dt>" in (tmp_path / "plan.html").read_text()
    weighted, uniform = (bpjax.evaluate(small, plan, beta=beta) for beta in (0.2, 0))
    assert plan.off and plan.result.satisfaction == weighted.satisfaction > 1.02 * uniform.satisfaction
    assert "made with 0.2" in uniform.warnings[0] and not weighted.warnings
    drawn = bpjax.evaluate(small, plan, method="sampled", beta=0.2, samples=plan.check.samples)
    assert plan.check.unserved == pytest.approx(drawn.unserved, rel=0.01)


def test_a_sweep_takes_beta_as_an_axis(small, tmp_path):
    grid = {"scenario": "s3", "users": 100, "units": 12, "beta": [0, 0.2], "samples": 4}
    table = bpjax.sweep({"grid": grid | {"method": ["mirror", "sampled"]}}, tmp_path)
    for row in table.itertuples():
        expected = bpjax.evaluate(small, method=row.method, beta=row.beta, samples=4)
        assert row.satisfaction == pytest.approx(expected.satisfaction, rel=1e-4)
    with pytest.raises(bpjax.InputError, match="does not apply to arrivals"):
        bpjax.sweep({"grid": grid | {"method": ["mirror", "arrivals"]}}, tmp_path)


@pytest.mark.parametrize("function", [bpjax.evaluate, bpjax.plan])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"beta": 0.1, "method": "arrivals"}, "Leave out beta"),
        ({"beta": -3}, "from -2.13 to 2.13"),
        ({"beta": float("nan")}, "beta is nan"),
    ],
)
def test_a_beta_that_cannot_be_used_is_refused(small, function, options, words):
    with pytest.raises(bpjax.InputError, match=words):
        function(small, **options)


def test_the_entropy_curve_peaks_at_the_uniform_average_and_has_the_slope_minus_beta(small, run, tmp_path):
    bpjax.save(small, folder := tmp_path / "campus")
    command = "entropy", folder, "--betas", "0.3,-0.1,0,0.1,0.11,0.6,0.8", "--json"
    for _ in range(2):
        status, printed, _ = run(*command, "--csv", tmp_path / "curve.csv", "--plot", tmp_path / "curve.png")
        assert status == 0
    table = pd.read_csv(tmp_path / "curve.csv")
    assert table.payoff.tolist() == pytest.approx([row["payoff"] for row in json.loads(printed)["rows"]])
    curve = table[table.method == "mirror"].set_index("beta")
    assert curve.payoff.is_monotonic_increasing and curve.entropy.idxmax() == 0
    assert (curve.entropy.diff() / curve.payoff.diff())[0.11] == pytest.approx(-0.105, abs=2e-3)

    found = bpjax.entropy_curve(small, betas=curve.index)
    arrivals = found.to_frame().set_index("method").loc["arrivals"]
    assert arrivals.payoff == bpjax.evaluate(small, method="arrivals").payoff
    assert bpjax.evaluate(small, beta=arrivals.beta).payoff == pytest.approx(arrivals.payoff, rel=1e-4)
    marks = {line.get_label().split(",")[0]: line.get_xydata() for line in bpjax.plot_entropy(found).lines}
    assert marks["arrivals"].tolist() == [[arrivals.payoff, arrivals.entropy]] and "best-response" in marks
    assert np.isnan(bpjax.entropy_curve(small, betas=[-0.1, 0]).to_frame().beta[2])
    assert run("entropy", folder, "--betas", "0,x")[0] == run("entropy", folder, "--plot", tmp_path / "a.pdf")[0] == 2


def test_a_jump_is_found_and_not_drawn_over_and_the_matching_beta_is_solved_for(small):
    network = small.replace(presence=0.5)
    curve = bpjax.entropy_curve(network, betas=[0, 0.2, 2])
    ((below, above),) = curve.jumps
    payoffs = [bpjax.evaluate(network, beta=beta).payoff for beta in (below.beta - 2e-3, above.beta + 2e-3)]
    assert above.beta - below.beta < 0.005 and payoffs[1] - payoffs[0] > 15
    assert (below.payoff, above.payoff) == pytest.approx(payoffs, abs=2)
    drawn = bpjax.plot_entropy(curve).lines[0].get_xdata()
    assert not ((drawn[:-1] <= below.payoff) & (drawn[1:] >= above.payoff)).any() and "jumps from" in repr(curve)

    matched = curve.to_frame().set_index("method").loc["best-response"]
    assert bpjax.evaluate(network, beta=matched.beta).payoff == pytest.approx(matched.payoff, abs=0.01)
