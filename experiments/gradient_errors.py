"""The gradient of the satisfaction at the default precision, against finite differences in float64.

An error is a share of the largest slope of its kind. On S1 every slope is checked. On larger networks the five largest
of each kind are checked, and five others at random.

jump: x moves along a line on which the best fixed point changes, and the gradient is checked close to either side.
"""

from pathlib import Path

import common
import jax
import numpy as np

import bpjax

KINDS = ("x", "presence", "field")
_STEP = 1e-6


def errors(network: bpjax.Network, x: np.ndarray, most: int | None = 5) -> list[float]:
    totals, rng = bpjax.relaxed_totals(network), np.random.default_rng(0)
    point = {"x": x, "presence": network.presence, "field": np.zeros(network.num_links)}

    def satisfaction(arguments: dict) -> jax.Array:
        return totals(**arguments).satisfaction

    def difference(kind: str, index: int) -> float:
        """One-sided and of second order, so that a probability stays within its range."""
        step = -_STEP if point[kind][index] > 0.5 else _STEP
        moves = (times * step * (np.arange(len(point[kind])) == index) for times in (1, 2))
        near, far = (float(satisfaction(point | {kind: point[kind] + move})) for move in moves)
        return (4 * near - far - 3 * here) / (2 * step)

    slopes, found = jax.tree.map(np.asarray, jax.grad(satisfaction)(point)), []
    with jax.enable_x64(True):
        here = float(satisfaction(point))
        for kind in KINDS:
            order = np.argsort(-abs(slopes[kind]))
            chosen = order if most is None else np.r_[order[:most], rng.choice(order, most)]
            expected = np.array([difference(kind, index) for index in chosen])
            # Where nobody competes for a unit, the field has no effect at all, and a share of 0 would mean nothing.
            found.append(abs(slopes[kind][chosen] - expected).max() / max(abs(expected).max(), 0.01))
    return found


def row(name: str, cases: list[list[float]]) -> list:
    return [name, len(cases), *(f"{worst:.0e}" for worst in np.max(cases, axis=0))]


def inside_and_at_a_corner(network: bpjax.Network, most: int | None = 5) -> list[list[float]]:
    corner = (np.arange(network.num_units) % 7 > 0) * 1.0
    return [errors(network, x, most) for x in (np.full(network.num_units, 0.9), corner)]


def beside_a_jump(network: bpjax.Network) -> list[list[float]]:
    """Bisects between all units on and all at 0.7, keeping the half in which the value departs most from its slope."""
    f, ones = jax.value_and_grad(bpjax.relaxed_objective(network)), np.ones(network.num_units)
    ends = [(level, *f(level * ones)) for level in (0.7, 1.0)]

    def surprise(pair: list) -> float:
        (low, at_low, slope_low), (high, at_high, slope_high) = pair
        return abs(at_high - at_low - (high - low) * (slope_low + slope_high).sum() / 2)

    while ends[1][0] - ends[0][0] > 1e-4:
        middle = (level := (ends[0][0] + ends[1][0]) / 2, *f(level * ones))
        ends = max([ends[0], middle], [middle, ends[1]], key=surprise)
    print(f"The satisfaction jumps by {ends[1][1] - ends[0][1]:.1f} at x = {ends[0][0]:.4f}.")
    return [errors(network, min(level, 1) * ones) for level in (ends[0][0] - 1e-4, ends[1][0] + 1e-4)]


if __name__ == "__main__":
    flags = common.parser(__doc__, "gradient_errors")
    flags.add_argument("--networks", nargs="+", type=Path, default=[], metavar="DIR", help="more networks to check")
    flags.add_argument("--jump", type=Path, metavar="DIR", help="a network that has several fixed points")
    arguments = flags.parse_args()
    s1 = [bpjax.generate("s1", seed, units=8, nearest=3) for seed in range(0 if arguments.quick else 10)]
    s3 = [common.s3(seed, arguments.quick) for seed in range(1 if arguments.quick else 3)]
    rows = [row("S1", [case for each in s1 for case in inside_and_at_a_corner(each, None)])] if s1 else []
    rows.append(row("S3", [case for each in s3 for case in inside_and_at_a_corner(each)]))
    rows += [row(folder.name, inside_and_at_a_corner(bpjax.load(folder))) for folder in arguments.networks]
    if arguments.jump:
        rows.append(row(f"{arguments.jump.name}, beside a jump", beside_a_jump(bpjax.load(arguments.jump))))
    print(common.markdown("The largest error of a slope", ["networks", "points", *KINDS], rows))
