"""Compares the searches with each other, and with what planners use today.

rivals: S3 seeds 0 to 4 and, with --cities, both cities. 16%, 30% and 50% of the units go off. Then, with costs
  drawn from 1 to 4, every search maximises the objective at one alpha, and the rivals save the cost that greedy does.
optimum: 30 networks of 12 units and 100 users, against the exhaustive optimum. For the first five, that is held
  against all 4,096 sets solved from cold.
gradient: S3 seeds 0 to 4, gradient and refine against greedy.

Alpha is set for each network, so that greedy switches off a third of the units. The rows of `rivals` are kept
in the output folder, so that it resumes, and --share lets several processes split the networks.
"""

import json
import time
from itertools import product

import common
import numpy as np
import pandas as pd
import rivals

import bpjax

SEARCHES = {
    "greedy": {},
    "refine": {"search": "refine"},
    "gradient": {"search": "gradient"},
    "greedy, arrivals": {"method": "arrivals"},
}
UNEQUAL = "unequal costs"
QUICK_SIZE = {"users": 50, "units": 6}
"""Refine tries every set of so few units, and twelve have 4,096."""
QUICK_OPTIONS = {"iterations": 5}


def s3(seed: int, quick: bool) -> bpjax.Network:
    return bpjax.generate("s3", seed, **QUICK_SIZE if quick else {})


def alpha_for_a_third(network: bpjax.Network) -> float:
    count = round(network.num_units / 3)
    curve = bpjax.trade_off(network, steps=count + 1, compare=False).to_frame()
    return max(float((-curve.satisfaction.diff() / curve.saved.diff())[count:].mean()), 0)


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def contest(network: bpjax.Network, case: str, quick: bool) -> list[dict]:
    if case == UNEQUAL:
        network = network.replace(cost=np.random.default_rng(0).integers(1, 5, network.num_units))
        stop = {"alpha": alpha_for_a_third(network)}
    else:
        stop = {"steps": round(int(case[:2]) / 100 * network.num_units)}
    stop |= {"check": False} | (QUICK_OPTIONS if quick else {})
    bpjax.plan(network, steps=1, search="gradient", iterations=1, check=False)  # so that no time includes compiling
    plans = {name: bpjax.plan(network, **stop, **settings) for name, settings in SEARCHES.items()}
    found = {name: (plan.off, plan.seconds) for name, plan in plans.items()}
    count, saved = len(plans["greedy"].off), plans["greedy"].saved

    def matching(rule):
        """The rule's first units, until they save what greedy does."""
        ids = rule(network, network.num_units)
        return ids[: np.searchsorted(np.cumsum(network.cost[network.unit_indices(ids)]), saved - 1e-9) + 1]

    found["random"], found["least used"] = timed(matching, rivals.random_units), timed(matching, rivals.least_used)
    found["MILP"] = timed(rivals.facility_location, network, 0 if case == UNEQUAL else count, saved)

    rows = []
    for name, (off, seconds) in found.items():
        row = {"search": name, "seconds": seconds, "converged": True}
        for method, comparison in plans["greedy"].methods.items():
            after = plans[name].methods[method].result if name in plans else bpjax.evaluate(network, off, method=method)
            # With unequal costs, a plan that saves more than greedy's is credited with that at alpha.
            credit = stop.get("alpha", 0) * (comparison.result.cost - after.cost)
            before = comparison.baseline.satisfaction
            row |= {
                method: (before - after.satisfaction - credit) / before,
                "converged": row["converged"] & after.converged,
            }
        rows.append(row)
    return rows


