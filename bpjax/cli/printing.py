"""Results on stdout, progress on stderr, and the exit status."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from bpjax.remarks import Rows, aligned

if TYPE_CHECKING:
    from bpjax.results.plan_result import Plan

NOT_CONVERGED, BROKEN, INTERRUPTED = 3, 4, 130


def echo(text: str) -> None:
    """Print on stdout. If its reader has gone, as after `| head`, the command still finishes and writes its files."""
    try:
        typer.echo(text)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EBADF, errno.EINVAL):
            raise
        # Python flushes stdout once more when it exits, and that must not fail either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_json(data: dict[str, Any]) -> None:
    echo(json.dumps(data, allow_nan=False))


def print_table(rows: Rows) -> None:
    echo("\n".join(aligned(rows)))


def print_steps(plan: "Plan") -> None:
    if plan.steps:
        echo("")
        print_table(plan._step_rows())


def exit_if_unsound(result: Any) -> None:
    if getattr(result, "partial", False):
        raise typer.Exit(INTERRUPTED)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)
    if not getattr(result, "holds", True):
        raise typer.Exit(BROKEN)


def show(result: Any, as_json: bool, verbose: bool = False) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        echo(result._text(verbose))


@contextmanager
def progress_bar(label: str, things: str) -> Iterator[Callable[[int, float | None], None]]:
    """Yields a function that takes a count of things, and the share done if known. Only a terminal sees it."""
    if not sys.stderr.isatty():
        yield lambda count, done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    left = TextColumn("{task.fields[left]}"), TimeRemainingColumn()
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), *left
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None, left="")

        def update(count: int, done: float | None) -> None:
            description, left = f"{label}: {count:,} {things}" if things else label, "left:" if done else ""
            bar.update(task, description=description, total=1 if done else None, completed=done, left=left)

        yield update


def searched(search: "Callable[..., Plan]", /, *arguments: Any, label: str = "Searching", **options: Any) -> "Plan":
    """Run a search under a progress bar. Ctrl-C gives the partial plan."""
    from bpjax.results.plan_result import Interrupted

    try:
        with progress_bar(label, "off") as progress:
            return search(*arguments, **options, progress=progress)
    except Interrupted as stop:
        return stop.plan
