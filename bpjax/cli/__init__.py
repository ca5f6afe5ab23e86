"""The command line. Heavy imports wait inside the commands, so that `--help` is instant."""

from bpjax.cli.interrupts import interruptible


def main(arguments: list[str] | None = None) -> None:
    # Even Typer is imported under the guard: that is a good part of the first second.
    with interruptible(owns_process=arguments is None):
        from bpjax.cli.app import run

        run(arguments)
