"""Where the command keeps compiled code."""

import os
from contextlib import suppress
from pathlib import Path


def keep_compiled_code() -> None:
    """In the environment, so that workers share it. The user's own settings win."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(RuntimeError):  # there is no home folder
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bpjax"
            os.environ.setdefault("BPJAX_CACHE_DIR", str(folder))
