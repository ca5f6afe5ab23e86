"""The files that a command writes: their flags, the checks before the work, and the writing after it."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bpjax.cli.printing import (
    INTERRUPTED,
    exit_if_unsound,
    print_comparison,
    print_json,
    print_result,
    progress_bar,
    searched,
    show,
    step_rows,
)
from bpjax.errors import InputError

if TYPE_CHECKING:
    from bpjax.api.plan_result import Plan
    from bpjax.io.results import Result
    from bpjax.network.network import Network

Csv = Annotated[Path | None, typer.Option("--csv", metavar="FILE.csv", help="Write a table of the results.")]
GeoJson = Annotated[
    Path | None, typer.Option("--geojson", metavar="FILE.geojson", help="Write the units and users as points.")
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with a map and the curve.")]
Method = Annotated[
    str | None,
    typer.Option(
        metavar="mirror|arrivals|both",
        help="How users are taken to behave. Default: mirror, or arrivals if the network is beyond it.",
    ),
]
NoCompare = Annotated[bool, typer.Option("--no-compare", help="Leave out the figures under the other method.")]


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The fields are named after the flags."""

    output: Path | None = None
    report: Path | None = None
    csv: Path | None = None
    geojson: Path | None = None
    table: str | None = None
    force: bool = False

    def check(self, network: "Network", folder: Path | None = None, plan: Path | None = None) -> None:
        """Refuse now what could not be written after the work. `folder` and `plan` are the inputs."""
        if self.table and not self.csv:
            raise InputError("--table chooses what --csv writes. Add --csv FILE.csv.")
        paths = {name: path for name, path in vars(self).items() if isinstance(path, Path)}
        if not paths:
            return

        from bpjax.api.options import choice
        from bpjax.io import files, plans, results
        from bpjax.io.folder import is_network_file
        from bpjax.report.marker import is_report

        if self.table:
            choice(self.table, "--table", results.TABLES)
        if self.geojson:
            results.check_geographic(network)
        for (name, path), (other_name, other) in combinations(paths.items(), 2):
            if _overlap(path, other):
                raise InputError(f"--{name} {path} and --{other_name} {other} are in each other's way. Rename one.")
        ours: dict[str, Callable[[bytes], bool]] = {
            "output": plans.is_plan,
            "report": is_report,
            "csv": results.is_csv_export,
            "geojson": results.is_geojson_export,
        }
        tables = [path for path in folder.iterdir() if is_network_file(path)] if folder else []
        for name, path in paths.items():
            with files.explained(path):
                inputs = filter(None, (folder, plan, *tables))
                files.check_output(path, inputs=inputs, ours=ours[name], overwrite=self.force)
                _check_place(path, folder)

    def finish(self, result: "Result", as_json: bool) -> None:
        """Write the tables of a result, and print it even if that fails: it may have taken an hour to find."""
        try:
            self._export(result, result)
        except BaseException:
            with suppress(typer.Exit):
                show(result, as_json)
            raise
        show(result, as_json)

    def finish_plan(
        self, network: "Network", plan: "Plan", as_json: bool, *, compare: bool = True, curve: bool = True
    ) -> None:
        """Save and print a plan that has no comparison yet, and only then begin what may take time.

        JSON is one object, so it waits for the comparison.
        """
        from bpjax.api.comparison import compared, without_remark

        alone = without_remark(plan)
        try:
            try:
                self._save(plan)
            finally:
                if not as_json:
                    print_result(alone, details=step_rows(plan))
            if compare:
                with progress_bar("Comparing", ""):
                    plan = compared(network, alone)
                self._save(plan)
        finally:
            if as_json:
                print_json(plan.to_dict())
            else:
                print_comparison(alone, plan)
        self._write_details(network, plan, curve)
        exit_if_unsound(plan)

    def _save(self, plan: "Plan") -> None:
        from bpjax.io.plans import save_plan

        if self.output:
            save_plan(plan, self.output, overwrite=self.force)

    def _write_details(self, network: "Network", plan: "Plan", with_curve: bool) -> None:
        """The quick files come first, so that Ctrl-C during the report's curve loses none of them."""
        from bpjax.report.contents import curve_beyond, evaluation_under

        detailed: Result = plan
        if self.table or self.geojson:
            with progress_bar("Evaluating", ""):
                detailed = evaluation_under(network, plan, plan.off)
        self._export(detailed if self.table else plan, detailed)
        if not self.report:
            return
        from bpjax.report.page import write_report

        curve = searched(curve_beyond, network, plan, label="The report's curve") if with_curve else plan
        if len(curve.off) <= len(plan.off) < network.num_units - len(plan.settings["keep"]):
            typer.echo("Note: the report's curve does not go past the plan.", err=True)
        with progress_bar("Writing the report", ""):
            write_report(network, plan, self.report, curve=curve, overwrite=self.force)
        if curve.partial:
            raise typer.Exit(INTERRUPTED)

    def _export(self, for_csv: "Result", for_geojson: "Result") -> None:
        if not (self.csv or self.geojson):
            return
        from bpjax.io import files, results

        if self.csv:
            files.check_output(self.csv, ours=results.is_csv_export, overwrite=self.force)
            files.write_whole(self.csv, results.as_csv(for_csv, self.table))
        if self.geojson:
            files.check_output(self.geojson, ours=results.is_geojson_export, overwrite=self.force)
            files.write_whole(self.geojson, results.as_geojson(for_geojson))


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _overlap(path: Path, other: Path) -> bool:
    """Letter case is ignored, as it is by the usual disks of macOS and Windows."""
    first, second = (Path(str(_real(each)).casefold()) for each in (path, other))
    return first.is_relative_to(second) or second.is_relative_to(first)


def _check_place(path: Path, folder: Path | None) -> None:
    from bpjax.io.folder import is_network_file

    real = _real(path)
    if folder and real.parent == _real(folder) and is_network_file(real):
        raise InputError(f"{path} would be read as a part of the network. Choose another name or folder.")
    parent = next(parent for parent in real.parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: {parent} is not a folder where you may write. Choose another place.")
