"""`bpjax evaluate`"""

from functools import partial
from typing import Annotated

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Csv, GeoJson, Outputs
from bpjax.cli.printing import progress_bar


def evaluate(
    folder: flags.NetworkFolder,
    off: flags.Off = None,
    plan: flags.SavedPlan = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="mirror, sampled, exact, arrivals or best-response. "
            "Default: mirror, or arrivals if the network is beyond it."
        ),
    ] = None,
    penalty: flags.Penalty = 0.0,
    beta: flags.Beta = 0.0,
    alpha: flags.Alpha = 0.0,
    samples: flags.Samples = None,
    seed: flags.Seed = 0,
    resolution: flags.Resolution = None,
    csv: Csv = None,
    table: Annotated[
        str | None, typer.Option(help="For --csv: units (the default), users, links, handovers or areas.")
    ] = None,
    geojson: GeoJson = None,
    force: flags.Force = False,
    as_json: flags.AsJson = False,
) -> None:
    """Say what users can expect, with all units on or with some off."""
    network = bpjax.load(folder, resolution=resolution)
    units = flags.units_off(network, off, plan)
    outputs = Outputs(csv=csv, table=table, geojson=geojson, force=force)
    outputs.check(network, folder, plan)
    with progress_bar("Evaluating", "") as bar:
        under = partial(bpjax.evaluate, network, penalty=penalty, beta=beta, alpha=alpha, samples=samples, seed=seed)
        result = under(units, method=method, progress=lambda done: bar(0, done))
        baseline = under(method=result.method) if outputs.compares else None
    outputs.finish(result, as_json, baseline)
