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
