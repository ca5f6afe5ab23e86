"""Do plans keep their limit on real maps? Each network takes from one to some ten minutes, and is kept once done.

The default plan's loss is set beside the reference: the mean over fresh patterns of each one's best of 16 cold starts,
paired before and after. With --cities there are ten districts of Melbourne's metro area. --networks adds folders; on
those, `sampled` is also set beside the reference on the same patterns, with all units on and under the paper's
procedure. --count takes count.cpp as the plan's reference, which needs g++ and several times as long.
"""

import json
from pathlib import Path

import common
import numpy as np
import pandas as pd
import references

import bpjax

SEED = 1
"""Not the plan's own."""


def paired(before: np.ndarray, after: np.ndarray) -> tuple[float, float, int]:
    """The loss, its standard error, and the patterns for which both figures are known."""
    losses = (pd.Series(before) - pd.Series(after)).dropna() / np.nanmean(before)
    return losses.mean(), losses.sem(), len(losses)


def study(network: bpjax.Network, samples: int, thorough: bool, count: bool) -> dict:
    def reference(off) -> np.ndarray:
        if count:
            return references.by_counting(network, off, samples).satisfaction.reindex(range(samples)).to_numpy()
        return references.by_cold_starts(network, off, samples, SEED)

    plan, before = bpjax.plan(network, compare=False), reference(())
    after = reference(plan.off) if plan.off else before
    row = {"off": len(plan.off), "mirror": plan.loss, "check": (plan.check.loss, plan.check.stderr, plan.check.samples)}
    row |= {"reference": paired(before, after), "converged": plan.converged}
    cases = {(): before, plan.off: after}
    if thorough:
        paper = bpjax.plan(network, check=False, compare=False)
        cases[paper.off] = cases[paper.off] if paper.off in cases else reference(paper.off)
        row["paper"] = {"off": len(paper.off), "mirror": paper.loss, "reference": paired(before, cases[paper.off])}
        sampled = (bpjax.evaluate(network, off, method="sampled", samples=samples, seed=SEED) for off in ((), paper))
        row["sampled"] = [
            found.satisfaction / np.nanmean(cases[off]) - 1 for found, off in zip(sampled, ((), paper.off), strict=True)
        ]
    if not count:
        row["doubts"] = [doubt(network, off, found, samples) for off, found in cases.items()]
    return row


def doubt(network: bpjax.Network, off, found: np.ndarray, samples: int) -> tuple[float, bool]:
    """Mirror's error, and whether `evaluate` warns of it."""
    present = references.draw(network.game, samples, SEED)[0].sum(1)
    mirror = bpjax.evaluate(network, off)
    return mirror.satisfaction / common.steadied(found, present, network) - 1, common.doubted(mirror)


def with_error(loss: float, stderr: float, samples: int) -> str:
    return f"{loss:z.2%} ± {100 * stderr:.2f} ({samples})"


def main() -> None:
    flags = common.parser(__doc__, "real_maps")
    common.add_cities(flags)
    flags.add_argument("--networks", type=Path, nargs="+", default=[], metavar="DIR")
    flags.add_argument("--samples", type=int, default=32)
    flags.add_argument("--count", action="store_true")
    arguments = flags.parse_args()
    jobs = {folder.name: (bpjax.load(folder), not arguments.count) for folder in arguments.networks}
    if arguments.cities:
        jobs |= {f"district {seed}": (references.district(arguments.cities, seed), False) for seed in range(10)}
    if arguments.quick:
        jobs, arguments.samples = {"small S3": (common.s3(0, True), True)}, 4

    rows = {}
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, (network, thorough) in jobs.items():
        path = arguments.output / f"{name} {arguments.samples}{' count' * arguments.count} {bpjax.__version__}.json"
        if not path.exists():
            path.write_text(json.dumps(study(network, arguments.samples, thorough, arguments.count)))
        rows[name] = json.loads(path.read_text())

    table = [
        [name, r["off"], f"{r['mirror']:z.2%}", with_error(*r["check"]), with_error(*r["reference"]), r["converged"]]
        for name, r in rows.items()
    ]
    print(common.markdown("The default plan", ["network", "off", "mirror", "check", "reference", "converged"], table))
    print(f"The mean of the reference's losses is {np.mean([r['reference'][0] for r in rows.values()]):.2%}.\n")
    table = [
        [name, p["off"], f"{p['mirror']:z.2%}", with_error(*p["reference"]), *(f"{gap:+z.2%}" for gap in r["sampled"])]
        for name, r in rows.items()
        if (p := r.get("paper"))
    ]
    header = ["network", "off", "mirror", "reference", "sampled, all on", "sampled, this plan"]
    print(common.markdown("The paper's procedure, and the error of `sampled`", header, table))
    print(common.warning_table({"real maps": [pair for r in rows.values() for pair in r.get("doubts", [])]}))


if __name__ == "__main__":
    main()
