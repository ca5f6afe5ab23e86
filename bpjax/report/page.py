"""Writes a result as one page that needs no network."""

from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.report.contents import curve_beyond, evaluation_under, outlook_of
from bpjax.report.marker import is_report
from bpjax.report.plan_page import render_plan
from bpjax.report.plots import check_comparable
from bpjax.report.schedule_page import render_schedule
from bpjax.report.verdict_page import render_verdict
from bpjax.results.plan_result import Plan
from bpjax.results.schedule_result import Schedule
from bpjax.results.verification import Verification
from bpjax.tables import files

Subject = Plan | Schedule | Verification


def write_report(
    network: Network, plan: Subject, path: files.PathLike, *, curve: Plan | None = None, overwrite: bool = False
) -> None:
    """Write a plan, a schedule or a verdict as one HTML page, whole or not at all.

    Args:
        network: The network that it was made for, or judged on.
        plan: The plan, the schedule, or the result of `verify`.
        path: The file.
        curve: For a plan, a result of `trade_off`. By default one is computed: over the whole range for a small
            network, and some steps past the plan for a large one. Pass the plan itself to show only its own steps.
        overwrite: Whether to replace a file that is not a report.
    """
    if not isinstance(network, Network) or not isinstance(plan, Subject):
        raise InputError("write_report takes a network, then a plan, a schedule or the result of verify, then a path.")
    if plan.fingerprint != network.fingerprint:
        raise InputError(
            "The verdict is on another network or resolution. Give that one, or verify again."
            if isinstance(plan, Verification)
            else "The plan was made for another network or resolution. Give that one, or plan again."
        )
    if curve is not None and not isinstance(plan, Plan):
        raise InputError("Only a plan's report has a curve. Leave out curve.")
    files.check_output(path, ours=is_report, overwrite=overwrite)
    if isinstance(plan, Plan):
        page = _of_plan(network, plan, curve or curve_beyond(network, plan))
    else:
        page = render_schedule(network, plan) if isinstance(plan, Schedule) else render_verdict(network, plan)
    files.write_whole(path, page)


def _of_plan(network: Network, plan: Plan, curve: Plan) -> str:
    check_comparable(curve, plan)
    before = evaluation_under(network, plan, ())
    after = evaluation_under(network, plan, plan.off) if plan.off else before
    return render_plan(plan, curve, before, after, outlook_of(network, plan))
