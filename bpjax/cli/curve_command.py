"""`bpjax curve`"""

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Csv, Method, NoCompare, Outputs
from bpjax.cli.printing import searched


def curve(
    folder: flags.NetworkFolder,
    steps: flags.Steps = None,
    penalty: flags.Penalty = 0.0,
    beta: flags.Beta = 0.0,
    keep: flags.Keep = None,
    method: Method = None,
    no_compare: NoCompare = False,
    samples: flags.Samples = None,
    seed: flags.Seed = 0,
    resolution: flags.Resolution = None,
    csv: Csv = None,
    force: flags.Force = False,
    as_json: flags.AsJson = False,
) -> None:
    """Show the trade-off: cost saved against satisfaction and unserved users, until all units are off."""
    network = bpjax.load(folder, resolution=resolution)
    outputs = Outputs(csv=csv, force=force)
    outputs.check(network, folder)
    kept = flags.split_ids(network, keep)
    result = searched(
        bpjax.trade_off,
        network,
        steps=steps,
        penalty=penalty,
        beta=beta,
        keep=kept,
        method=method,
        compare=False,
        samples=samples,
        seed=seed,
    )
    # With every unit off there is nothing to compare, though the JSON has always held it.
    outputs.finish_plan(
        network, result, as_json, compare=not no_compare and (as_json or len(result.off) < network.num_units)
    )
