"""`bpjax bench`"""

from typing import Annotated

from bpjax.cli import flags
from bpjax.cli.printing import progress_bar, show


def bench(
    users: Annotated[int, flags.whole("The users of the network to time.")] = 1000,
    units: Annotated[int, flags.whole("Its units.")] = 50,
    steps: Annotated[int, flags.whole("The greedy steps to time.")] = 13,
    as_json: flags.AsJson = False,
) -> None:
    """Time this machine on the paper's S3 scenario, and say which device did the work."""
    from bpjax.api.timings import measure
    from bpjax.network.generate import generate

    with progress_bar("Timing", ""):
        result = measure(generate("s3", seed=0, users=users, units=units), steps)
    show(result, as_json)
