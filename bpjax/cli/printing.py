"""Results on stdout, progress on stderr, and the exit status."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from bpjax.remarks import plain

if TYPE_CHECKING:
    from bpjax.api.display import Rows
    from bpjax.api.plan_result import Plan

NOT_CONVERGED, BROKEN, INTERRUPTED = 3, 4, 130


def print_json(data: dict[str, Any]) -> None:
    typer.echo(json.dumps(data, allow_nan=False))


def print_table(rows: "Rows") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    header, *body = ([Text(plain(cell)) for cell in row] for row in rows)
    columns = [Column(name, justify="right" if i else "left", overflow="fold") for i, name in enumerate(header)]
    table = Table(*columns, box=box.SIMPLE)
    for row in body:
        table.add_row(*row)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_result(result: Any, *, details: "Rows" = ()) -> None:
    """For people: a result, after a table of details if there is one."""
    (*first, title), notes = result._layout()
    for line in first:
        typer.echo(plain(line))
    if len(details) > 1:
        print_table(details)
    typer.echo(plain(title))
    print_table(result._rows())
    for note in notes:
        typer.echo(plain(note))


def print_comparison(plan: "Plan", compared: "Plan") -> None:
    """What the comparison adds to a plan that is printed already."""
    (header, *rows), shown = compared._method_rows(), plan._method_rows()
    if rows := [row for row in rows if row not in shown]:
        typer.echo("For comparison, at the last step:" if plan._settings.curve else "For comparison:")
        print_table([header, *rows])
    for warning in compared.warnings:
        if warning not in plan.warnings:
            typer.echo(plain(f"Warning: {warning}"))


def exit_if_unsound(result: Any) -> None:
    if getattr(result, "partial", False):
        raise typer.Exit(INTERRUPTED)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)
    if not getattr(result, "holds", True):
        raise typer.Exit(BROKEN)


def show(result: Any, as_json: bool) -> None:
    """Print a result. Exits with 3 if it did not converge."""
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result)
    exit_if_unsound(result)


def step_rows(plan: "Plan") -> "Rows":
    from bpjax.api.plan_result import loss_between

    return [("step", "off", *["name"] * bool(plan.names), "cost saved", "satisfaction", "unserved", "loss")] + [
        (
            str(number),
            step.off,
            *[plan.names.get(step.off, "")] * bool(plan.names),
            f"{plan.baseline.cost - step.cost:,.6g}",
            f"{step.satisfaction:,.2f}",
            f"{step.unserved:,.2f}",
            f"{loss_between(plan.baseline, step):z.2%}",
        )
        for number, step in enumerate(plan.steps, 1)
    ]


@contextmanager
def progress_bar(label: str, things: str) -> Iterator[Callable[[int, float | None], None]]:
    """Yields a function that takes a count of things, and the share done if known. Only a terminal sees it."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    left = TextColumn("{task.fields[left]}"), TimeRemainingColumn()
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), *left
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(label, total=None, left="")

        def update(count: int, done: float | None) -> None:
            description, left = f"{label}: {count:,} {things}" if things else label, "left:" if done else ""
            bar.update(task, description=description, total=1 if done else None, completed=done, left=left)

        yield update


def searched(search: "Callable[..., Plan]", /, *arguments: Any, label: str = "Searching", **options: Any) -> "Plan":
    """Run a search under a progress bar. Ctrl-C gives the partial plan."""
    from bpjax.api.plan_result import Interrupted

    try:
        with progress_bar(label, "off") as progress:
            return search(*arguments, **options, progress=progress)
    except Interrupted as stop:
        return stop.plan
