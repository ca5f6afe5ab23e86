"""How near to uniform are the draws of `sample_equilibria`, and how long do they and `extremes` take?

tiny: all equilibria are listed, so the whole distribution is compared. s1: each link's use against `exact`.
s3: there is no exact answer, so the mean satisfaction is compared with ordinary belief propagation on the same pattern,
and with draws that have 16 times the particles.
"""

from itertools import product

import common
import numpy as np

import bpjax


def all_equilibria(network: bpjax.Network) -> list[tuple[int, ...]]:
    """By the definition, with everyone present. Each is the unit of every user, or -1."""
    user, unit, found = network.link_user, network.link_unit, []
    for choice in product(*([-1, *unit[user == each]] for each in range(network.num_users))):
        used = np.array(choice)[user] == unit
        room = network.capacity - np.bincount(unit, network.load * used, network.num_units)
        own = np.full(network.num_users, -1.0)
        own[user[used]] = network.satisfaction[used]
        if (room >= 0).all() and not ((network.satisfaction > own[user]) & (network.load <= room[unit])).any():
            found.append(choice)
    return found


def tiny(quick: bool) -> None:
    rows, samples, rng = [], 200 if quick else 5000, np.random.default_rng(0)
    for seed in range(1 if quick else 10):
        network = bpjax.generate("s1", seed, users=8, units=3, nearest=2, capacity=7, max_load=5)
        known, draws = all_equilibria(network), bpjax.sample_equilibria(network, True, samples)
        counts = np.bincount([known.index(tuple(row)) for row in draws.tolist()], minlength=len(known))
        ideal = rng.multinomial(samples, np.full(len(known), 1 / len(known)), 200)
        rows.append(
            [len(known), *(abs(each / samples - 1 / len(known)).sum(-1).mean() / 2 for each in (counts, ideal))]
        )
    sizes, ours, perfect = np.transpose(rows)
    header = ["networks", "equilibria", "draws", "mean distance from uniform", "of a perfect sampler"]
    row = [len(rows), f"{sizes.min():.0f} to {sizes.max():.0f}", samples, f"{ours.mean():.4f}", f"{perfect.mean():.4f}"]
    print(common.markdown("Total variation on 8 users", header, [row]))


def s1(quick: bool) -> None:
    scores, samples = [], 100 if quick else 2000
    for seed in range(100, 101 if quick else 120):  # the sampler was tuned on lower seeds
        network = bpjax.generate("s1", seed).replace(presence=1)
        use = bpjax.evaluate(network, method="exact").link_use
        drawn = (bpjax.sample_equilibria(network, True, samples)[:, network.link_user] == network.link_unit).mean(0)
        varies = (use > 0.01) & (use < 0.99)
        scores += list((drawn - use)[varies] / np.sqrt((use * (1 - use))[varies] / samples))
    row = [len(scores), samples, f"{np.sqrt(np.mean(np.square(scores))):.2f}"]
    print(common.markdown("Link use on S1", ["links", "draws", "root mean square error, in standard errors"], [row]))


def s3(quick: bool) -> None:
    rows = []
    for seed in range(1 if quick else 3):
        network, samples = common.s3(seed, quick), 4 if quick else 100
        present = np.random.default_rng(seed).random(network.num_users) < network.presence
        row = [seed, f"{bpjax.solve(network, presence=present).satisfaction:.0f}"]
        for particles in (256, 4096):
            draws, seconds = common.timed(
                lambda n=network, t=present, k=samples, p=particles: bpjax.sample_equilibria(n, t, k, particles=p)
            )
            totals = (draws[:, network.link_user] == network.link_unit) @ network.satisfaction
            row += [f"{totals.mean():.0f} ± {totals.std(ddof=1) / samples**0.5:.0f}", f"{seconds:.1f}"]
        ends = bpjax.extremes(network, present, time_limit=0.5 if quick else 20)
        rows.append(row + [f"{getattr(ends, name):.0f} ({bound:.0f})" for name, bound in ends.bounds.items()])
    header = ["seed", "BP", "256 particles", "s", "4,096 particles", "s", "worst (bound)", "best", "optimum"]
    print(common.markdown("Satisfaction on one pattern of S3", header, rows))


if __name__ == "__main__":
    parts = {job.__name__: job for job in (tiny, s1, s3)}
    arguments = common.parser(__doc__, "sampler_errors", parts).parse_args()
    for part in arguments.only:
        parts[part](arguments.quick)
