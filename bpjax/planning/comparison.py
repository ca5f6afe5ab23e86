"""A plan's figures under one method. Those under the other come after the plan, and at a bounded cost."""

from dataclasses import replace

from bpjax.assess import cautions
from bpjax.assess.assessor import Assessor, On
from bpjax.assess.totals import figures_of, with_rounding
from bpjax.errors import InputError
from bpjax.planning.unit_lists import units_on
from bpjax.results.figures import Figures
from bpjax.results.plan_result import Comparison, Plan
from bpjax.task import Task

_METHODS = ("mirror", "arrivals")
_MOST_SECONDS = 20
"""For the two solves under mirror, by the workload's estimate."""


def comparison(assessor: Assessor, method: str, on: On) -> Comparison:
    def figures(units: On, last: bool) -> Figures:
        estimate, check = assessor.estimate(method, units), assessor.under(method, units)
        if last:
            (estimate,) = with_rounding(assessor.task, assessor.estimator(method), units[None], [estimate])
        details = dict(estimate.details)
        if check.areas and not units.all():
            worst = max(check.areas, key=lambda area: check.areas[area]["loss"])
            details["worst_area"] = {"area": worst, "loss": check.areas[worst]["loss"]}
        if check.unserved_on_days is not None:
            details["unserved_on_days"] = check.unserved_on_days
        return figures_of(assessor.task, method, units, replace(estimate, details=details))

    result = figures(on, last=True)
    # With no unit off, it is the baseline that must say what rounding can change.
    return Comparison(result if on.all() else figures(assessor.all_on, last=False), result)


def _missing(plan: Plan) -> str | None:
    return next((name for name in _METHODS if name not in plan.methods), None)


def _skipped(plan: Plan, name: str, reason: str) -> Plan:
    return replace(plan, notes=(*plan.notes, f"There are no figures under {name}. {reason}"))


def with_comparison(task: Task, plan: Plan) -> Plan:
    """The plan with the other method's figures, or with a note that says why there are none."""
    if (name := _missing(plan)) is None:
        return plan
    on, assessor = units_on(task.network, plan), Assessor(task)
    try:
        if name == "mirror" and (obstacle := task.workload.obstacle(2, _MOST_SECONDS)):
            raise InputError(obstacle)
        other = {name: comparison(assessor, name, on)}
    except InputError as error:
        return _skipped(plan, name, str(error))
    methods = {**plan.methods, **other}
    notes = cautions.once((*plan.notes, *cautions.of_method(assessor, on, name, other[name])))
    return replace(plan, methods={name: methods[name] for name in _METHODS}, notes=notes)
