"""The files that a command writes: their flags, the checks before the work, and the writing after it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import combinations, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import typer

import bpjax
from bpjax.cli.flags import as_keywords
from bpjax.cli.printing import INTERRUPTED, echo, exit_if_unsound, print_steps, progress_bar, searched, show
from bpjax.errors import InputError
from bpjax.remarks import plain

if TYPE_CHECKING:
    from bpjax.api.entropy import EntropyCurve
    from bpjax.network.network import Network
    from bpjax.results.evaluation import Evaluation
    from bpjax.results.plan_result import Plan
    from bpjax.results.schedule_result import Schedule
    from bpjax.results.verification import Verification
    from bpjax.store.exports import Result


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The fields are named after the flags."""

    output: Path | None = None
    report: Path | None = None
    csv: Path | None = None
    geojson: Path | None = None
    plot: Path | None = None
    table: str | None = None
    force: bool = False
    as_json: bool = False
    verbose: bool = False
    folder: str | None = None
    """The network's, as typed."""

    @property
    def compares(self) -> bool:
        """Whether the table needs the figures with all units on too."""
        if self.table is None:
            return False
        from bpjax.store.exports import CHANGES

        return self.table in CHANGES

    def check(
        self, network: "Network", folder: Path | None = None, source: Path | None = None, tables: tuple[str, ...] = ()
    ) -> None:
        """Refuse now what could not be written after the work.

        `folder` and `source` are the inputs. `tables` are those to choose from, if not an evaluation's.
        """
        if self.table and not self.csv:
            raise InputError("--table chooses what --csv writes. Add --csv FILE.csv.")
        paths = {name: path for name, path in vars(self).items() if isinstance(path, Path)}
        if not paths:
            return

        from bpjax.network.areas import NO_AREAS
        from bpjax.report.marker import is_plot, is_report
        from bpjax.store import exports, plans
        from bpjax.store.folder import is_network_file
        from bpjax.store.schedules import is_schedule
        from bpjax.tables import files
        from bpjax.tables.validation import as_choice

        if self.table:
            as_choice(self.table, "--table", tables or exports.TABLES)
        if self.table == "areas" and "area" not in network.user_columns:
            raise InputError(NO_AREAS)
        if self.plot and self.plot.suffix.lower() != ".png":
            raise InputError(f"--plot writes a PNG picture, and {self.plot} is named otherwise. End it with .png.")
        if self.geojson:
            exports.check_geographic(network)
        for (name, path), (other_name, other) in combinations(paths.items(), 2):
            if _overlap(path, other):
                raise InputError(f"--{name} {path} and --{other_name} {other} are in each other's way. Rename one.")
        ours: dict[str, Callable[[bytes], bool]] = {
            "output": is_schedule if "windows" in tables else plans.is_plan,
            "report": is_report,
            "plot": is_plot,
            "csv": exports.is_csv_export,
            "geojson": exports.is_geojson_export,
        }
        parts = [path for path in folder.iterdir() if is_network_file(path)] if folder else []
        for name, path in paths.items():
            with files.explained(path):
                inputs = filter(None, (folder, source, *parts))
                files.check_output(path, inputs=inputs, ours=ours[name], overwrite=self.force)
                _check_place(path, folder)

    def finish(self, result: "Result", baseline: "Evaluation | None" = None) -> None:
        """Write the tables of a result, and print it even if that fails: it may have taken an hour to find."""
        try:
            self._export(result, result, baseline)
            if self.plot:
                from bpjax.report.entropy_plot import entropy_png
                from bpjax.tables.files import write_whole

                write_whole(self.plot, entropy_png(cast("EntropyCurve", result)))
        finally:
            show(result, self.as_json)
        exit_if_unsound(result)

    def finish_with_page(self, network: "Network", result: "Schedule | Verification") -> None:
        """The result is saved even if printing fails, and printed even if saving fails."""
        if getattr(result, "partial", False) and (aside := self._aside()) != self:
            return aside.finish_with_page(network, result)
        try:
            if self.output:
                bpjax.save_schedule(cast("Schedule", result), self.output, overwrite=self.force)
        finally:
            show(result, self.as_json, self.verbose)
        self._export(result, result)
        if self.report:
            from bpjax.report.page import write_report

            write_report(network, result, self.report, overwrite=self.force)
        self._suggest(network, result)
        exit_if_unsound(result)

    def finish_plan(self, network: "Network", plan: "Plan", *, compare: bool = True, curve: bool = True) -> None:
        """Save and print a plan that has no comparison yet, and only then begin what may take time.

        The comparison is made only if something shows it. JSON and --verbose do, so they wait for it.
        """
        from bpjax.planning.comparison import task_of, with_comparison

        if plan.partial and (aside := self._aside()) != self:
            return aside.finish_plan(network, plan, compare=compare, curve=curve)
        in_full = self.as_json or self.verbose
        try:
            try:
                self._save(plan)
            finally:
                if not in_full:
                    show(plan, as_json=False)
            if compare and (in_full or self.output or self.report):
                with progress_bar("Comparing", ""):
                    plan = with_comparison(task_of(network, plan), plan)
                self._save(plan)
        finally:
            if in_full:
                show(plan, self.as_json, verbose=True)
        if self.verbose and not self.as_json:
            print_steps(plan)
        self._write_details(network, plan, curve)
        self._suggest(network, plan)
        exit_if_unsound(plan)

    def _suggest(self, network: "Network", result: "Plan | Schedule | Verification") -> None:
        from bpjax.cli.next_steps import next_step

        if not self.as_json and (step := next_step(self.folder, network, result, self.output)):
            echo(plain(f"Next: {step}"))

    def _aside(self) -> "Outputs":
        """For a partial result: where a file is there already, a name beside it that is free."""
        moved: dict[str, Any] = {}
        for name, path in vars(self).items():
            if isinstance(path, Path) and path.is_file():
                names = (path.with_stem(f"{path.stem}.partial{number or ''}") for number in count())
                moved[name] = next(each for each in names if not each.exists())
                typer.echo(plain(f"Note: {path} stays as it is. The partial result goes to {moved[name]}."), err=True)
        return replace(self, **moved)

    def _save(self, plan: "Plan") -> None:
        from bpjax.store.plans import save_plan

        if self.output:
            save_plan(plan, self.output, overwrite=self.force)

    def _write_details(self, network: "Network", plan: "Plan", with_curve: bool) -> None:
        """The quick files come first, so that Ctrl-C during the report's curve loses none of them."""
        from bpjax.report.contents import curve_beyond, evaluation_under

        detailed: Result = plan
        baseline = None
        if self.table or self.geojson:
            with progress_bar("Evaluating", ""):
                detailed = evaluation_under(network, plan, plan.off)
                baseline = evaluation_under(network, plan, ()) if self.compares else None
        self._export(detailed if self.table else plan, detailed, baseline)
        if not self.report:
            return
        from bpjax.report.page import write_report

        curve = searched(curve_beyond, network, plan, label="The report's curve") if with_curve else plan
        if len(curve.off) <= len(plan.off) < network.num_units - len(plan._settings.keep):
            typer.echo("Note: the report's curve does not go past the plan.", err=True)
        with progress_bar("Writing the report", ""):
            write_report(network, plan, self.report, curve=curve, overwrite=self.force)
        if curve.partial:
            raise typer.Exit(INTERRUPTED)

    def _export(self, for_csv: "Result", for_geojson: "Result", baseline: "Evaluation | None" = None) -> None:
        if not (self.csv or self.geojson):
            return
        from bpjax.store import exports
        from bpjax.tables import files

        if self.csv:
            files.check_output(self.csv, ours=exports.is_csv_export, overwrite=self.force)
            files.write_whole(self.csv, exports.as_csv(for_csv, self.table, baseline))
        if self.geojson:
            files.check_output(self.geojson, ours=exports.is_geojson_export, overwrite=self.force)
            files.write_whole(self.geojson, exports.as_geojson(for_geojson))


