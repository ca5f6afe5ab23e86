"""Results on a matplotlib axis."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bpjax.api.entropy import EntropyCurve
from bpjax.errors import InputError
from bpjax.report.curves import draw_curve
from bpjax.report.entropy_plot import draw_entropy
from bpjax.report.maps import draw_bars, draw_places
from bpjax.report.style import BLUE, axis_or_new, mark_failure, tidy
from bpjax.results.evaluation import Evaluation
from bpjax.results.plan_result import Plan
from bpjax.results.solver_state import SolverState
from bpjax.settings import Settings


def plot_map(evaluation: Evaluation, ax: Axes | None = None, *, baseline: Evaluation | None = None) -> Axes:
    """The units, on and off, shaded by their load, among the users. Without coordinates, a bar for each unit.

    Args:
        evaluation: What to draw.
        ax: The matplotlib axis to draw on. By default a new figure's.
        baseline: An evaluation with all units on. With it, the users who lose most are marked.
    """
    _expect(Evaluation, evaluation, baseline or evaluation)
    if baseline is not None and baseline.network.fingerprint != evaluation.network.fingerprint:
        raise InputError("The baseline is of another network. Give bpjax.evaluate(evaluation.network).")
    ax = axis_or_new(ax, (5.5, 5.8))
    (draw_bars if evaluation.network.unit_coordinates is None else draw_places)(ax, evaluation, baseline)
    mark_failure(ax, evaluation.converged and (baseline or evaluation).converged)
    return ax


def plot_curve(curve_or_plan: Plan, chosen: Plan | None = None, ax: Axes | None = None) -> Axes:
    """The loss against the cost saved.

    Args:
        curve_or_plan: The result of `trade_off` or `plan`, whose steps are drawn.
        chosen: A plan to mark.
        ax: The matplotlib axis to draw on. By default a new figure's.
    """
    _expect(Plan, curve_or_plan, chosen or curve_or_plan)
    if chosen is not None:
        check_comparable(curve_or_plan, chosen)
    ax = axis_or_new(ax, (6, 4))
    draw_curve(ax, curve_or_plan, chosen, "loss")
    ax.legend(frameon=False, loc="best")
    subject = chosen or curve_or_plan
    mark_failure(ax, subject.converged, subject.partial)
    return ax


def plot_convergence(evaluation: Evaluation | SolverState, ax: Axes | None = None) -> Axes:
    """The residual of belief propagation after each sweep, from the start that gave the answer.

    Args:
        evaluation: An evaluation under mirror, or a state from `solve`.
        ax: The matplotlib axis to draw on. By default a new figure's.
    """
    if not isinstance(evaluation, SolverState):
        _expect(Evaluation, evaluation)
    if isinstance(evaluation, Evaluation) and not evaluation.residuals:
        raise InputError(f'Method {evaluation.method} has no residuals to plot. Evaluate with method="mirror".')
    ax = axis_or_new(ax, (6, 4))
    ax.semilogy(range(1, len(evaluation.residuals) + 1), evaluation.residuals, ".-", color=BLUE)
    ax.set(xlabel="Sweep", ylabel="Residual")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    tidy(ax)
    mark_failure(ax, evaluation.converged)
    return ax


def plot_entropy(curve: EntropyCurve, ax: Axes | None = None) -> Axes:
    """The entropy against the payoff, with marks where users end up under arrivals and under best response.

    Args:
        curve: The result of `entropy_curve`.
        ax: The matplotlib axis to draw on. By default a new figure's.
    """
    if not isinstance(curve, EntropyCurve):
        raise InputError(f"Expected the result of bpjax.entropy_curve, not {type(curve).__name__}.")
    draw_entropy(ax := axis_or_new(ax, (6, 4)), curve)
    return ax


def check_comparable(curve: Plan, plan: Plan) -> None:
    _expect(Plan, curve, plan)
    first, second = (Settings.stored(each.settings) for each in (curve, plan))
    if (curve.fingerprint, first.penalty, first.beta) != (plan.fingerprint, second.penalty, second.beta):
        raise InputError(
            "The curve and the plan differ in network or penalty, or in beta. Give trade_off those of the plan."
        )


def _expect(kind: type, *results: object) -> None:
    source = "bpjax.evaluate(network, plan)" if kind is Evaluation else "bpjax.plan or bpjax.trade_off"
    for result in results:
        if not isinstance(result, kind):
            raise InputError(f"Expected {kind.__name__}, not {type(result).__name__}. Give the result of {source}.")
