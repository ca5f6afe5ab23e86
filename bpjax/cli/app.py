"""The list of commands, and what surrounds every one: remarks, and errors without a traceback."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from bpjax import __version__, xla
from bpjax.cli import (
    bench_command,
    build_command,
    evaluate_command,
    generate_command,
    plan_command,
    schedule_command,
    sweep_command,
    verify_command,
)
from bpjax.cli.help_pages import Grouped
from bpjax.errors import explain, naming_flags
from bpjax.remarks import LOG, plain

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    plan_command.demo,
    generate_command.example,
    generate_command.generate,
    build_command.build,
    evaluate_command.evaluate,
    plan_command.plan,
    verify_command.verify,
    plan_command.curve,
    schedule_command.schedule,
    evaluate_command.sensitivities,
    evaluate_command.entropy,
    sweep_command.sweep,
    bench_command.bench,
):
    app.command(cls=Grouped)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bpjax {__version__}")
        raise typer.Exit


@app.callback()
def _bpjax(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Find out which units (base stations, access points or servers) can be switched off, and when.

    To try it, run `bpjax example`. Each command that saves a result names the next step.

    The exit status is 0 for success, 2 for bad input, 3 if the answer did not converge, 4 if `verify` finds that a
    limit is broken, and 130 if you interrupt the command.
    """


class _Remarks(logging.Handler):
    """Shows what reading assumed or left out, once, on stderr."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (sentence := record.getMessage()) not in self._shown:
            self._shown.add(sentence)
            typer.echo(sentence if record.levelno >= logging.WARNING else f"Note: {sentence}", err=True)


@contextmanager
def _showing_remarks() -> Iterator[None]:
    handler, level = _Remarks(), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


def run(arguments: list[str] | None) -> None:
    xla.tune_for_cpu()
    # An id that the terminal's encoding lacks is written as an escape, and stops nothing.
    with suppress(AttributeError):
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    with naming_flags(), _showing_remarks():
        try:
            app(arguments, prog_name="bpjax")
        except Exception as error:
            if (message := explain(error)) is None:
                raise
            typer.echo(f"Error: {plain(message)}", err=True)
            sys.exit(2)
