"""Brute-force twins of the estimators, and tiny games to try them on."""

from itertools import permutations, product

import numpy as np
from hypothesis import strategies as st

from bpjax.network.game import Game


def make_game(presence, capacity, links, availability=None):
    """`links` holds (user, unit, weight, satisfaction). The reported load differs from the weight."""
    user, unit, weight = (np.array([link[column] for link in links], np.int64) for column in range(3))
    return Game(
        presence=np.array(presence, float),
        capacity=np.array(capacity, np.int64),
        availability=np.ones(len(capacity)) if availability is None else np.array(availability, float),
        user=user,
        unit=unit,
        weight=weight,
        load=0.5 * weight - 0.125,
        satisfaction=np.array([link[3] for link in links], float),
        user_row=np.arange(len(presence)),
        link_row=np.arange(len(links)),
    )


@st.composite
def tiny_games(draw, users=4):
    """A game and an on/off vector, rich in ties, heavy links, lone users and certain presence."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    users, units = rng.integers(users // 2, users + 1), rng.integers(1, 4)
    pairs = [pair for pair in product(range(users), range(units)) if rng.random() < 0.8]
    links = [(*pair, rng.integers(1, 4), rng.integers(3)) for pair in rng.permutation(pairs)]
    presence = rng.choice([0, 0.3, 0.8, 1, 1], users)
    game = make_game(presence, rng.choice([0, 2, 3, 4, 5], units), links, rng.choice([0, 0.6, 0.6, 1, 1, 1, 1], units))
    return game, rng.random(units) < 0.9


def random_tree(rng, presence):
    """Users and units join one at a time, each by one link or none."""
    users, units, links = 1, 1, [(0, 0, 1, 1)]
    for _ in range(rng.integers(2, 11)):
        if rng.random() < 0.7:
            pair, users = (users, rng.integers(units)), users + 1
        else:
            pair, units = (rng.integers(users), units), units + 1
        if rng.random() < 0.95 and sum(link[0] == pair[0] for link in links) < 4:
            links.append((*pair, rng.integers(1, 5), rng.integers(3)))
    return make_game(rng.choice(presence, users), rng.integers(0, 7, units), links), rng.random(units) < 0.9


def open_links(game, running, used, user):
    """The links of a user that are not blocked by the others' links in `used`."""
    others = [link for link in used if game.user[link] != user]
    return [
        link
        for link in np.flatnonzero(game.user == user)
        if running[unit := game.unit[link]]
        and sum(game.weight[other] for other in [*others, link] if game.unit[other] == unit) <= game.capacity[unit]
    ]


def best(game, links):
    return [link for link in links if game.satisfaction[link] == game.satisfaction[links].max()]


def is_equilibrium(game, present, running, used):
    for user in range(game.num_users):
        own = [link for link in used if game.user[link] == user]
        choices = best(game, open_links(game, running, used, user)) if present[user] else []
        if len(own) != bool(choices) or not set(own) <= set(choices):
            return False
    return True


def uniform(game, present, running):
    """Yield every equilibrium with its probability."""
    options = [[None, *np.flatnonzero(game.user == user)] for user in np.flatnonzero(present)]
    assignments = ([link for link in choice if link is not None] for choice in product(*options))
    equilibria = [used for used in assignments if is_equilibrium(game, present, running, used)]
    return [(used, 1 / len(equilibria)) for used in equilibria]


def weighted(game, present, running):
    """`uniform`, with the game's weighting."""
    (beta, penalty), equilibria = game.weighting, [used for used, _ in uniform(game, present, running)]
    weights = np.exp([beta * (game.satisfaction[used].sum() + penalty * len(used)) for used in equilibria])
    return list(zip(equilibria, weights / weights.sum(), strict=True))


def arriving(game, present, running, choose=best):
    """Yield the end of every order of arrival and every choice, with its probability."""

    def arrive(order, used, chance):
        if not order:
            yield used, chance
            return
        choices = [[link] for link in choose(game, open_links(game, running, used, order[0]))] or [[]]
        for choice in choices:
            yield from arrive(order[1:], used + choice, chance / len(choices))

    orders = list(permutations(np.flatnonzero(present)))
    for order in orders:
        yield from arrive(order, [], 1 / len(orders))


def responding(game, present, running):
    """Yield the end of every careless start, order of turns and choice, with its probability."""

    def turn(order, used, chance):
        if is_equilibrium(game, present, running, used):
            yield used, chance
            return
        user = order[0]
        others = [link for link in used if game.user[link] != user]
        choices = best(game, open_links(game, running, used, user))
        moves = [used] if set(choices) & set(used) or not choices else [[*others, link] for link in choices]
        for move in moves:
            yield from turn((*order[1:], user), move, chance / len(moves))

    orders = list(permutations(np.flatnonzero(present)))
    for start, chance in arriving(game, present, running, lambda game, links: links):
        for order in orders:
            yield from turn(order, start, chance / len(orders))


def expected(game, on, ends):
    """Each link's use and each user's chance to be unserved, over all patterns and their `ends`."""
    chances = np.concatenate([game.presence, game.availability * on])
    use, unserved = np.zeros(game.num_links), np.zeros(game.num_users)
    for pattern in product(*([False] * (p < 1) + [True] * (p > 0) for p in chances.tolist())):
        present, running = np.split(np.array(pattern), [game.num_users])
        for used, share in ends(game, present, running):
            chance = share * np.where(pattern, chances, 1 - chances).prod()
            use[used] += chance
            unserved += chance * (present & ~np.isin(np.arange(game.num_users), game.user[used]))
    return use, unserved


def totals(result):
    return np.array([result.satisfaction, result.load, result.unserved])


def endings(estimator, on):
    """For each sample of a simulation: who is present, which units run, and the links in use."""
    for end in estimator.assignments(on):
        assert end.settled.all() and (end.people == 1).all()
        for index, (present, working) in enumerate(zip(end.present, end.working, strict=True)):
            yield tuple(present), tuple(working & on), tuple(sorted(end.link[end.sample == index]))


def assert_simulates(estimator, on, ends):
    """Every sample ends in an equilibrium, and the averages are those of `ends` within the noise."""
    game, samples = estimator.game, estimator.samples
    ended = list(endings(estimator, on))
    assert len(ended) == samples
    seen = set(ended)
    assert all(is_equilibrium(game, *end) for end in seen)

    estimate = estimator.estimate(on)
    for found, true in zip((estimate.link_use, estimate.user_unserved), expected(game, on, ends), strict=True):
        assert (abs(found - true) <= 5 * np.sqrt(abs(true * (1 - true)) / samples) + 1e-9).all()
    sums = estimate.link_use @ game.satisfaction, estimate.link_use @ game.load, estimate.user_unserved.sum()
    np.testing.assert_allclose(totals(estimate), sums)
    np.testing.assert_allclose(totals(estimator.score(on[None]))[:, 0], sums, rtol=1e-6)
