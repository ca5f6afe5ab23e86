"""What s1.py and s2.py share: run a sweep, then compare its mirror rows with its other rows.

An error is |mirror - reference|, as a share of the reference for satisfaction and load, and as a share of the
expected number of present users for unserved. An outlier is an instance with any error above 5% against the
best reference. Runs that did not converge stay in every figure, and are counted beside it.
"""

import sys
import tomllib
from pathlib import Path

import common
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bpjax

TOTALS = ["satisfaction", "load", "unserved"]
OUTLIER = 0.05
GENERATOR = ["users", "units", "nearest", "capacity", "max_load"]

References = dict[str, pd.DataFrame]
"""Rows by seed under each reference's name, from the roughest reference to the best."""


def split(table: pd.DataFrame) -> tuple[pd.DataFrame, References]:
    table = table.set_index("seed")
    references = {}
    for (samples, method), rows in table[table.method != "mirror"].groupby(["samples", "method"], dropna=False):
        references[f"{method}, " + ("all patterns" if pd.isna(samples) else f"{samples:,} samples")] = rows
    return table[table.method == "mirror"], references


def expected_present(mirror: pd.DataFrame) -> pd.Series:
    sizes = mirror.filter(GENERATOR).iloc[:1].to_dict("list")
    overrides = {name: values[0] for name, values in sizes.items()}
    present = [bpjax.generate(scenario, seed, **overrides).presence.sum() for seed, scenario in mirror.scenario.items()]
    return pd.Series(present, mirror.index)


def share(gap: pd.DataFrame, scale: pd.DataFrame) -> pd.DataFrame:
    """No gap is no error, even on a scale of 0."""
    return (gap / scale).mask(gap == 0, 0.0)


def errors(mirror: pd.DataFrame, reference: pd.DataFrame, present: pd.Series) -> pd.DataFrame:
    return share((mirror[TOTALS] - reference[TOTALS]).abs(), reference[TOTALS].assign(unserved=present))


def spread(values: pd.Series, style: str) -> list[str]:
    """The count, the median, the 99th percentile and the worst. Each is a value that occurred."""
    known = values.dropna()
    figures = np.quantile(known, [0.5, 0.99, 1], method="inverted_cdf") if len(known) else [np.nan] * 3
    return [f"{len(known):,}", *(format(figure, style) for figure in figures)]


def run_counts(runs: References) -> str:
    rows = []
    for name, table in runs.items():
        counts = table.reindex(columns=["failed", "num_samples"]).fillna(0)
        broken = table.error.notna()
        rows.append([name, len(table), (~table.converged & ~broken).sum(), broken.sum()])
        rows[-1] += [int(counts.failed.sum()), int(counts.num_samples.sum()), (counts.num_samples > 0).sum()]
    header = ["method", "runs", "unconverged", "errors", "failed patterns", "patterns drawn", "runs that sampled"]
    return common.markdown("Runs", header, rows)


def report(mirror: pd.DataFrame, references: References, present: pd.Series) -> str:
    quantiles = ["instances", "median", "99th percentile", "worst"]
    found = {name: errors(mirror, rows, present) for name, rows in references.items()}
    rows = [[name, total, *spread(found[name][total], ".2%")] for name in found for total in TOTALS]
    parts = [
        run_counts({"mirror": mirror} | references),
        common.markdown("Errors", ["reference", "of", *quantiles], rows),
    ]

    rows = []
    for name, reference in references.items():
        stderr = reference.reindex(columns=[f"stderr.{total}" for total in TOTALS]).set_axis(TOTALS, axis=1)
        if reference.samples.notna().all():
            scores = share((mirror[TOTALS] - reference[TOTALS]).abs(), stderr)
            rows += [[name, t, *spread(scores[t], ".2f"), (scores[t] <= 2).sum()] for t in TOTALS]
    parts.append(
        common.markdown("Gaps, in standard errors of the reference", ["reference", "of", *quantiles, "within 2"], rows)
    )

    best = list(references)[-1]
    beyond = (found[best] > OUTLIER).assign(any=lambda frame: frame.any(axis=1))
    rows = [[name, column.sum(), f"{column.mean():.2%}"] for name, column in beyond.items()]
    rows.append(["not comparable", (missing := found[best].isna().any(axis=1)).sum(), f"{missing.mean():.2%}"])
    parts.append(common.markdown(f"Outliers: more than {OUTLIER:.0%} from {best}", ["in", "instances", "share"], rows))
    return "\n".join(parts)


def scatter(scenario: str, total: str, mirror: pd.DataFrame, references: References) -> Figure:
    figure = Figure(figsize=(5, 5), layout="constrained")
    axes = figure.subplots()
    for (name, rows), marker in zip(references.items(), "x+^o", strict=False):
        axes.plot(rows[total], mirror[total], marker, markersize=3.5, fillstyle="none", alpha=0.6, label=name)
    doubtful = ~mirror.converged | ~(best := list(references.values())[-1]).converged
    if doubtful.any():
        axes.plot(best[total][doubtful], mirror[total][doubtful], "ks", fillstyle="none", label="not converged")
    corner = mirror[total].fillna(0).min()
    axes.axline((corner, corner), slope=1, color="grey", linewidth=0.8)
    axes.set(title=f"{scenario.upper()}: {total}", xlabel=f"{total}, reference", ylabel=f"{total}, mirror")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend()
    return figure


def main(scenario: str, description: str, quick: dict) -> None:
    parser = common.parser(description, scenario)
    parser.add_argument("--instances", type=int, metavar="N", help="only the first N seeds")
    arguments = parser.parse_args()
    config = tomllib.loads(Path(__file__).with_name(f"{scenario}.toml").read_text())
    for grid in config["grid"] if arguments.instances else []:
        grid["seed"] = range(arguments.instances)
    for grid in config["grid"] if arguments.quick else []:
        grid |= {name: value for name, value in quick.items() if name != "samples" or name in grid}
    try:
        table = bpjax.sweep(config, arguments.output)
    except bpjax.InputError as error:
        parser.exit(2, f"Error: {error}\n")

    mirror, references = split(table)
    print(report(mirror, references, expected_present(mirror)))
    for total in ("load", "unserved"):
        scatter(scenario, total, mirror, references).savefig(arguments.output / f"{scenario}_{total}.png", dpi=150)
    print(f"The table and the plots are in {arguments.output}.", file=sys.stderr)
    sys.exit(1 if table.error.notna().any() else 0)
