"""Does the default solver converge, and does it find the best fixed point?

grid: mirror on ten seeds of each of the 27 points of S2.
starts: on 30 random off-sets of each city (needs --cities), our entropy against the best of eight other runs.
Those runs choose their own starts and dampings, which only the solver below the public API allows.
beta: the entropy curves of S3 seeds 0 to 4 and, with --cities, both cities. It draws the first.
"""

import common
import numpy as np

import bpjax
from bpjax.fixed_points.problems import Problems
from bpjax.fixed_points.tiles import Solver


def grid(arguments) -> None:
    points = {"units": [30, 60, 90], "nearest": [3, 5, 8], "capacity": [5, 10, 15], "seed": range(10)}
    axes = {"scenario": "s1", "seed": range(4)} if arguments.quick else {"scenario": "s2", **points}
    table = bpjax.sweep({"grid": axes}, arguments.output)
    row = [len(table), table.converged.sum(), int(table.sweeps.median()), table.sweeps.max()]
    header = ["instances", "converged", "median sweeps", "most sweeps", "with several fixed points"]
    print(common.markdown("S2", header, [[*row, (table.fixed_points > 1).sum()]]))


def best_of_others(solver: Solver, on: np.ndarray, rng: np.random.Generator) -> float:
    """Uniform, "nothing is blocked", and four random starts that differ from link to link. Half are not accelerated."""
    states = rng.dirichlet(np.ones(3), (8, solver.shape.ranks, solver.shape.users))
    states[:2], states[2:4] = 1 / 3, [0.01, 0.495, 0.495]
    start = np.stack([states[..., 0], 1 - states[..., 2]], axis=1)
    damping, accelerate_below = [0.5, 0.7, 0.6, 0.2, 0.5, 0.8, 0.65, 0.35], [0, 0.03, 0, 2, 0, 0.1, 0, 2]
    rows = solver.run(Problems(solver.presence, solver.pad_units(on), start, damping, accelerate_below, 1e-5, 400), 8)
    return rows.entropy[rows.converged()].max(initial=-np.inf)


def starts(arguments) -> None:
    networks = {"small S3": common.s3(0, True)} if arguments.quick else common.cities(arguments.cities)
    rows = []
    for name, network in networks.items():
        solver, rng, leads, several = Solver(network.game), np.random.default_rng(0), [], 0
        for _ in range(2 if arguments.quick else 30):
            on = rng.random(network.num_units) >= rng.uniform(0, 0.5)
            ours = bpjax.evaluate(network, np.array(network.unit_ids)[~on])
            leads.append(ours.entropy - best_of_others(solver, on, rng) if ours.converged else -np.inf)
            several += ours.details["fixed_points"] > 1
        leads = np.array(leads)
        rows.append([name, len(leads), several, (leads >= -0.5).sum(), (leads > 0.5).sum(), f"{leads.min():.2f}"])
    header = ["network", "off-sets", "several fixed points", "within 0.5, or better", "better by 0.5", "worst lead"]
    print(common.markdown("Our entropy against the best of eight other runs", header, rows))


def beta(arguments) -> None:
    networks = {f"S3, seed {seed}": common.s3(seed, arguments.quick) for seed in range(1 if arguments.quick else 5)}
    betas, rows = [0, 0.2] if arguments.quick else None, []
    curves = {
        name: bpjax.entropy_curve(each, betas=betas)
        for name, each in (networks | common.cities(arguments.cities)).items()
    }
    for name, curve in curves.items():
        points, table = curve.points.values(), curve.to_frame().set_index("method")
        rows.append(
            [name, f"{sum(each.converged for each in points)} of {len(points)}", max(each.sweeps for each in points)]
        )
        rows[-1] += [f"{table.payoff['mirror'].iloc[end]:,.0f}" for end in (0, -1)]
        rows[-1] += [
            f"{table.payoff[method]:,.0f} ({table.beta[method]:.2f})".replace("nan", "beyond")
            for method in curve.behaviours
        ]
    header = [
        "network",
        "converged",
        "most sweeps",
        "payoff at -0.3",
        "at 1",
        "arrivals (beta)",
        "best-response (beta)",
    ]
    print(common.markdown("Weighted equilibria", header, rows))
    arguments.output.mkdir(parents=True, exist_ok=True)
    bpjax.plot_entropy(curves["S3, seed 0"]).figure.savefig(arguments.output / "entropy.png", dpi=110)


if __name__ == "__main__":
    parts = {"grid": grid, "starts": starts, "beta": beta}
    flags = common.parser(__doc__, "convergence", parts)
    common.add_cities(flags)
    arguments = flags.parse_args()
    for part in arguments.only:
        parts[part](arguments)
