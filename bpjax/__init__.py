"""Which service units can be switched off when selfish users come and go at random?"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from bpjax.api.entropy import entropy_curve as entropy_curve
    from bpjax.api.evaluate import evaluate as evaluate
    from bpjax.api.evaluate_many import evaluate_many as evaluate_many
    from bpjax.api.evaluation import Evaluation as Evaluation
    from bpjax.api.plan import plan as plan
    from bpjax.api.plan import trade_off as trade_off
    from bpjax.api.plan_result import Interrupted as Interrupted
    from bpjax.api.plan_result import Plan as Plan
    from bpjax.api.relaxation import relaxed_objective as relaxed_objective
    from bpjax.api.relaxation import relaxed_totals as relaxed_totals
    from bpjax.api.schedule import schedule as schedule
    from bpjax.api.sensitivities import sensitivities as sensitivities
    from bpjax.batch.study import sweep as sweep
    from bpjax.build.builder import build as build
    from bpjax.errors import InputError as InputError
    from bpjax.network.generate import generate as generate
    from bpjax.network.network import Network as Network
    from bpjax.report.page import write_report as write_report
    from bpjax.report.plots import plot_convergence as plot_convergence
    from bpjax.report.plots import plot_curve as plot_curve
    from bpjax.report.plots import plot_entropy as plot_entropy
    from bpjax.report.plots import plot_map as plot_map
    from bpjax.store.exports import export as export
    from bpjax.store.folder import load as load
    from bpjax.store.folder import save as save
    from bpjax.store.plans import load_plan as load_plan
    from bpjax.store.plans import save_plan as save_plan
    from bpjax.xla import tune_for_cpu as tune_for_cpu

# Names load on first use, so that `bpjax --help` does not wait for JAX.
_HOMES = {
    "Evaluation": "api.evaluation",
    "InputError": "errors",
    "Interrupted": "api.plan_result",
    "Network": "network.network",
    "Plan": "api.plan_result",
    "build": "build.builder",
    "entropy_curve": "api.entropy",
    "evaluate": "api.evaluate",
    "evaluate_many": "api.evaluate_many",
    "export": "store.exports",
    "generate": "network.generate",
    "load": "store.folder",
    "load_plan": "store.plans",
    "plan": "api.plan",
    "plot_convergence": "report.plots",
    "plot_curve": "report.plots",
    "plot_entropy": "report.plots",
    "plot_map": "report.plots",
    "relaxed_objective": "api.relaxation",
    "relaxed_totals": "api.relaxation",
    "save": "store.folder",
    "save_plan": "store.plans",
    "schedule": "api.schedule",
    "sensitivities": "api.sensitivities",
    "sweep": "batch.study",
    "trade_off": "api.plan",
    "tune_for_cpu": "xla",
    "write_report": "report.page",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bpjax' has no attribute {name!r}")
    return getattr(import_module(f"bpjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a subpackage such as `build` would put it in the place of the public function of that name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
