"""`bpjax demo`"""

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.outputs import Outputs, Report
from bpjax.cli.printing import searched


def demo(report: Report = None, force: flags.Force = False, as_json: flags.AsJson = False) -> None:
    """Plan the paper's S3 scenario. It needs no input."""
    network = bpjax.generate("s3", seed=0)
    outputs = Outputs(report=report, force=force)
    outputs.check(network)
    if not as_json:
        typer.echo(f"The paper's scenario S3: {network.num_users:,} users, {network.num_units} units, 1% loss at most.")
    result = searched(bpjax.plan, network, compare=False)
    outputs.finish_plan(network, result, as_json)
