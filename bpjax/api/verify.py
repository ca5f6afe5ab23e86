"""Judges a plan, or any units that are off, against its limits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

from bpjax.api.verdicts import overlap, still_there, task_to_verify, with_margin, worst_areas
from bpjax.api.verify_schedule import verify_schedule
from bpjax.assess import cautions
from bpjax.assess.assessor import Assessor, Judged, On
from bpjax.assess.by_time import losses_by_time
from bpjax.assess.effects import effects_of
from bpjax.assess.failures import failures as failures_of
from bpjax.assess.margin import growth
from bpjax.errors import InputError, for_caller
from bpjax.limits.measurement import Reading
from bpjax.network.network import Network
from bpjax.planning.comparison import comparison
from bpjax.planning.unit_lists import Ids, units_on
from bpjax.remarks import counted
from bpjax.results.plan_result import Plan
from bpjax.results.schedule_result import Schedule
from bpjax.results.verification import Verification
from bpjax.settings import Date
from bpjax.task import Task, as_network


def verify(
    network: Network,
    plan: Plan | Schedule | Ids | None = None,
    *,
    off: Ids | None = None,
    schedule: Schedule | None = None,
    max_loss: float | str | None = None,
    max_unserved: float | None = None,
    on_days: float | str | None = None,
    max_area_loss: float | str | None = None,
    cover: int | None = None,
    method: str | None = None,
    penalty: float | None = None,
    beta: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    demand: float | str = 1.0,
    price: float | None = None,
    carbon: float | None = None,
    margin: bool = True,
    failures: bool = False,
    progress: Callable[[], None] | None = None,
) -> Verification:
    """Whether the limits hold: on the recorded times if the network has a history, and else on drawn days.

    What you leave out is taken from the plan, but for `since` and `before`. No headroom is added.

    Args:
        network: The network. It may have been built anew since the plan was made.
        plan: The plan.
        off: In its place, the units that are off: ids, or a mask that is True for them.
        schedule: In its place, a schedule. Each time is judged under its own period's units, and the limits are
            for all times together.
        max_loss: The most that payoff may fall, as a share of the satisfaction with all units on. With no limit, 1%.
        max_unserved: The most users that may go unserved, on average or on the share of days in `on_days`.
        on_days: The share of days on which `max_unserved` holds, such as "95%".
        max_area_loss: The loss limit for every area by itself.
        cover: Each user keeps this many usable units on, or all that it has.
        method: Any of `evaluate`'s, or "both". Under "mirror" each pattern is solved, as in a plan's check.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff).
        samples: How many patterns to take. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        when: Which recorded times count, such as "mon-fri 17:00", or "all".
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        demand: Scales the crowd: 1.2 or "120%" is a fifth more.
        price: The money for a kWh, if the network has watts.
        carbon: The grams of CO2 for a kWh, likewise.
        margin: Whether to work out how far demand can rise. That takes about five more verdicts.
        failures: Whether to fail each running unit in turn.
        progress: Called after each verdict.

    Returns:
        The verdict, in `holds`, and the figures behind it.
    """
    given = {
        "max_loss": max_loss,
        "max_unserved": max_unserved,
        "on_days": on_days,
        "max_area_loss": max_area_loss,
        "cover": cover,
        "method": method,
        "penalty": penalty,
        "beta": beta,
        "samples": samples,
        "seed": seed,
        "when": when,
        "since": since,
        "before": before,
        "demand": demand,
        "price": price,
        "carbon": carbon,
    }
    if len(subjects := [each for each in (plan, off, schedule) if each is not None]) != 1:
        raise InputError("Give the units to judge by one of --plan, --off and --schedule.")
    subject: Any = subjects[0]
    if isinstance(subject, Schedule):
        if failures:
            raise InputError("--failures is for one set of units. Give those of one period with --off and --when.")
        return verify_schedule(as_network(network), subject, given, margin, progress)
    saved = subject if isinstance(subject, Plan) else None
    task, notes = task_to_verify(as_network(network), None if saved is None else saved._settings, given)
    if saved is not None:
        subject, gone = still_there(network, saved.off)
        task = task.warned(*gone, *overlap(task, saved.recorded), *["The plan is partial."] * saved.partial)
    assessor, on = Assessor(task, fixed=True), units_on(network, subject)
    found = replace(_verdict(assessor, on), notes=notes, planned=None if saved is None else saved.recorded)

    def judged(other: Task) -> Judged:
        return (assessor if other is task else Assessor(other, fixed=True)).judged(on)

    if found.converged and margin:
        found = with_margin(found, growth(task, judged, progress))
    return _with_failures(found, assessor, on) if found.converged and failures else found


def _too_close(limits: list[Reading], task: Task) -> Iterator[str]:
    """On recorded times a figure is what happened, however much the days differ."""
    if task.network.history is None and any(each.breaks(2) != each.breaks(-2) for each in limits):
        yield for_caller(
            "A figure is within its error of the limit, so the verdict could go either way. Raise --samples."
        )


def _verdict(assessor: Assessor, on: On) -> Verification:
    task, network, method = assessor.task, assessor.task.network, assessor.settings.methods[0]
    check, limits, sides = assessor.headline(on), assessor.readings(on), comparison(assessor, method, on)
    effects = effects_of(assessor, on)
    own = [] if assessor.check(on) else [*sides.baseline.warnings, *sides.result.warnings]
    own += [f"{check.failed:,} of {check.samples:,} patterns did not converge."] * bool(check.failed)
    warnings = *task.warnings, *own, *_too_close(limits, task), *effects.warnings, *cautions.of_units(task, on)
    return Verification(
        off=tuple(compress(network.unit_ids, ~on)),
        loss=check.loss,
        stderr=check.stderr,
        limits=tuple(limit.record() for limit in limits),
        baseline=sides.baseline,
        result=sides.result,
        converged=sides.converged and all(each.converged for each in assessor.deciding(on)),
        settings=task.settings.to_dict(),
        warnings=cautions.once(warnings),
        recorded=None if network.history is None else network.history.span(),
        by_time=losses_by_time(task, assessor.days(on)),
        areas=worst_areas(check),
        power=effects.power,
        distance=effects.distance,
        fingerprint=task.given.fingerprint,
    )


def _with_failures(found: Verification, assessor: Assessor, on: On) -> Verification:
    ids = assessor.task.network.unit_ids
    rows = [
        row._asdict() | {"unit": ids[row.unit], "wake": None if row.wake is None else ids[row.wake]}
        for row in failures_of(assessor, on)
    ]
    unsound = sum(not row["converged"] for row in rows)
    warnings = [f"The loss of {counted(unsound, 'failure')} did not converge, and is no answer."] * bool(unsound)
    return replace(found, failures=tuple(rows), warnings=(*found.warnings, *warnings))
