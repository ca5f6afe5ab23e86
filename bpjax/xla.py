"""The one XLA setting that helps bpjax on a CPU and can only be made for a whole process.

LLVM unrolls a loop over a few lanes and then fails to vectorise it. The option that stops it is in a map, and
`jax.jit` takes only plain values as compiler options.
"""

import os
import sys

_NO_UNROLLING = "xla_cpu_disable_loop_unrolling"
_EXTRA_OPTIONS = "--xla_backend_extra_options"


def _jax_has_started() -> bool:
    """JAX has no public way to ask. Should this one go, a loaded JAX counts as started."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return getattr(bridge, "backends_are_initialized", lambda: "jax" in sys.modules)()


def tune_for_cpu() -> bool:
    """Make bpjax as fast in this process as it is in the command. Gives whether the setting is in force.

    Call it before JAX computes anything: XLA reads XLA_FLAGS once. It stops the unrolling of loops in all code that
    JAX compiles for the CPU, here and in child processes. Your own --xla_backend_extra_options are left as they are.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    if not _jax_has_started() and _EXTRA_OPTIONS not in flags:
        os.environ["XLA_FLAGS"] = flags = f"{flags} {_EXTRA_OPTIONS}={_NO_UNROLLING}".strip()
    return _NO_UNROLLING in flags
