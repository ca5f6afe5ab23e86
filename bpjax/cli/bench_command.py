"""`bpjax bench`"""

from typing import Annotated

from bpjax.cli import flags
from bpjax.cli.printing import progress_bar, show


def bench(
    users: Annotated[int, flags.whole("The number of users in the network that is timed.")] = 1000,
    units: Annotated[int, flags.whole("The number of units in that network.")] = 50,
    steps: Annotated[int, flags.whole("The number of units that the timed search switches off.")] = 13,
    as_json: flags.AsJson = False,
) -> None:
    """Measure how fast bpjax runs on this CPU or GPU.

    The network is a random one, from scenario S3 of the paper by Altarelli and others.
    """
    from bpjax.api.timings import measure
    from bpjax.network.generate import generate

    with progress_bar("Timing", ""):
        result = measure(generate("s3", seed=0, users=users, units=units), steps)
    show(result, as_json)
