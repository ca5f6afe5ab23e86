"""Does `evaluate` warn where mirror is more than 2% off? None of these instances had a part in setting the thresholds.

tiny: S1 against `exact`.   counts: 12 to 30 people at up to 5 places, against `exact` on 300 patterns.
crowds: 80 to 200 people at 2 to 8 places, against count.cpp on 16 patterns; it needs g++.
congested: 100 users at 6 to 12 units, some of them off, against `sampled` on 256 patterns. In every second network
all users have the same presence.
districts: 200 made-up users at 24 real sites, some of them off, against `sampled` on 128 patterns; it needs --cities.
A second row, marked "flag", is for `doubtful` of `relaxed_totals`, where that differs from the warning.
"""

from functools import partial
from pathlib import Path

import common
import numpy as np
import references

import bpjax
from bpjax.estimate.sampling import draw

FIRST_SEED = 2000
"""The thresholds were set on lower seeds."""


def crowd(seed: int, people: tuple[int, int], places: tuple[int, int], capacities: list[int]) -> bpjax.Network:
    rng = np.random.default_rng(seed)
    users, units = int(rng.integers(*places, endpoint=True)), int(rng.integers(2, 5))
    sizes = {"nearest": int(rng.integers(2, units + 1)), "capacity": int(rng.choice(capacities))}
    network = bpjax.generate("s1", seed, users=users, units=units, max_load=int(rng.choice([3, 5, 10])), **sizes)
    return network.replace(count=max(2, rng.integers(*people, endpoint=True) // users))


def judged(network: bpjax.Network, truth: float, off: np.ndarray | tuple = ()) -> tuple[float, bool, bool]:
    mirror = bpjax.evaluate(network, off, method="mirror")
    flag = bpjax.relaxed_totals(network)(~np.isin(network.unit_ids, mirror.off)).doubtful
    return mirror.satisfaction / truth - 1 if truth else 0.0, common.doubted(mirror), bool(flag)


def against_sampled(network: bpjax.Network, rng: np.random.Generator, most_off: int, samples: int) -> tuple:
    off = np.isin(np.arange(network.num_units), rng.permutation(network.num_units)[: rng.integers(most_off + 1)])
    days = bpjax.evaluate(network, off, method="sampled", samples=samples).days[0]
    return judged(network, common.steadied(days, draw(network.game, samples, 0)[0].sum(1), network), off)


def congested(quick: bool) -> list:
    cases = []
    for seed in range(FIRST_SEED, FIRST_SEED + (1 if quick else 100)):
        rng = np.random.default_rng(seed)
        sizes = {"users": 100, "units": int(rng.integers(6, 13)), "capacity": int(rng.integers(17, 21))}
        network = common.s3(0, quick) if quick else bpjax.generate("s3", seed, **sizes)
        if seed % 2:
            network = network.replace(presence=rng.uniform(0.2, 0.8))
        cases.append(against_sampled(network, rng, 2, 8 if quick else 256))
    return cases


def districts(quick: bool, cities: Path | None) -> list:
    seeds = range(FIRST_SEED, FIRST_SEED + (0 if quick or cities is None else 30))
    return [against_sampled(references.district(cities, seed), np.random.default_rng(seed), 6, 128) for seed in seeds]


def tiny(quick: bool) -> list:
    networks = (bpjax.generate("s1", seed) for seed in range(FIRST_SEED, FIRST_SEED + (3 if quick else 500)))
    return [judged(network, bpjax.evaluate(network, method="exact").satisfaction) for network in networks]


def counts(quick: bool) -> list:
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if quick else 40))
    networks = (crowd(seed, (10, 12) if quick else (12, 30), (1, 5), [8, 11]) for seed in seeds)
    found = ((network, bpjax.evaluate(network, method="exact", samples=300)) for network in networks)
    return [judged(n, exact.satisfaction) for n, exact in found]


def crowds(quick: bool) -> list:
    pairs = []
    for seed in range(FIRST_SEED, FIRST_SEED + (1 if quick else 16)):
        network = crowd(seed, (10, 12), (2, 3), [8]) if quick else crowd(seed, (80, 200), (2, 8), [20, 24])
        found = references.by_counting(network, (), 4 if quick else 16)
        pairs.append(judged(network, common.steadied(found.satisfaction.to_numpy(), found.present.to_numpy(), network)))
    return pairs


if __name__ == "__main__":
    parts = {job.__name__: job for job in (tiny, counts, crowds, congested, districts)}
    common.add_cities(flags := common.parser(__doc__, "doubts", parts))
    arguments = flags.parse_args()
    parts["districts"] = partial(districts, cities=arguments.cities)
    table = {}
    for part in arguments.only:
        cases = parts[part](arguments.quick)
        table[part] = [(error, warned) for error, warned, _ in cases]
        if any(warned != flag for _, warned, flag in cases):
            table[f"{part}, flag"] = [(error, flag) for error, _, flag in cases]
    print(common.warning_table(table))
