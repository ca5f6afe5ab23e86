"""What depends on the hardware: the width of a tile, the size of a block, and how code is compiled."""

import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

from bpjax.bp.shape import Shape
from bpjax.errors import InputError

_CPU_OPTIONS: dict[str, Any] = {
    # The newer emitters take twice as long to compile, and do not vectorise shifts by a load.
    "xla_cpu_use_fusion_emitters": False,
    # Its library of kernels takes longer to call than these small sums take.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    # These two keep a tile on one core, and so in its cache. The second pass would drop every `optimization_barrier`.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}

_NUMBERS_PER_LINK = 40
"""Arrays over the links that a lane holds at once, the history of the acceleration included."""

_GPU_LANES = (8, 16, 64, 256, 1024)
"""Each width is compiled when it is first needed."""


class Tiling(NamedTuple):
    widths: tuple[int, ...]
    """The numbers of lanes that one device may solve together."""
    devices: int
    threads: int
    """Tiles in flight. A block is too small to share between cores, so each core takes a tile."""

    def lanes(self, count: int) -> int:
        """The narrowest width at which the devices take `count` lanes at once, or else the widest."""
        return next((width for width in self.widths if width * self.devices >= count), self.widths[-1])


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def block_chunks() -> int:
    """A CPU takes blocks that fit its level 2 cache, and a GPU all units at once."""
    return 300 if on_cpu() else 2**30


def sweeps_between_tests() -> int:
    """A GPU waits for the host at each test of convergence."""
    return 1 if on_cpu() else 3


def memory_budget() -> int:
    """The bytes that solves may take: BPJAX_MEMORY_GB, else half of what the device reports, else 2 GB."""
    if text := os.environ.get("BPJAX_MEMORY_GB"):
        try:
            if 0 < float(text) < 1e6:
                return int(float(text) * 1e9)
        except ValueError:
            pass
        raise InputError(f"BPJAX_MEMORY_GB is {text!r}. Set it to a positive number, such as 4, or unset it.")
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", 4 * 10**9) // 2


def lane_bytes(shape: Shape, itemsize: int) -> int:
    """About the memory that one lane needs while it is solved."""
    trees = sum(shape.nodes(level) * shape.terms(level) for level in range(shape.depth + 1))
    loads = shape.max_load * shape.block_units * (shape.capacity + 1)
    return itemsize * (_NUMBERS_PER_LINK * shape.ranks * shape.users + 12 * trees + 4 * loads)


def tiling(shape: Shape, itemsize: int) -> Tiling:
    """On a CPU, tiles so narrow that a few problems keep all cores busy. On a GPU, tiles as wide as the work."""
    devices, fitting = jax.local_device_count(), max(1, memory_budget() // lane_bytes(shape, itemsize))
    wanted = (4,) if on_cpu() else _GPU_LANES
    widths = tuple(sorted({min(width, 1 << (fitting.bit_length() - 1)) for width in wanted}))
    return Tiling(widths, devices, min(cores(), fitting // widths[0]) if on_cpu() and devices == 1 else 1)


@functools.cache
def _compiler_options() -> dict[str, Any]:
    """The options that this version of XLA knows."""

    def known(name: str) -> bool:
        try:
            jax.jit(lambda: None).lower().compile({name: _CPU_OPTIONS[name]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in _CPU_OPTIONS.items() if on_cpu() and known(name)}


@functools.cache
def compiled(function: Callable[..., Any], **cpu_options: Any) -> Any:
    """`jax.jit` with the best options. JAX allows options only on the outermost `jit`."""
    return jax.jit(function, compiler_options=_compiler_options() | (cpu_options if on_cpu() else {}))
