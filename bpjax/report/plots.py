"""Results on a matplotlib axis."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bpjax.api.evaluation import Evaluation
from bpjax.api.plan_result import Plan
from bpjax.errors import InputError
from bpjax.report.curves import draw_curve
from bpjax.report.maps import draw_bars, draw_places
from bpjax.report.style import BLUE, axis_or_new, mark_failure, tidy


def plot_map(evaluation: Evaluation, ax: Axes | None = None, *, baseline: Evaluation | None = None) -> Axes:
    """The units, on and off, shaded by their load, among the users. Without coordinates, a bar for each unit.

    With `baseline`, an evaluation with all units on, it marks the users who lose most.
    """
    _expect(Evaluation, evaluation, baseline or evaluation)
    if baseline is not None and baseline.network.fingerprint != evaluation.network.fingerprint:
        raise InputError("The baseline is of another network. Give bpjax.evaluate(evaluation.network).")
    ax = axis_or_new(ax, (5.5, 5.8))
    (draw_bars if evaluation.network.unit_coordinates is None else draw_places)(ax, evaluation, baseline)
    mark_failure(ax, evaluation.converged and (baseline or evaluation).converged)
    return ax


def plot_curve(curve_or_plan: Plan, chosen: Plan | None = None, ax: Axes | None = None) -> Axes:
    """The loss against the cost saved, along the steps of `trade_off` or `plan`. `chosen` is a plan to mark."""
    _expect(Plan, curve_or_plan, chosen or curve_or_plan)
    if chosen is not None:
        check_comparable(curve_or_plan, chosen)
    ax = axis_or_new(ax, (6, 4))
    draw_curve(ax, curve_or_plan, chosen, "loss")
    ax.legend(frameon=False, loc="best")
    subject = chosen or curve_or_plan
    mark_failure(ax, subject.converged, subject.partial)
    return ax


def plot_convergence(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """The residual of belief propagation after each sweep, from the start that gave the answer."""
    _expect(Evaluation, evaluation)
    if not evaluation.residuals:
        raise InputError(f'Method {evaluation.method} has no residuals to plot. Evaluate with method="mirror".')
    ax = axis_or_new(ax, (6, 4))
    ax.semilogy(range(1, len(evaluation.residuals) + 1), evaluation.residuals, ".-", color=BLUE)
    ax.set(xlabel="Sweep", ylabel="Residual")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    tidy(ax)
    mark_failure(ax, evaluation.converged)
    return ax


def check_comparable(curve: Plan, plan: Plan) -> None:
    _expect(Plan, curve, plan)
    if len({(each.fingerprint, each.settings["penalty"], each.settings.get("beta", 0)) for each in (curve, plan)}) > 1:
        raise InputError("The curve and the plan differ in network or penalty, or in beta. Give trade_off those of the plan.")


def _expect(kind: type, *results: object) -> None:
    source = "bpjax.evaluate(network, plan)" if kind is Evaluation else "bpjax.plan or bpjax.trade_off"
    for result in results:
        if not isinstance(result, kind):
            raise InputError(f"Expected {kind.__name__}, not {type(result).__name__}. Give the result of {source}.")
