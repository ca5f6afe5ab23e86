"""`bpjax plan`"""

from pathlib import Path
from typing import Annotated

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Csv, GeoJson, Method, NoCompare, Outputs, Report
from bpjax.cli.printing import searched


def plan(
    folder: flags.NetworkFolder,
    steps: flags.Steps = None,
    max_loss: flags.MaxLoss = None,
    alpha: Annotated[float | None, flags.number("Go on while a unit's cost times this exceeds its loss.")] = None,
    max_unserved: flags.MaxUnserved = None,
    on_days: flags.OnDays = None,
    max_area_loss: flags.MaxAreaLoss = None,
    cover: flags.Cover = None,
    penalty: flags.Penalty = 0.0,
    beta: flags.Beta = 0.0,
    keep: flags.Keep = None,
    search: Annotated[str, typer.Option(help="greedy, refine, gradient or exhaustive.")] = "greedy",
    method: Method = None,
    no_compare: NoCompare = False,
    samples: flags.Samples = None,
    seed: flags.Seed = 0,
    no_check: flags.NoCheck = False,
    no_bound: flags.NoBound = False,
    thorough: Annotated[bool, typer.Option("--thorough", help="Run every candidate to convergence.")] = False,
    one_at_a_time: Annotated[bool, typer.Option("--one-at-a-time", help="No rounds on a large network.")] = False,
    resolution: flags.Resolution = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE.json", help="Save the plan.")] = None,
    report: Report = None,
    no_curve: Annotated[
        bool, typer.Option("--no-curve", help="For --report: search no further than the plan.")
    ] = False,
    csv: Csv = None,
    table: Annotated[
        str | None, typer.Option(help="For --csv, in place of the steps: units, users, links, handovers or areas.")
    ] = None,
    geojson: GeoJson = None,
    force: flags.Force = False,
    as_json: flags.AsJson = False,
) -> None:
    """Choose the units to switch off. All the stops that you give hold; with none, --max-loss is 1%."""
    network = bpjax.load(folder, resolution=resolution)
    outputs = Outputs(output=output, report=report, csv=csv, table=table, geojson=geojson, force=force)
    outputs.check(network, folder)
    result = searched(
        bpjax.plan,
        network,
        steps=steps,
        max_loss=max_loss,
        alpha=alpha,
        max_unserved=max_unserved,
        on_days=on_days,
        max_area_loss=max_area_loss,
        cover=cover,
        penalty=penalty,
        beta=beta,
        keep=flags.split_ids(network, keep),
        search=search,
        method=method,
        compare=False,
        samples=samples,
        seed=seed,
        check=not no_check,
        bound=not no_bound,
        thorough=thorough,
        one_at_a_time=one_at_a_time,
    )
    outputs.finish_plan(network, result, as_json, compare=not no_compare, curve=not no_curve)
