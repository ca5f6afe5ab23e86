"""`jax.jit` whose compiled code is kept on disk, so that a later process neither traces nor compiles.

A program is kept under the digest of its lowered text. A second entry leads there from what is known before any
tracing: the function's name, bpjax's source and the arguments' shapes. So an edit of the source costs a tracing, and a
compilation only if it has changed the program.
"""

import functools
import hashlib
import os
import pickle
import platform
import secrets
import sys
import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

import bpjax
from bpjax.bp import disk_cache
from bpjax.bp.compile_notice import notice_if_slow
from bpjax.bp.disk_cache import DiskCache, digest

_SETTINGS = (
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_disable_most_optimizations",
    "jax_exec_time_optimization_effort",
    "jax_memory_fitting_effort",
    "jax_memory_fitting_level",
    "jax_optimization_level",
    "jax_random_seed_offset",
    "jax_threefry_partitionable",
)
"""Those of JAX's that can change a program, beside its precision."""


class Lowered(NamedTuple):
    compile: Callable[[], Any]


class Program:
    """Called as the function is. Arguments by keyword are static, and their `repr` must tell them apart.

    `options` gives the compiler's options, and is asked only if something is compiled. `wishes` is all that it, or the
    function's tracing, depends on beside the source and the arguments.
    """

    def __init__(
        self, function: Callable[..., Any], target: Any, options: Callable[[], dict[str, Any]], wishes: Hashable
    ) -> None:
        self._function, self._target, self._options, self._wishes = function, target, options, wishes
        self._ready: dict[Hashable, Any] = {}
        self._turns: dict[Hashable, threading.Lock] = {}

    def __call__(self, *arguments: Any, **static: Hashable) -> Any:
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments))
        if traced or jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            return _jitted(self._function, tuple(static))(*arguments, **static)
        return self.executable(*arguments, **static)(*arguments)

    def executable(self, *arguments: Any, **static: Hashable) -> Any:
        """The code for such arguments, which may be `jax.ShapeDtypeStruct`s. Threads that ask at once share it."""
        if (signature := _signature(arguments, static)) not in self._ready:
            with self._turns.setdefault(signature, threading.Lock()):
                if signature not in self._ready:
                    self._ready[signature] = self.lower(*arguments, **static).compile()
        return self._ready[signature]

    def lower(self, *arguments: Any, **static: Hashable) -> Lowered:
        """The part of the work that holds Python's lock."""
        if (kept := disk_cache.opened()) is None:
            return Lowered(notice_if_slow(cached=False)(self._traced("", arguments, static).compile))
        setting = _signature(arguments, static), _setting(self._target), self._wishes
        shortcut = (origin := _origin(self._function)) and digest(origin, setting)
        if shortcut and (key := kept.get(shortcut)) and (found := self._loaded(kept, key.hex())):
            return Lowered(lambda: found)

        # Code that came out of JAX's own cache is serialised without its kernels. That cache has none by a new name.
        mark = f"_{secrets.token_hex(8)}"
        traced = self._traced(mark, arguments, static)
        program = digest(traced.as_text().replace(mark, ""), traced.out_tree, setting)
        if shortcut and origin == _origin(self._function):
            kept.put(shortcut, bytes.fromhex(program))
        return Lowered(lambda: self._loaded(kept, program) or _compile_and_keep(traced, kept, program))

    def _traced(self, mark: str, arguments: tuple[Any, ...], static: dict[str, Hashable]) -> jax.stages.Lowered:
        # A new function, since JAX would reuse the tracing of an old one, whatever the wishes.
        def function(*arguments: Any) -> Any:
            return self._function(*arguments, **static)

        function.__name__ = getattr(self._function, "__name__", "function") + mark
        return jax.jit(function, compiler_options=self._options()).lower(*arguments)

    def _loaded(self, kept: DiskCache, key: str) -> Any:
        if (content := kept.get(key)) is None:
            return None
        client = self._target.client
        try:
            places, (code, given, results) = pickle.loads(content)
            by_id = {each.id: each for each in client.local_devices()}
            on = [by_id[place] for place in places]
            return serialize_executable.deserialize_and_load(code, given, results, client, on)
        except Exception:  # whatever the reason, compiling anew mends it
            return None


@functools.cache
def _jitted(function: Callable[..., Any], static: tuple[str, ...]) -> Any:
    """Within another transformation, where JAX allows no options."""
    return jax.jit(function, static_argnames=static)


def _compile_and_keep(traced: jax.stages.Lowered, kept: DiskCache, key: str) -> Any:
    with _not_kept_by_jax(), notice_if_slow(cached=True):
        found: Any = traced.compile()
    # Not every program can be serialised, nor on every device.
    with suppress(ValueError, NotImplementedError, AttributeError, pickle.PickleError, jax.errors.JaxRuntimeError):
        places = [each.id for each in found.runtime_executable().local_devices()]
        kept.put(key, pickle.dumps((places, serialize_executable.serialize(found))))
    return found


def _signature(arguments: tuple[Any, ...], static: dict[str, Hashable]) -> Hashable:
    leaves, tree = jax.tree.flatten(arguments)
    return tree, tuple(map(_kind, leaves)), tuple(sorted(static.items())), jax.enable_x64.value


def _kind(leaf: Any) -> object:
    if not hasattr(leaf, "dtype"):
        return type(leaf)
    place = leaf.sharding if getattr(leaf, "committed", False) else None
    return leaf.shape, jax.dtypes.canonicalize_dtype(leaf.dtype, True), getattr(leaf, "weak_type", False), place


def _not_kept_by_jax() -> AbstractContextManager[Any]:
    """JAX has no public way to say so for one thread. Should this one go, its cache gets entries that nobody reads."""
    least_seconds = getattr(sys.modules.get("jax._src.config"), "persistent_cache_min_compile_time_secs", nullcontext)
    return least_seconds(float("inf"))


def _origin(function: Callable[..., Any]) -> tuple[str, ...] | None:
    """What says which code a function runs. None for a closure, and for a function that is not bpjax's."""
    module, name = getattr(function, "__module__", ""), getattr(function, "__qualname__", "")
    if module.partition(".")[0] != "bpjax" or getattr(sys.modules[module], name, None) is not function:
        return None
    return (module, name, source) if (source := source_digest()) else None


def source_digest() -> str | None:
    """Of all of bpjax. None if a file has changed since the import, and so may not hold the code that runs."""
    with suppress(OSError):
        if _sources() and all(os.stat(path).st_ctime_ns < bpjax._IMPORTED_NS for path in _sources()):
            return _digest_of_sources()
    return None


@functools.cache
def _sources() -> list[str]:
    files = os.walk(os.path.dirname(bpjax.__file__))
    return sorted(os.path.join(folder, name) for folder, _, names in files for name in names if name.endswith(".py"))


@functools.cache
def _digest_of_sources() -> str:
    return hashlib.sha256(b"\0".join(Path(path).read_bytes() for path in _sources())).hexdigest()


def _setting(target: Any) -> tuple[Any, ...]:
    """All that compiled code depends on outside bpjax."""
    client, values = target.client, jax.config.values
    return (
        (sys.version, np.__version__, jax.__version__, jaxlib.__version__, client.platform_version),
        (target.platform, target.device_kind, target.id, client.device_count(), _processor()),
        (os.environ.get("XLA_FLAGS", "").split(), [values.get(name) for name in _SETTINGS]),
    )


@functools.cache
def _processor() -> tuple[str, ...]:
    """Machines may share a home folder, and code for one processor can crash another."""
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return platform.machine(), line
    return platform.machine(), platform.node()
