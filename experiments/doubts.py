"""Does `evaluate` warn where mirror is more than 2% off? None of these instances had a part in setting the thresholds.

tiny: S1 against `exact`.   counts: 12 to 30 people at up to 5 places, against `exact` on 300 patterns.
crowds: 80 to 200 people at 2 to 8 places, against count.cpp on 16 patterns; it needs g++.
real_maps.py has the same table for networks near a collapse.
"""

import common
import numpy as np
import references

import bpjax


def crowd(seed: int, people: tuple[int, int], places: tuple[int, int], capacities: list[int]) -> bpjax.Network:
    rng = np.random.default_rng(seed)
    users, units = int(rng.integers(*places, endpoint=True)), int(rng.integers(2, 5))
    sizes = {"nearest": int(rng.integers(2, units + 1)), "capacity": int(rng.choice(capacities))}
    network = bpjax.generate("s1", seed, users=users, units=units, max_load=int(rng.choice([3, 5, 10])), **sizes)
    return network.replace(count=max(2, rng.integers(*people, endpoint=True) // users))


def judged(network: bpjax.Network, truth: float) -> tuple[float, bool]:
    mirror = bpjax.evaluate(network, method="mirror")
    return mirror.satisfaction / truth - 1 if truth else 0.0, common.doubted(mirror)


def tiny(quick: bool) -> list:
    networks = (bpjax.generate("s1", seed) for seed in range(3 if quick else 300))
    return [judged(network, bpjax.evaluate(network, method="exact").satisfaction) for network in networks]


def counts(quick: bool) -> list:
    networks = (crowd(seed, (10, 12) if quick else (12, 30), (1, 5), [8, 11]) for seed in range(1 if quick else 40))
    found = ((network, bpjax.evaluate(network, method="exact", samples=300)) for network in networks)
    return [judged(n, exact.satisfaction) for n, exact in found]


def crowds(quick: bool) -> list:
    pairs = []
    for seed in range(1 if quick else 16):
        network = crowd(seed, (10, 12), (2, 3), [8]) if quick else crowd(seed, (80, 200), (2, 8), [20, 24])
        found = references.by_counting(network, (), 4 if quick else 16)
        pairs.append(judged(network, common.steadied(found.satisfaction.to_numpy(), found.present.to_numpy(), network)))
    return pairs


if __name__ == "__main__":
    parts = {job.__name__: job for job in (tiny, counts, crowds)}
    arguments = common.parser(__doc__, "doubts", parts).parse_args()
    print(common.warning_table({part: parts[part](arguments.quick) for part in arguments.only}))
