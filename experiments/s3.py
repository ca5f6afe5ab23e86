"""The paper's S3: 13 greedy steps on 20 draws, and the decimation curve.

With --cities it also plans both cities to a loss of 1%. All plans are the paper's procedure alone, with no check
on drawn patterns, and each is compared with a fresh `evaluate`.
"""

import common
import numpy as np
from matplotlib.figure import Figure

import bpjax


def main() -> None:
    flags = common.parser(__doc__, "s3")
    common.add_cities(flags)
    arguments = flags.parse_args()
    seeds, steps = (range(2), 8) if arguments.quick else (range(20), 13)
    jobs = [(f"S3 seed {seed}", common.s3(seed, arguments.quick), {"steps": steps}) for seed in seeds]
    jobs += [(name, city, {"max_loss": 0.01}) for name, city in common.cities(arguments.cities).items()]

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    rows, after_eight = [], []
    for name, network, stop in jobs:
        plan = bpjax.plan(network, check=False, **stop)
        last = plan.steps[-1] if plan.steps else plan.result
        gap = abs(last.satisfaction / bpjax.evaluate(network, plan).satisfaction - 1)
        converged = sum(step.converged for step in plan.steps)
        rows.append([name, len(plan.off), converged, f"{plan.loss:.2%}", f"{gap:.4%}", f"{plan.seconds:.1f}"])
        if "steps" in stop:
            loss = plan.to_frame().loss
            axes.plot(100 * (1 - loss), color="#0072b2", alpha=0.5, linewidth=1)
            before, after = (bpjax.evaluate(network, off, method="arrivals") for off in ((), plan.off[:8]))
            gaps = 1 - plan.baseline.satisfaction / before.satisfaction, plan.baseline.unserved / before.unserved
            after_eight.append([loss[8], 1 - after.satisfaction / before.satisfaction, *gaps])

    header = ["network", "units off", "steps converged", "loss", "last step against a fresh evaluate", "seconds"]
    print(common.markdown("Plans", header, rows))
    labels = {
        "loss after 8 steps, under mirror": ".2%",
        "the same plans, under arrivals": ".2%",
        "all on: mirror's satisfaction below that of arrivals": ".1%",
        "all on: mirror's unserved, as a multiple": ".1f",
    }
    columns = np.array(after_eight).T
    rows = [
        [label, *(format(value, style) for value in np.quantile(column, [0, 0.5, 1]))]
        for (label, style), column in zip(labels.items(), columns, strict=True)
    ]
    print(common.markdown(f"Over {len(seeds)} draws", ["", "least", "median", "most"], rows))
    print(f"{(columns[0] <= 0.0018).sum()} draws lose no more than the paper's 0.18%.")

    axes.plot(8, 100 - 0.18, "ko", label="the paper's draw")
    axes.set(
        xlabel="units off", ylabel="satisfaction, % of all on", title=f"Greedy decimation, {len(seeds)} draws of S3"
    )
    axes.legend()
    arguments.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.output / "s3_decimation.png", dpi=150)


if __name__ == "__main__":
    main()
