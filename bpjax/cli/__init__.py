"""The command line. Heavy imports wait inside the commands, so that `--help` is instant."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""At Python's usual few hundred, searching JAX and pandas for garbage is a fifth of the time that they take to load."""


def main(arguments: list[str] | None = None) -> None:
    owns_process = arguments is None
    # Imports are most of the first second, so Ctrl-C is taken care of before them.
    try:
        from bpjax.cli.interrupts import interruptible

        with interruptible(owns_process):
            if owns_process:
                gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            from bpjax.cli.app import run

            run(arguments)
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    finally:
        if owns_process:
            gc.freeze()  # or Python would take every module apart before it ends, which takes half a second
