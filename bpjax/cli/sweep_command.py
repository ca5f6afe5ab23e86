"""`bpjax sweep`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bpjax
from bpjax.cli import flags
from bpjax.cli.printing import INTERRUPTED, NOT_CONVERGED, print_json, print_table, progress_bar
from bpjax.remarks import plain

if TYPE_CHECKING:
    from pandas import DataFrame

RUN_FAILED = 1
_LISTED = 50


def sweep(
    config: Annotated[
        Path,
        typer.Argument(
            metavar="CONFIG.toml", help="A file that names the task, and the values to try for each setting."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")],
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on a Dask cluster. Give its address or its scheduler file."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the runs without starting them.")] = False,
    force: flags.Force = False,
    as_json: flags.AsJson = False,
) -> None:
    """Evaluate or plan for many combinations of settings.

    The results go into one table. If it is interrupted, run the same command again to resume.

    The exit status is 1 if some run failed with an error. The table is still written.
    """
    try:
        with progress_bar("Sweeping", "runs") as progress:
            table = bpjax.sweep(
                config, output, scheduler=scheduler, dry_run=dry_run, overwrite=force, progress=progress
            )
    except KeyboardInterrupt:
        typer.echo("Interrupted. The finished runs are kept, and the same command does the rest.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    if dry_run:
        _list_work(table, as_json)
    else:
        _summarise(table, output, as_json)


def _list_work(table: "DataFrame", as_json: bool) -> None:
    done = int(table["done"].sum())
    if as_json:
        work = json.loads(table.to_json(orient="records", double_precision=15))
        print_json({"runs": len(table), "done": done, "work": work})
        return
    print_table([tuple(table.columns), *map(tuple, table.head(_LISTED).astype("string").fillna("").to_numpy())])
    if len(table) > _LISTED:
        typer.echo(f"These are the first {_LISTED}; --json lists them all.")
    typer.echo(f"{len(table):,} runs: {done:,} done, {len(table) - done:,} to do.")


def _summarise(table: "DataFrame", output: Path, as_json: bool) -> None:
    from bpjax.batch.results_table import FILES

    errors = table["error"].dropna()
    unconverged = int((~table["converged"]).sum()) - len(errors)
    paths = [str(output / name) for name in FILES]
    if as_json:
        print_json({"runs": len(table), "unconverged": unconverged, "errors": len(errors), "files": paths})
    else:
        typer.echo(f"{len(table):,} runs: {unconverged:,} did not converge, {len(errors):,} failed.")
        for message, count in errors.value_counts().head(5).items():
            typer.echo(plain(f"{count:,} failed with: {message}"))
        typer.echo(plain(f"Wrote {' and '.join(paths)}."))
    if len(errors) or unconverged:
        raise typer.Exit(RUN_FAILED if len(errors) else NOT_CONVERGED)
