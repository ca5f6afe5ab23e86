"""The figures that a report needs and a plan does not hold."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from bpjax.api.evaluate import evaluated
from bpjax.api.plan import trade_off
from bpjax.api.verify import verify
from bpjax.errors import InputError
from bpjax.estimate.methods import METHODS
from bpjax.limits.all_limits import limits_service
from bpjax.network.network import Network
from bpjax.planning.comparison import task_of
from bpjax.planning.plan_workflow import Progress
from bpjax.planning.unit_lists import units_on
from bpjax.remarks import Remark
from bpjax.results.evaluation import Evaluation
from bpjax.results.plan_result import Interrupted, Plan
from bpjax.results.verification import Verification
from bpjax.settings import Settings

SMALL_UNITS, SMALL_LINKS = 60, 10_000
"""Up to these sizes the curve covers the whole range."""
LOSERS = 10
_MOST_TO_FAIL = 200
"""With more units running, the failures are left to `verify`."""
_NOISE = 1e-4
"""Of the satisfaction of an average user. Two solves of one problem may differ by less."""


def evaluation_under(network: Network, plan: Plan, off: Iterable[str]) -> Evaluation:
    """With the method and the random numbers behind the plan's own figures, and no headroom."""
    task = task_of(network, plan).but(method=plan.result.method, headroom=0.0)
    return evaluated(task, units_on(network, off))


class Outlook(NamedTuple):
    """What `verify` says of a plan, as far as that is quick."""

    own: Verification | None = None
    """The verdict on the demand that the plan was made from, with no headroom."""
    later: Verification | None = None
    """The verdict on the recorded times after those."""


def outlook_of(network: Network, plan: Plan) -> Outlook:
    """A verdict under arrivals takes a moment. Under mirror it takes as long as the plan's check."""
    made = Settings.stored(plan.settings)
    quick = all(METHODS[name].replays for name in made.methods)
    if plan.partial or not plan.converged or not (quick or (plan.recorded and plan.check)):
        return Outlook()
    own = verify(
        network,
        plan,
        since=made.since,
        before=made.before,
        samples=made.samples,
        margin=quick and limits_service(made),
        failures=quick and bool(plan.off) and network.num_units - len(plan.off) <= _MOST_TO_FAIL,
    )
    later = None
    if made.before is not None:
        with suppress(InputError):  # the history may end there
            later = verify(network, plan, since=made.before, margin=False)
    return Outlook(*(verdict if verdict and verdict.converged else None for verdict in (own, later)))


def _seconds_for(plan: Plan) -> float:
    """The curve begins no step after this long."""
    return max(30, plan.seconds / 2)


def curve_beyond(network: Network, plan: Plan, progress: Progress | None = None) -> Plan:
    """The greedy curve, as far past the plan as is affordable. An unfinished plan stands for its own curve."""
    if plan.partial or not plan.converged:
        return plan
    made = Settings.stored(plan.settings)
    small = (
        network.num_units <= SMALL_UNITS and task_of(network, plan).game(plan.result.method).num_links <= SMALL_LINKS
    )
    further = network.num_units if small else max(10, network.num_units // 20)
    settings = {name: getattr(made, name) for name in ("method", "penalty", "beta", "keep", "samples", "seed")}
    steps, seconds = min(len(plan.off) + further, network.num_units), _seconds_for(plan)
    deadline, late = time.perf_counter() + seconds, False

    def watch(count: int, done: float | None) -> None:
        nonlocal late
        if progress is not None:
            progress(count, max(count - len(plan.steps), 0) / max(steps - len(plan.steps), 1))
        if late := count < steps and time.perf_counter() > deadline:
            raise KeyboardInterrupt  # A search then ends with the steps that it has.

    try:
        return trade_off(network, after=plan, steps=steps, compare=False, progress=watch, **settings)
    except Interrupted as stop:
        if not late:
            raise
        cut = f"The curve was cut short after {seconds:,.0f} s. `bpjax curve` gives all of it."
        return replace(stop.plan, partial=False, remarks=(Remark.warning("curve_cut_short", cut),))


def losers(before: Evaluation, after: Evaluation) -> Int[np.ndarray, " losers"]:
    """The users whose expected satisfaction falls most, the worst first."""
    was, now = (side.users()["satisfaction"].to_numpy() for side in (before, after))
    worst = np.argsort(now - was, kind="stable")[:LOSERS]
    return worst[(was - now)[worst] > _NOISE * was.mean()]
