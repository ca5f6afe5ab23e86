"""The page of a plan."""

from dataclasses import replace

from matplotlib.figure import Figure

from bpjax.limits.all_limits import reasons
from bpjax.report import answers, first_lines
from bpjax.report.contents import Outlook, losers
from bpjax.report.curves import draw_curve
from bpjax.report.maps import MOST_NAMED_BARS
from bpjax.report.plots import plot_map
from bpjax.report.site_map import site_map
from bpjax.report.svg import inline_svg
from bpjax.report.templating import result_page
from bpjax.report.tests_on_days import trials_of_plan
from bpjax.report.time_plot import over_time
from bpjax.results.evaluation import Evaluation
from bpjax.results.plan_result import Plan
from bpjax.settings import Settings


def render_plan(plan: Plan, curve: Plan, before: Evaluation, after: Evaluation, outlook: Outlook) -> str:
    network, settings = after.network, Settings.stored(plan.settings)
    was, now = (side.users()[["id", "satisfaction", "unserved"]] for side in (before, after))
    users = now.assign(satisfaction_before=was["satisfaction"]).iloc[losers(before, after)]
    units = after.units().drop(columns=list(network.unit_columns)).assign(load_before=before.units()["load"])
    order = {name: position for position, name in enumerate(plan.off)}
    rows = sorted(units.to_dict("records"), key=lambda row: (order.get(row["id"], len(order)), -row["utilisation"]))
    mapped = network.unit_coordinates is not None
    return result_page(
        "plan.html",
        network,
        settings,
        fingerprint=plan.fingerprint,  # `network` has only the chosen times
        plan=plan,
        curve=curve,
        converged=plan.converged and before.converged and after.converged,
        partial=plan.partial,
        first=first_lines.of_plan(plan, *outlook),
        trials=trials_of_plan(plan, outlook.later),
        unchecked=plan._unchecked,
        over_by_other_methods=plan._over_by_other_methods,
        outlook=outlook,
        wake=answers.to_wake(plan, before),
        over_time=over_time([result for result in outlook if result is not None], settings, plan.recorded),
        stops=reasons(settings, plan.stopped_by),
        warnings=(plan.notes, plan.warnings),
        handovers=answers.handovers(before, after),
        areas=answers.worst_areas(plan, before, after),
        days=answers.bad_days(plan, before, after),
        losers=users.to_dict("records"),
        units=rows,
        rounding=plan.result.details.get("rounding"),
        site_map=site_map(before, after) if mapped else None,
        bars=None if mapped else _bars(before, after),
        curves=inline_svg(
            lambda figure: _draw_curves(figure, curve, plan), 4.6, "Loss and unserved users as more units go off"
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
    # Where the watts are known, a share of the cost would be taken for a share of the energy, which is smaller.
    draw_curve(loss, curve, plan, "loss", by_cost=plan.power is None)
    draw_curve(unserved, curve, plan, "unserved", by_cost=plan.power is None)
    loss.set_xlabel("")
    figure.align_ylabels()
    key = {str(line.get_label()).replace(f", {method}", ""): line for line in (*loss.lines, *unserved.lines)}
    columns = 2 if all(sides.converged for sides in plan.methods.values()) else 1  # failures have long labels
    figure.legend(key.values(), key, loc="outside lower center", ncols=columns, frameon=False)
