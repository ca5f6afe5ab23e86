"""The equilibria of one pattern of presence: random ones, and the extreme ones."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.estimate import equilibrium_sampler
from bpjax.estimate.assignments import Assignments, for_pattern
from bpjax.network.game import Game, written_out
from bpjax.network.labels import by_label
from bpjax.network.network import Network
from bpjax.planning.unit_lists import Ids, units_on
from bpjax.remarks import Remark, announce, quote
from bpjax.results.extremes import NAMES, Extremes
from bpjax.results.plan_result import Plan
from bpjax.settings import Settings
from bpjax.tables import validation
from bpjax.task import Task

_MOST_CELLS, _MOST_PARTICLES = 10**8, 10**5


def _people_present(network: Network, present: Any) -> Bool[np.ndarray, " people"]:
    """Of a row that has a count, the first so many people are present."""
    given = by_label(present, network.user_ids, "present")
    numbers = validation.as_array(given, "present")
    if numbers.shape not in ((), (network.num_users,)):
        raise InputError(
            f"present has shape {numbers.shape}. Give a value for each of the {network.num_users:,} users."
        )
    numbers = numbers * (network.count if np.asarray(given).dtype == bool else np.ones(network.num_users))
    for row in np.flatnonzero(~((numbers >= 0) & (numbers <= network.count) & (numbers == np.floor(numbers))))[:1]:
        raise InputError(
            f"present is {numbers[row]:g} for user {quote(network.user_ids[row])}. Give True or False, or a whole "
            f"number of people from 0 to {network.count[row]:,}. To draw a pattern, use rng.binomial(network.count, "
            "network.presence)."
        )
    first = np.cumsum(network.count) - network.count
    return np.arange(network.count.sum()) < np.repeat(first + numbers, network.count)


def _running(network: Network, off: Ids | Plan) -> tuple[Bool[np.ndarray, " units"], list[Remark]]:
    on = units_on(network, off) & (network.availability > 0)
    if not (on & (network.availability < 1)).any():
        return on, []
    text = "Some units have an availability below 1. Here they all work: name those that have failed in off."
    return on, [Remark.warning("availability_not_used", text)]


def _unit_indices(game: Game, links: Assignments, present: Bool[np.ndarray, " people"]) -> np.ndarray:
    units = np.full((*links.shape[:-1], len(present)), -1)
    units[..., present] = np.append(game.unit, -1)[links]
    return units


def sample_equilibria(
    network: Network,
    present: Any,
    samples: int = 100,
    seed: int = 0,
    beta: float = 0.0,
    *,
    off: Ids | Plan = (),
    penalty: float = 0.0,
    particles: int = equilibrium_sampler.PARTICLES,
) -> Int[np.ndarray, "samples users"]:
    """Draw Nash equilibria of one pattern, independently and nearly uniformly. Each is checked against the definition.

    Args:
        network: The network.
        present: True or False for each user. Where a user has a `count`, it may also be the number who are present.
        samples: How many equilibria to draw.
        seed: The same seed gives the same draws.
        beta: An equilibrium is drawn in proportion to exp(beta x payoff).
        off: The units that are off: ids, a mask that is True for them, or a plan.
        penalty: The satisfaction that an unserved user costs. It matters only with a beta.
        particles: The partial assignments that are kept for each draw. With more, the draws are closer to uniform, and
            take longer in proportion.

    Returns:
        For each draw and user, the index of the user's unit, or -1 if the user is absent or unserved. A user with a
        `count` has that many columns in a row.
    """
    (on, remarks), settings = _running(network, off), Settings.checked(seed=seed, beta=beta, penalty=penalty)
    samples, particles = validation.as_whole(samples, "samples"), validation.as_whole(particles, "particles")
    size_limits.check_size(samples * int(network.count.sum()), _MOST_CELLS, "choices to draw", "Take fewer samples.")
    size_limits.check_size(particles, _MOST_PARTICLES, "particles", "Take fewer.")
    whole, people = Task.of(network, settings).game("mirror", "Use extremes"), _people_present(network, present)
    if network.rounded:
        text = f"These are equilibria with loads rounded up and capacities down to steps of {network.resolution:g}."
        remarks.append(Remark.warning("rounded", text))
    announce(remarks)
    game = for_pattern(whole, people, on)
    return _unit_indices(game, equilibrium_sampler.sample(game, samples, particles, settings.seed), people)


def extremes(network: Network, present: Any, *, off: Ids | Plan = (), time_limit: float = 20.0) -> Extremes:
    """The worst and the best Nash equilibrium of one pattern, and its social optimum, by integer programming.

    Args:
        network: The network. Its loads are taken as given, without rounding.
        present: True or False for each user. Where a user has a `count`, it may also be the number who are present.
        off: The units that are off: ids, a mask that is True for them, or a plan.
        time_limit: The seconds that the solver may spend on each of the three.

    Returns:
        The satisfactions `worst`, `best` and `optimum`, and the `price_of_anarchy`. If time ran out, `converged` is
        false, and each true value lies between the one given and its entry in `bounds`.
    """
    from bpjax.estimate import extreme_equilibria  # scipy.optimize is slow to import

    (on, remarks), seconds = _running(network, off), validation.as_number("load", time_limit, "time_limit")
    whole, people = written_out(network.fine_game), _people_present(network, present)
    game = for_pattern(whole, people, on)
    found = dict(zip(NAMES, extreme_equilibria.extremes(game, seconds), strict=True))
    if unproven := [NAMES[name] for name, each in found.items() if not each.proven]:
        text = (
            f"Within the time limit of {seconds:g} s, only a bound was proven for the {' and the '.join(unproven)}. "
            "Raise time_limit to narrow it."
        )
        remarks.append(Remark.warning("only_a_bound", text))
    return Extremes(
        **{name: each.satisfaction for name, each in found.items()},
        bounds={name: each.bound for name, each in found.items()},
        assignments={name: _unit_indices(game, each.links, people) for name, each in found.items()},
        remarks=tuple(remarks),
    )
