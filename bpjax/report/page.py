"""The report: one page that needs no network."""

from dataclasses import replace

from matplotlib.figure import Figure

from bpjax.api.evaluation import Evaluation
from bpjax.api.plan_result import Plan
from bpjax.api.schedule_result import Schedule
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.report import answers
from bpjax.report.contents import curve_beyond, evaluation_under, losers
from bpjax.report.curves import draw_curve
from bpjax.report.maps import MOST_NAMED_BARS
from bpjax.report.marker import is_report
from bpjax.report.plots import check_comparable, plot_map
from bpjax.report.site_map import site_map
from bpjax.report.svg import inline_svg
from bpjax.report.templating import filled
from bpjax.report.timetable import render_schedule
from bpjax.settings import Settings
from bpjax.tables import files


def write_report(
    network: Network, plan: Plan | Schedule, path: files.PathLike, *, curve: Plan | None = None, overwrite: bool = False
) -> None:
    """Write a plan or a schedule as one HTML page, whole or not at all.

    Args:
        network: The network that it was made for.
        plan: The plan or the schedule.
        path: The file.
        curve: A result of `trade_off`. By default one is computed: over the whole range for a small network, and some
            steps past the plan for a large one. Pass the plan itself to show only its own steps.
        overwrite: Whether to replace a file that is not a report.
    """
    if not isinstance(network, Network) or not isinstance(plan, Plan | Schedule):
        raise InputError("write_report takes a network, then a plan from bpjax.plan or bpjax.load_plan, then a path.")
    made_for = plan.network if isinstance(plan, Schedule) else plan
    if made_for is None or made_for.fingerprint != network.fingerprint:
        raise InputError("The plan was made for another network or resolution. Give that one, or plan again.")
    files.check_output(path, ours=is_report, overwrite=overwrite)
    if isinstance(plan, Schedule):
        if curve is not None:
            raise InputError("A schedule's report has no curve. Leave out curve.")
        files.write_whole(path, render_schedule(network, plan))
        return
    curve = curve_beyond(network, plan) if curve is None else curve
    check_comparable(curve, plan)
    before = evaluation_under(network, plan, ())
    after = evaluation_under(network, plan, plan.off) if plan.off else before
    files.write_whole(path, render(plan, curve, before, after))


def render(plan: Plan, curve: Plan, before: Evaluation, after: Evaluation) -> str:
    network, settings = after.network, Settings.stored(plan.settings)
    was, now = (side.users()[["id", "satisfaction", "unserved"]] for side in (before, after))
    users = now.assign(satisfaction_before=was["satisfaction"]).iloc[losers(before, after)]
    units = after.units().drop(columns=list(network.unit_columns)).assign(load_before=before.units()["load"])
    order = {name: position for position, name in enumerate(plan.off)}
    rows = sorted(units.to_dict("records"), key=lambda row: (order.get(row["id"], len(order)), -row["utilisation"]))
    mapped = network.unit_coordinates is not None
    return filled(
        "page.html",
        network=network,
        plan=plan,
        curve=curve,
        converged=plan.converged and before.converged and after.converged,
        partial=plan.partial,
        names=dict(zip(network.unit_ids, network.unit_names, strict=True)),
        loss=answers.headline_loss(plan),
        settings=settings,
        limits=settings.stops,
        stops=settings.reasons(plan.stopped_by),
        warnings=answers.sorted_warnings(plan.warnings),
        placeholders=answers.placeholders(network),
        handovers=answers.handovers(before, after),
        areas=answers.worst_areas(plan, before, after),
        days=answers.bad_days(plan, before, after),
        losers=users.to_dict("records"),
        units=rows,
        rounding=after.details.get("rounding"),
        site_map=site_map(before, after) if mapped else None,
        bars=None if mapped else _bars(before, after),
        curves=inline_svg(
            lambda figure: _draw_curves(figure, curve, plan), 4.6, "Loss and unserved users against the cost saved"
        ),
    )


def _bars(before: Evaluation, after: Evaluation) -> str:
    units = after.network.num_units
    return inline_svg(
        lambda figure: plot_map(after, figure.add_subplot(), baseline=before),
        1.3 + 0.24 * units if units <= MOST_NAMED_BARS else 5.3,
        "Units on and off, and their load",
    )


def _draw_curves(figure: Figure, curve: Plan, plan: Plan) -> None:
    """Under the plan's own method alone. The other's figures are at the foot of the page."""
    method = plan.result.method
    if Settings.stored(plan.settings).method == method:
        plan = replace(plan, methods={method: plan.methods[method]})
    loss, unserved = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    draw_curve(loss, curve, plan, "loss")
    draw_curve(unserved, curve, plan, "unserved")
    loss.set_xlabel("")
    figure.align_ylabels()
    key = {str(line.get_label()).replace(f", {method}", ""): line for line in (*loss.lines, *unserved.lines)}
    columns = 2 if all(sides.converged for sides in plan.methods.values()) else 1  # failures have long labels
    figure.legend(key.values(), key, loc="outside lower center", ncols=columns, frameon=False)