def against_rivals(arguments) -> None:
    networks = {f"S3 {seed}": s3(seed, arguments.quick) for seed in range(1 if arguments.quick else 5)}
    networks = common.cities(arguments.cities) | networks
    cases = ["30% off", UNEQUAL] if arguments.quick else ["16% off", "30% off", "50% off", UNEQUAL]
    folder = arguments.output / ("quick" if arguments.quick else "rows")
    folder.mkdir(parents=True, exist_ok=True)
    jobs = [(name, case) for name in networks for case in cases]
    share, shares = arguments.share
    for name, case in jobs[share::shares]:
        if not (path := folder / f"{name} {case}.json").exists():
            rows = contest(networks[name], case, arguments.quick)
            path.write_text(
                json.dumps([{"network": "S3" if name.startswith("S3") else name, "case": case} | row for row in rows])
            )

    table = pd.DataFrame([row for path in sorted(folder.glob("*.json")) for row in json.loads(path.read_text())])
    means = table.groupby(["network", "search", "case"], sort=False)[["mirror", "arrivals", "seconds"]].mean()
    cells = means.apply(lambda row: f"{100 * row.mirror:.2f} / {100 * row.arrivals:.2f} ({row.seconds:.0f} s)", axis=1)
    rows = [[*key, *row] for key, row in cells.unstack(sort=False).reindex(columns=cases).iterrows()]
    print(common.markdown("Loss in %, under mirror / arrivals", ["network", "search", *cases], rows))
    print(f"{table.converged.sum()} of {len(table)} plans converged.")


def objectives(networks: list[bpjax.Network], searches: list[str], quick: bool, cold: int = 0) -> pd.DataFrame:
    """The first `cold` networks also get the best of all sets by `evaluate_many`."""
    rows, options = [], {"check": False, "compare": False} | (QUICK_OPTIONS if quick else {})
    for network in networks:
        alpha = alpha_for_a_third(network)
        plans = {search: bpjax.plan(network, alpha=alpha, search=search, **options) for search in searches}
        row = {search: plan.result.objective if plan.converged else np.nan for search, plan in plans.items()}
        row |= {f"{search}, s": plan.seconds for search, plan in plans.items()}
        if len(rows) < cold:
            every = list(product([False, True], repeat=network.num_units))
            row["cold"] = bpjax.evaluate_many(network, every, alpha=alpha).query("converged").objective.max()
        rows.append(row | {"off": len(plans[searches[0]].off), "scale": plans["greedy"].baseline.satisfaction})
    return pd.DataFrame(rows)


def against_optimum(arguments) -> None:
    seeds, searches = range(1000, 1001 if arguments.quick else 1030), ["exhaustive", "greedy", "refine", "gradient"]
    size = QUICK_SIZE if arguments.quick else common.QUICK_SIZE
    table = objectives([bpjax.generate("s3", seed, **size) for seed in seeds], searches, arguments.quick, cold=5)
    rows = []
    for search in searches[1:]:
        # 0.001% of the satisfaction is the solver's own precision.
        short, lead = ((table[search] - table[other]) / table.scale for other in ("exhaustive", "greedy"))
        rows.append([search, (short > -1e-5).sum(), (lead < -1e-5).sum(), f"{-short.min():z.2%}"])
        rows[-1].append(f"{table[f'{search}, s'].median():.1f}")
    title = f"{len(table)} networks; the optimum has {table.off.mean():.1f} units off on average"
    print(
        common.markdown(
            title, ["search", "optimal", "worse than greedy", "worst gap, of satisfaction", "median s"], rows
        )
    )
    missed = ((table.cold - table.exhaustive) / table.scale).dropna()
    print(
        f"On {len(missed)} of them, solving every set from cold betters the optimum by at most {missed.max():z.4%}.\n"
    )


def against_greedy(arguments) -> None:
    networks = [s3(seed, arguments.quick) for seed in range(1 if arguments.quick else 5)]
    searches = ["greedy", "gradient", "refine"]
    rows = [
        [seed, *(f"{row[search]:,.1f} ({row[f'{search}, s']:.0f} s)" for search in searches)]
        for seed, row in objectives(networks, searches, arguments.quick).iterrows()
    ]
    print(common.markdown("The objective on S3", ["seed", *searches], rows))


if __name__ == "__main__":
    parts = {"rivals": against_rivals, "optimum": against_optimum, "gradient": against_greedy}
    flags = common.parser(__doc__, "searches", parts)
    common.add_cities(flags)
    flags.add_argument("--share", nargs=2, type=int, default=(0, 1), metavar=("I", "N"), help="part I of N, from 0")
    arguments = flags.parse_args()
    for part in arguments.only:
        parts[part](arguments)