def opened(
    folder: Path,
    given: dict[str, Any],
    table: str | None = None,
    tables: tuple[str, ...] = (),
    source: Path | None = None,
) -> "tuple[Network, Outputs, dict[str, Any]]":
    """From a command's shared flags: the network, the outputs once checked, and the keywords for the work."""
    network = bpjax.load(folder, resolution=given.pop("resolution"))
    own = {each.name: given.pop(each.name) for each in fields(Outputs) if each.name in given}
    outputs = Outputs(table=table, folder=str(folder), **own)
    keywords = as_keywords(network, given)
    outputs.check(network, folder, source or given.get("plan"), tables)
    return network, outputs, keywords


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _overlap(path: Path, other: Path) -> bool:
    """Letter case is ignored, as it is by the usual disks of macOS and Windows."""
    first, second = (Path(str(_real(each)).casefold()) for each in (path, other))
    return first.is_relative_to(second) or second.is_relative_to(first)


def _check_place(path: Path, folder: Path | None) -> None:
    from bpjax.store.folder import is_network_file

    real = _real(path)
    if folder and real.parent == _real(folder) and is_network_file(real):
        raise InputError(f"{path} would be read as a part of the network. Choose another name or folder.")
    parent = next(parent for parent in real.parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: {parent} is not a folder where you may write. Choose another place.")
