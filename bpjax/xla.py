"""The one XLA setting that helps bpjax on a CPU and can only be made for a whole process.

LLVM unrolls a loop over a few lanes and then fails to vectorise it. The option that stops it is in a map, and
`jax.jit` takes only plain values as compiler options.
"""

import functools
import mmap
import os
import sys
from importlib.util import find_spec
from pathlib import Path

_NO_UNROLLING = "xla_cpu_disable_loop_unrolling"
_EXTRA_OPTIONS = "xla_backend_extra_options"


@functools.cache
def knows(name: str) -> bool:
    """Whether XLA has a flag, a pass or a mark of this name. False if its library cannot be read.

    XLA cannot be asked: it ends the process at a flag that it does not know, and silently ignores the other two.
    So this looks for the name among the library's C strings. A retired flag stays in the library, but not as one.
    """
    spec = find_spec("jaxlib")
    folders = map(Path, (spec and spec.submodule_search_locations) or ())
    try:
        library = max((path for folder in folders for path in folder.iterdir()), key=lambda path: path.stat().st_size)
        with library.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return content.find(name.encode() + b"\0") >= 0
    except (OSError, ValueError):
        return False


def unknown_flags() -> list[str]:
    """The names in the setting of `tune_for_cpu` that this XLA does not know."""
    return [name for name in (_EXTRA_OPTIONS, _NO_UNROLLING) if not knows(name)]


def _jax_has_started() -> bool:
    """JAX has no public way to ask. Should this one go, a loaded JAX counts as started."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return getattr(bridge, "backends_are_initialized", lambda: "jax" in sys.modules)()


def tune_for_cpu() -> bool:
    """Make bpjax as fast in this process as it is in the command. Gives whether the setting is in force.

    Call it before JAX computes anything: XLA reads XLA_FLAGS once. It stops the unrolling of loops in all code that
    JAX compiles for the CPU, here and in child processes. Your own --xla_backend_extra_options are left as they are.
    It does nothing under an XLA that does not know the setting.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    if not _jax_has_started() and _EXTRA_OPTIONS not in flags and not unknown_flags():
        os.environ["XLA_FLAGS"] = flags = f"{flags} --{_EXTRA_OPTIONS}={_NO_UNROLLING}".strip()
    return _NO_UNROLLING in flags
