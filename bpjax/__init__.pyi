"""The public names. `__init__.py` reads this list, and loads each on first use."""

from .api.entropy import entropy_curve as entropy_curve
from .api.evaluate import evaluate as evaluate
from .api.evaluate_many import evaluate_many as evaluate_many
from .api.one_pattern import extremes as extremes
from .api.one_pattern import sample_equilibria as sample_equilibria
from .api.plan import plan as plan
from .api.plan import trade_off as trade_off
from .api.relaxation import relaxed_objective as relaxed_objective
from .api.relaxation import relaxed_totals as relaxed_totals
from .api.schedule import schedule as schedule
from .api.sensitivities import sensitivities as sensitivities
from .api.solver import find_fixed_points as find_fixed_points
from .api.solver import solve as solve
from .api.verify import verify as verify
from .batch.study import sweep as sweep
from .build.builder import build as build
from .errors import InputError as InputError
from .network.generate import generate as generate
from .network.network import Network as Network
from .report.page import write_report as write_report
from .report.plots import plot_convergence as plot_convergence
from .report.plots import plot_curve as plot_curve
from .report.plots import plot_entropy as plot_entropy
from .report.plots import plot_map as plot_map
from .results.evaluation import Evaluation as Evaluation
from .results.plan_result import Interrupted as Interrupted
from .results.plan_result import Plan as Plan
from .results.schedule_result import Schedule as Schedule
from .results.verification import Verification as Verification
from .store.example import example as example
from .store.exports import export as export
from .store.folder import load as load
from .store.folder import save as save
from .store.plans import load_plan as load_plan
from .store.plans import save_plan as save_plan
from .store.schedules import load_schedule as load_schedule
from .store.schedules import save_schedule as save_schedule
from .xla import tune_for_cpu as tune_for_cpu

__version__: str
_IMPORTED_NS: int
