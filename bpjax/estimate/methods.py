"""The estimators by name."""

from bpjax.estimate.arrivals import Arrivals
from bpjax.estimate.best_response import BestResponse
from bpjax.estimate.estimator import Estimator
from bpjax.estimate.exact import Exact
from bpjax.estimate.handover import Handover
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.sampled import Sampled

METHODS: dict[str, type[Estimator]] = {
    estimator.name: estimator for estimator in (Mirror, Sampled, Exact, Arrivals, BestResponse, Handover)
}
DEFAULT_METHOD = Mirror.name


def replaying_method(counters: bool) -> str:
    """The default where each time must be played out. `counters` says that the history is each unit's own traffic."""
    return Handover.name if counters else Arrivals.name
