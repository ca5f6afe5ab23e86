"""A plan's figures under the other method. They come after the plan, and only if they are quick to get."""

from dataclasses import replace

from bpjax.assess import cautions
from bpjax.assess.assessor import Assessor
from bpjax.errors import InputError
from bpjax.estimate.methods import METHODS
from bpjax.network.network import Network
from bpjax.planning.unit_lists import units_on
from bpjax.remarks import Remark, once
from bpjax.results.plan_result import Plan
from bpjax.settings import PLAN_METHODS
from bpjax.task import Task

_COMPARED = PLAN_METHODS["both"]
_MOST_SECONDS = 20
"""For two solves by belief propagation, by the estimate of the workload."""


def task_of(network: Network, plan: Plan) -> Task:
    """The task that a plan answers."""
    return Task.of(network, plan._settings)


def with_comparison(task: Task, plan: Plan) -> Plan:
    """The plan with the other method's figures, or with a note that says why there are none."""
    if len(missing := [name for name in _COMPARED if name not in plan.methods]) != 1:
        return plan
    (name,), on, assessor = missing, units_on(task.network, plan), Assessor(task)
    try:
        if METHODS[name].on_grid and (obstacle := task.workload.obstacle(2, _MOST_SECONDS)):
            raise InputError(obstacle)
        methods = {**plan.methods, name: assessor.comparison(name, on)}
    except InputError as error:
        note = Remark.note("no_comparison", f"There are no figures under {name}. {error}")
        return replace(plan, remarks=(*plan.remarks, note))
    notes = (replace(remark, level="note") for remark in cautions.of_method(assessor, on, name))
    return replace(plan, methods={name: methods[name] for name in _COMPARED}, remarks=once([*plan.remarks, *notes]))
