"""What depends on the hardware: devices and cores, the width of a tile, the size of a block, how code is compiled."""

import functools
import math
import os
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax

from bpjax import xla
from bpjax.bp.programs import Program
from bpjax.bp.shape import Shape
from bpjax.errors import InputError

# The first would spread a tile over the cores, and the second would drop every `optimization_barrier`.
_SKIPPED_PASSES = ("cpu-parallel-task-assigner", "cse_barrier_expander")

_CPU_OPTIONS: dict[str, Any] = {
    # The newer emitters take twice as long to compile, and do not vectorise shifts by a load.
    "xla_cpu_use_fusion_emitters": False,
    # Its library of kernels takes longer to call than these small sums take.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    # The default, held even where XLA_FLAGS lowers it for other code. At 0 a sweep takes thirty times as long.
    "xla_backend_optimization_level": 3,
    # These two keep a tile on one core, and so in its cache.
    "xla_disable_hlo_passes": ",".join(_SKIPPED_PASSES),
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}

# At higher levels LLVM unrolls a simulation's loops over lanes, and then fails to vectorise them.
WALK_OPTIONS: dict[str, Any] = {"xla_backend_optimization_level": 1}

_WALK_MARK = "xla_cpu_small_call"

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

_NUMBERS_PER_LINK = 40
"""Arrays over the links that a lane holds at once, the history of the acceleration included."""

_GPU_LANES = (8, 16, 64, 256, 1024)
"""Each width is compiled when it is first needed."""

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Tiling(NamedTuple):
    widths: tuple[int, ...]
    """The numbers of lanes that one device may solve together."""
    devices: int
    threads: int
    """Tiles in flight. A block is too small to share between cores, so each core takes a tile."""

    def lanes(self, count: int) -> int:
        """The narrowest width at which the devices take `count` lanes at once, or else the widest."""
        return next((width for width in self.widths if width * self.devices >= count), self.widths[-1])


def devices() -> list[Any]:
    """The one that `jax.default_device` names in this thread, or else all of this process."""
    chosen = jax.default_device.value
    if chosen is None:
        return jax.local_devices()
    return jax.local_devices(backend=chosen)[:1] if isinstance(chosen, str) else [chosen]


def on_this_device(job: Callable[_P, _T]) -> Callable[_P, _T]:
    """The job, for another thread to run under this thread's `jax.default_device`, which it would not inherit."""
    chosen = jax.default_device.value

    def placed(*arguments: _P.args, **options: _P.kwargs) -> _T:
        with jax.default_device(chosen):
            return job(*arguments, **options)

    return placed


def on_cpu() -> bool:
    return devices()[0].platform == "cpu"


def cores() -> int:
    """Those that this process may run on, and no more than its container's quota keeps busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota(_OWN_GROUPS, _GROUPS)))


@functools.cache
def _quota(own_groups: Path, root: Path) -> float:
    """In cores: the least of this process's control group and those above it.

    A container may have its own group mounted as the root, and the folders below then do not exist.
    """
    try:
        entries = [line.split(":", 2) for line in os.fsdecode(own_groups.read_bytes()).splitlines()]
    except OSError:
        return math.inf
    quotas = [math.inf]
    for _, controllers, path in (entry for entry in entries if len(entry) == 3):
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:  # version 2
                quotas.append(_ratio(root / folder, "cpu.max"))
            elif "cpu" in controllers.split(","):
                quotas.append(_ratio(root / "cpu" / folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"))
    return min(quotas)


def _ratio(folder: Path, *files: str) -> float:
    """The files hold a quota and its period. No limit is written as "max" or -1."""
    try:
        quota, period = (int(word) for name in files for word in (folder / name).read_text().split())
    except (OSError, ValueError):
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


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
    return (devices()[0].memory_stats() or {}).get("bytes_limit", 4 * 10**9) // 2


def lane_bytes(shape: Shape, itemsize: int) -> int:
    """About the memory that one lane needs while it is solved."""
    trees = sum(shape.nodes(level) * shape.terms(level) for level in range(shape.depth + 1))
    loads = shape.max_load * shape.block_units * (shape.capacity + 1)
    return itemsize * (_NUMBERS_PER_LINK * shape.ranks * shape.users + 12 * trees + 4 * loads)


def tiling(shape: Shape, itemsize: int) -> Tiling:
    """On a CPU, tiles so narrow that a few problems keep all cores busy. On a GPU, tiles as wide as the work."""
    count, fitting = len(devices()), max(1, memory_budget() // lane_bytes(shape, itemsize))
    wanted = (4,) if on_cpu() else _GPU_LANES
    widths = tuple(sorted({min(width, 1 << (fitting.bit_length() - 1)) for width in wanted}))
    return Tiling(widths, count, min(cores(), fitting // widths[0]) if on_cpu() and count == 1 else 1)


@functools.cache
def _accepts(target: Any, *options: tuple[str, Any]) -> bool:
    try:
        with jax.default_device(target):
            jax.jit(lambda: None).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return False
    return True


def unknown_options() -> list[str]:
    """What bpjax would ask of XLA on this device, and does without because this version does not know it."""
    if not on_cpu():
        return []
    options = [option[0] for option in (_CPU_OPTIONS | WALK_OPTIONS).items() if not _accepts(devices()[0], option)]
    return [*options, *(name for name in (*_SKIPPED_PASSES, _WALK_MARK) if not xla.knows(name)), *xla.unknown_flags()]


def compiled(function: Callable[..., Any], **cpu_options: Any) -> Program:
    """As `jax.jit`, with the best options that XLA knows, and kept from one process to the next.

    Only a function at the top of a module is found again without tracing it.
    """
    target = devices()[0]
    wanted = _CPU_OPTIONS | cpu_options if target.platform == "cpu" else {}
    return _compiled(function, target, tuple(wanted.items()), on_cpu())


@functools.cache
def _compiled(function: Callable[..., Any], target: Any, wanted: tuple[tuple[str, Any], ...], cpu: bool) -> Program:
    def known() -> dict[str, Any]:
        if _accepts(target, *wanted):
            return dict(wanted)
        return dict(option for option in wanted if _accepts(target, option))

    return Program(function, target, known, (wanted, cpu))
