"""Both updates against their definitions, state by state."""

from itertools import product

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from bpjax.bp.shape import pack
from bpjax.bp.unit import update_units
from bpjax.bp.user import update_users
from bpjax.fixed_points.tiles import Solver
from tests.estimate.oracles import make_game

BLOCKED, FREE, USED = range(3)
seeds = st.integers(0, 2**32)
users_jitted, units_jitted = jax.jit(update_users), jax.jit(update_units)


def derivatives(messages, allowed):
    """Z, and ∂Z/∂message, by listing every state of the links."""
    z, out = 0, np.zeros_like(messages)
    for states in filter(allowed, map(np.array, product(range(3), repeat=len(messages)))):
        factors = messages[np.arange(len(states)), states]
        z += factors.prod()
        for link, state in enumerate(states):
            out[link, state] += np.delete(factors, link).prod()
    return z, out


def brute_user(m, satisfaction, presence):
    def present(states):
        used, open_ = states == USED, states != BLOCKED
        return not open_.any() or (used.sum() == 1 and satisfaction[used][0] == satisfaction[open_].max())

    (z0, d0), (z1, d1) = derivatives(m, lambda states: USED not in states), derivatives(m, present)
    q = (1 - presence) * d0 / z0 + presence * d1 / z1
    return q / q[:, :1], presence * m[:, USED] * d1[:, USED] / z1, presence * m[:, BLOCKED].prod() / z1


def brute_unit(q, loads, capacity):
    def allowed(states):
        total = loads[states == USED].sum()
        return total <= capacity and ((states == BLOCKED) == (total + loads > capacity))[states != USED].all()

    z, out = derivatives(q, allowed)
    return out / z, np.log(z)


def unit_messages(solver, q, x):
    """Run the kernel on q of shape [links, 3], and give m in the same shape, and the sum of x · log Z."""
    free, used = 1 + solver.by_link(q[:, FREE] - 1), solver.by_link(q[:, USED])
    arrays = (array.astype(solver.dtype)[..., None] for array in (solver.pad_units(x), free, used))
    with solver.precision():
        messages, log_z = units_jitted(solver.layout, *arrays)
    blocked, idle = np.asarray(messages, float).reshape(2, -1)[:, solver.position]
    return np.stack([blocked, idle - blocked, 1 - idle], axis=1), np.asarray(log_z).sum()


@given(seeds)
def test_user_update(seed):
    rng = np.random.default_rng(seed)
    degree, presence = rng.integers(1, 7), rng.choice([0, 1, rng.random()])
    satisfaction, m = -np.sort(-rng.integers(0, 4, degree)), rng.dirichlet(np.ones(3), degree)
    padded = np.concatenate([m, np.tile([1.0, 0, 0], (6 - degree, 1))])
    tied = np.pad(np.diff(satisfaction) == 0, (1, 6 - degree))
    state = np.stack([padded[:, BLOCKED], 1 - padded[:, USED]])[..., None, None]
    found = users_jitted(tied[:, None], np.full((1, 1), presence), state, np.ones((6, 1, 1)))
    q, use, unserved = brute_user(m, satisfaction, presence)
    for ours, true in ((found.free, q[:, FREE]), (found.used, q[:, USED]), (found.link_use, use)):
        np.testing.assert_allclose(ours[:degree, 0, 0], true, rtol=2e-4, atol=1e-7)
    assert found.unserved[0, 0] == pytest.approx(unserved, rel=2e-4)


@given(seeds)
def test_unit_update_and_its_relaxation(seed):
    rng = np.random.default_rng(seed)
    degree, capacity, x = rng.integers(1, 8), rng.integers(0, 11), rng.choice([0, 1, 1, rng.random()])
    loads = rng.integers(1, rng.choice([2, 4, 12]), degree)
    q = np.column_stack([np.ones(degree), rng.random((degree, 2))])
    game = make_game(np.ones(degree), [capacity], [(user, 0, load, 1) for user, load in enumerate(loads)])
    found, log_z = unit_messages(Solver(game), q, np.array([x]))
    out, true_log_z = brute_unit(q, loads, capacity)
    m = x * out + (1 - x) * np.array([1, 0, 0])
    np.testing.assert_allclose(found, m / m.sum(1, keepdims=True), rtol=1e-4, atol=2e-7)
    if loads[loads <= capacity].sum() > capacity:
        assert log_z == pytest.approx(x * true_log_z, abs=1e-5)


def textbook_log_z(q, loads, capacity):
    """One knapsack for each slack, in logarithms."""
    slacks = np.arange(capacity + 1)
    table = np.where(slacks == 0, 0, -np.inf) + np.zeros((capacity + 1, 1))
    with np.errstate(divide="ignore"):
        for (blocked, free, used), load in zip(np.log(q), loads, strict=True):
            taken = np.pad(table, [(0, 0), (load, 0)], constant_values=-np.inf)[:, : capacity + 1] + used
            table = np.logaddexp(table + np.where(load <= slacks, free, blocked)[:, None], taken)
    return logsumexp(table[slacks, capacity - slacks])


@pytest.mark.parametrize(("degree", "capacity", "max_load"), [(3000, 20, 3), (60, 45, 8), (150, 300, 30)])
def test_hubs_and_large_capacities_against_the_textbook_form(degree, capacity, max_load):
    rng = np.random.default_rng(0)
    loads = rng.integers(1, max_load + 1, degree)
    q = np.column_stack([np.ones(degree), rng.random((degree, 2))])
    game = make_game(np.ones(degree), [capacity], [(user, 0, load, 1) for user, load in enumerate(loads)])
    found, log_z = unit_messages(Solver(game), q, np.ones(1))
    assert log_z == pytest.approx(textbook_log_z(q, loads, capacity), abs=1e-3)
    logs = np.array([textbook_log_z(np.vstack([state, q[1:]]), loads, capacity) for state in np.eye(3)])
    np.testing.assert_allclose(found[0], np.exp(logs - logsumexp(logs)), rtol=1e-3, atol=1e-6)


def test_a_hub_does_not_pad_the_other_units():
    links = [(user, user % 50, 1 + user % 3, 1) for user in range(5000)]
    hub = [(user, 50, 1 + user % 3, 0) for user in range(5000)]
    shape = pack(make_game(np.ones(5000), [20] * 51, links + hub), 256).shape
    assert shape.blocks * shape.block_chunks * 4 < 3 * 10_000  # padding all to the hub would take 25 times


def test_units_with_large_loads_share_a_block():
    links = [(user, user % 20, 1 + user // 20 % (9 if user % 20 in (3, 11) else 2), 1) for user in range(1200)]
    packing = pack(make_game(np.ones(1200), [20] * 20, links), 100)
    assert packing.shape.blocks > 2 and packing.block[3] == packing.block[11]
