"""A plan's figures under the method that it was not made with. They come after the plan, and at a bounded cost."""

from dataclasses import replace

import numpy as np

from bpjax.api.cautions import cautions
from bpjax.api.evaluate import Ledger, units_on
from bpjax.api.fresh import Measure
from bpjax.api.plan_result import Comparison, Plan
from bpjax.errors import InputError
from bpjax.estimate.workload import Reach
from bpjax.network.network import Network

_METHODS = ("mirror", "arrivals")
_MOST_SECONDS = 20
"""For the two solves under mirror, by `Reach`'s estimate."""


def _missing(plan: Plan) -> str | None:
    return next((name for name in _METHODS if name not in plan.methods), None)


def _skipped(name: str, reason: str = "The comparison was left out.") -> str:
    return f"There are no figures under {name}. {reason}"


def uncompared(plan: Plan) -> Plan:
    """The plan, saying that it has no comparison."""
    return plan if (name := _missing(plan)) is None else replace(plan, warnings=(*plan.warnings, _skipped(name)))


def without_remark(plan: Plan) -> Plan:
    """Undoes `uncompared`."""
    remarks = [_skipped(name) for name in _METHODS]
    return replace(plan, warnings=tuple(warning for warning in plan.warnings if warning not in remarks))


def compared(network: Network, plan: Plan) -> Plan:
    """The plan with the other method's figures, or with a warning that says why there are none."""
    if (name := _missing(plan)) is None:
        return plan
    on = units_on(network, plan)
    try:
        if name == "mirror" and (obstacle := Reach.of(network).obstacle(2, _MOST_SECONDS)):
            raise InputError(obstacle)
        other = {name: _comparison(network, plan, name, on)}
    except InputError as error:
        return replace(plan, warnings=(*plan.warnings, _skipped(name, str(error))))
    methods = {**plan.methods, **other}
    warnings = tuple(dict.fromkeys((*plan.warnings, *cautions(network, on, other, plan.settings))))
    return replace(plan, methods={name: methods[name] for name in _METHODS}, warnings=warnings)


def _comparison(network: Network, plan: Plan, name: str, on: np.ndarray) -> Comparison:
    settings = plan.settings
    ledger = Ledger.of(network, settings)
    return Measure(ledger, ledger.estimator(name, settings["samples"], settings["seed"]), settings).comparison(on)
