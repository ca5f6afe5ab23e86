"""Times the main jobs on this machine."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import jax
import numpy as np

from bpjax.api.evaluate import evaluate
from bpjax.api.plan import plan
from bpjax.bp import device
from bpjax.fixed_points import starts
from bpjax.fixed_points.tiles import Solver
from bpjax.network.network import Network
from bpjax.remarks import Rows
from bpjax.results.display import Printable
from bpjax.tables import validation

_SWEEPS = 20


@dataclass(frozen=True, repr=False)
class Timings(Printable):
    device: str
    devices: int
    cores: int
    jax: str
    users: int
    units: int
    steps: int
    converged: bool
    seconds: dict[str, float]
    unknown_xla_options: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def _title(self) -> str:
        return f"{self.devices} x {self.device}, JAX {self.jax}: {self.users:,} users, {self.units:,} units"

    def _rows(self) -> Rows:
        labels = {
            "compile": "compiling, or loading from the cache",
            "sweep": "one sweep of one candidate, in a full batch",
            "evaluate": "evaluate, mirror",
            "arrivals": "evaluate, arrivals",
            "plan": f"{self.steps} greedy steps",
        }
        return [("", "seconds"), *((label, f"{self.seconds[name]:.3g}") for name, label in labels.items())]

    def _notes(self) -> list[str]:
        notes = [f"Cores in use: {self.cores}."]
        if names := ", ".join(self.unknown_xla_options):
            notes.append(f"This version of XLA does not know {names}. bpjax does without, and may be slower.")
        return notes


def _timed(job: Callable[[], Any]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def sweep_seconds(network: Network) -> float:
    """One sweep of one lane, with every core or device busy. The best of three runs."""
    solver = Solver(network.game)
    lanes, x = solver.width, solver.pad_units(np.ones(network.num_units))
    problems = starts.cold(solver, solver.presence, x).pick(0)._replace(tolerance=-1, max_sweeps=_SWEEPS)
    return min(_timed(lambda: solver.run(problems, lanes)) for _ in range(3)) / (lanes * _SWEEPS)


def measure(network: Network, steps: int) -> Timings:
    validation.as_whole(steps, "--steps", 0)
    first, again = (_timed(lambda: evaluate(network)) for _ in range(2))
    _, arrivals = (_timed(lambda: evaluate(network, method="arrivals")) for _ in range(2))
    result = plan(network, steps=steps)
    seconds = {"compile": max(first - again, 0), "sweep": sweep_seconds(network), "evaluate": again}
    return Timings(
        device=device.devices()[0].device_kind,
        devices=len(device.devices()),
        cores=device.cores(),
        jax=jax.__version__,
        users=network.num_users,
        units=network.num_units,
        steps=len(result.off),
        converged=result.converged,
        seconds=seconds | {"arrivals": arrivals, "plan": result.seconds},
        unknown_xla_options=device.unknown_options(),
    )
