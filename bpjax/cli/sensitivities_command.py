"""`bpjax sensitivities`"""

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Csv, Outputs
from bpjax.cli.printing import progress_bar


def sensitivities(
    folder: flags.NetworkFolder,
    off: flags.Off = None,
    plan: flags.SavedPlan = None,
    penalty: flags.Penalty = 0.0,
    beta: flags.Beta = 0.0,
    alpha: flags.Alpha = 0.0,
    resolution: flags.Resolution = None,
    csv: Csv = None,
    force: flags.Force = False,
    as_json: flags.AsJson = False,
) -> None:
    """Show what each unit is worth while it is on, and what each user adds while present."""
    network = bpjax.load(folder, resolution=resolution)
    units = flags.units_off(network, off, plan)
    outputs = Outputs(csv=csv, force=force)
    outputs.check(network, folder, plan)
    with progress_bar("Differentiating", ""):
        result = bpjax.sensitivities(network, units, penalty=penalty, beta=beta, alpha=alpha)
    outputs.finish(result, as_json)
