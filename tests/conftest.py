import gc
import os
import pkgutil
import tempfile
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

from bpjax import xla

# The small jitted steps around the kernels compile three times as fast with these. The kernels set both themselves.
if xla.knows("xla_cpu_use_fusion_emitters"):
    os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false")
xla.tune_for_cpu()  # as the command does

# Compiling is most of the tests' time. Workers, subprocesses and notebooks all share one cache.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(tempfile.gettempdir()) / "bpjax-test-cache"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
# Tracing is the rest. It makes many objects, and records where each operation came from.
gc.set_threshold(100_000)
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def patched_kernels_are_traced():
    """Kept code is found by the source's digest, which says nothing while a test has patched a kernel's module."""
    from bpjax import bp, simulate
    from bpjax.bp import programs

    names = [each.name for part in (bp, simulate) for each in pkgutil.iter_modules(part.__path__, part.__name__ + ".")]
    spaces = [vars(import_module(name)) for name in names]
    of_files = programs.source_digest

    def source_digest():
        pairs = zip(spaces, originals, strict=True)
        return of_files() if all(now.get(name) is was[name] for now, was in pairs for name in was) else None

    programs.source_digest = source_digest
    originals = [dict(space) for space in spaces]


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "networks").is_dir():
        pytest.skip("the outside data is not here")
    return folder


@pytest.fixture(scope="session")
def small():
    """100 users and 12 units. Tests that use it, or a copy with other numbers, share compiled code."""
    import bpjax

    return bpjax.generate("s3", seed=0, users=100, units=12)


@pytest.fixture
def padded_like_small(small, monkeypatch):
    """Pads every network that fits to the shape of `small`, for tests to which the shape is nothing.

    A shape of its own takes about ten seconds to compile.
    """
    from bpjax.bp.shape import pack, pack_into
    from bpjax.fixed_points import tiles

    shape = tiles.Solver(small.game).shape

    def padded(game, block_chunks):
        packing = pack_into(game, shape)
        return pack(game, block_chunks) if packing is None else packing._replace(shape=shape)

    monkeypatch.setattr(tiles, "pack", padded)


@pytest.fixture
def run(capsys):
    """Runs the command in this process. Gives its exit status, stdout and stderr."""
    from bpjax.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
