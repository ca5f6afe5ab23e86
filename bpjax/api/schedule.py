"""Plans a day whose demand changes from period to period."""

import time
from collections.abc import Mapping, Sequence

import numpy as np

from bpjax.api import options
from bpjax.api.evaluate import Ledger
from bpjax.api.plan import Progress
from bpjax.api.schedule_result import Schedule
from bpjax.api.settings import checked_settings, goal_for, judge_for
from bpjax.api.write_up import WriteUp
from bpjax.errors import InputError
from bpjax.network import checks, limits
from bpjax.network.network import Network
from bpjax.search.day import plan_day

Profile = Mapping[str, float] | Sequence[float]


def _presence_by_period(network: Network, profile: Profile | None) -> dict[str, np.ndarray]:
    if profile is None:
        if not network.periods:
            raise InputError(
                "The network has no periods. Add columns such as presence_night to users.csv, or give --profile."
            )
        return dict(zip(network.periods, network.period_presence, strict=True))
    scales = dict(profile) if isinstance(profile, Mapping) else dict(enumerate(profile, 1))  # type: ignore[arg-type]
    if not scales:
        raise InputError("The profile is empty. Give a scale for each period, such as 0.2,1,0.6.")
    limits.check_size(len(scales), limits.MAX_PERIODS, "periods", "Merge like periods.")
    return {
        str(name): network.presence * options.amount(scale, f"The scale of period {checks.quote(name)}")
        for name, scale in scales.items()
    }


def schedule(
    network: Network,
    *,
    profile: Profile | None = None,
    hours: Sequence[float] | None = None,
    switch_cost: float = 0.0,
    max_loss: float | str | None = None,
    max_unserved: float | None = None,
    penalty: float = 0.0,
    keep: options.Ids = (),
    method: str = "mirror",
    samples: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Schedule:
    """One greedy plan for each period; the limits hold in every one.

    The periods are the network's own, or those of `profile`, which scales presence: a list, or a
    mapping from names. `hours` are their lengths, by default equal parts of 24. `switch_cost` is the
    price of one switch on or off, in cost times hours. The rest is as for `plan`.
    """
    settings = checked_settings(
        network,
        max_loss=max_loss,
        max_unserved=max_unserved,
        penalty=penalty,
        keep=keep,
        method=method,
        samples=samples,
        seed=seed,
    )
    began = time.perf_counter()
    switch_cost = options.amount(switch_cost, "--switch-cost")
    presence = _presence_by_period(network, profile)
    lengths = checks.as_numbers("load", 24 / len(presence) if hours is None else hours, len(presence), "--hours")
    networks = [network.replace(presence=np.minimum(values, 1)) for values in presence.values()]

    judges, goal = [judge_for(each, settings) for each in networks], goal_for(network, settings, 1)
    day = plan_day(judges, goal, lengths, switch_cost, progress or (lambda count, done: None))
    seconds = (time.perf_counter() - began) / len(day)
    plans = {
        period: WriteUp(Ledger(each, settings["penalty"], 0.0), judge, goal, settings).plan(found, seconds)
        for period, each, judge, found in zip(presence, networks, judges, day, strict=True)
    }
    warnings = [
        f"{period}: the profile takes the presence of {capped:,} users above 1, so it is held at 1."
        for period, values in presence.items()
        if (capped := int((values > 1).sum()))
    ]
    warnings += [f"{period}: {warning}" for period, plan in plans.items() for warning in plan.warnings]
    return Schedule(plans, dict(zip(presence, lengths.tolist(), strict=True)), switch_cost, tuple(warnings))
