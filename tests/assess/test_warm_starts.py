"""Under mirror, the margin and the failures start from solved patterns. They must agree with verdicts from cold."""

import pytest

import bpjax
from bpjax.fixed_points import patterns


@pytest.fixture
def network(small, monkeypatch):
    """It is near congestion, and is solved in the way that large networks are."""
    monkeypatch.setattr(patterns, "SMALL", 0)
    return small.replace(presence=0.35)


def loss_from_cold(network, off, **options):
    return pytest.approx(bpjax.verify(network, off, samples=32, margin=False, **options).loss, abs=1e-3)


def test_the_losses_at_other_demands(network, monkeypatch):
    full, solve = [], patterns.solve
    monkeypatch.setattr(patterns, "solve", lambda *given, **options: full.append(1) or solve(*given, **options))
    limit = 1.1 * loss_from_cold(network, ["3", "7"]).expected
    full.clear()
    points = bpjax.verify(network, ["3", "7"], samples=32, max_loss=limit).by_demand
    assert len(full) <= len(points) >= 3
    for point in points:
        assert point["loss"] == loss_from_cold(network, ["3", "7"], demand=point["demand"])


def test_the_losses_of_failures_and_after_waking(network):
    rows = bpjax.verify(network, ["3", "7"], samples=32, margin=False, failures=True).failures
    helped = [row for row in rows if row["wake"]]
    assert len(rows) == 10 and len(helped) >= 3
    for row in helped[:3]:
        off = {"3", "7", row["unit"]}
        assert row["loss"] == loss_from_cold(network, sorted(off))
        assert row["loss_after_waking"] == loss_from_cold(network, sorted(off - {row["wake"]}))
