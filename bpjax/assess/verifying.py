"""The workflow of `verify`. A plan and a timetable differ only in how their assessment is made."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from bpjax.assess import cautions
from bpjax.assess.assessment import Assessment
from bpjax.assess.assessor import Assessor, On
from bpjax.assess.failures import failures as failures_of
from bpjax.assess.margin import growth
from bpjax.assess.period import Period
from bpjax.assess.unit_loads import states_of
from bpjax.errors import InputError
from bpjax.limits.all_limits import given_kinds, limits_service
from bpjax.network.network import Network
from bpjax.remarks import Remark, counted, once, quote, some
from bpjax.results.plan_result import Plan
from bpjax.results.verification import Verification
from bpjax.settings import Settings
from bpjax.task import Task, with_default_limits

_LIMITS = {"the loss": ("max_loss", "max_area_loss"), "utilisation": ("max_utilisation",), "cover": ("cover",)}

_FROM_FEWER_STARTS = Remark.note(
    "fewer_starts",
    "Under mirror, the margin and the failures are solved from fewer starts than the verdict, so they can miss "
    "congestion and look better than they are. Confirm a figure that matters with --demand or --off.",
)


class Extras(NamedTuple):
    """What a verdict may be asked for beyond the limits."""

    margin: bool = False
    failures: bool = False
    progress: Callable[[], None] | None = None


def settings_to_verify(
    network: Network, saved: Settings | None, given: Mapping[str, Any]
) -> tuple[Settings, list[Remark]]:
    """The plan's settings, overruled by those that are given, and notes on what was taken."""
    given = {name: value for name, value in given.items() if value is not None}
    checked, notes = Settings.checked(**given), []
    settings = Settings() if saved is None else saved.to_verify(recorded=network.history is not None)
    if settings.when is not None and "when" not in given:
        text = f"The times are the plan's own, {quote(settings.when)}. For others, give --when."
        notes.append(Remark.note("times_of_the_plan", text))
    known = set(network.unit_ids)
    settings = replace(settings, keep=tuple(unit for unit in settings.keep if unit in known), check=True)
    settings = replace(settings, **{name: getattr(checked, name) for name in given})
    # A cover that the user gives here is a limit to judge by itself. One that a plan got by default is not.
    only_cover = bool(given.get("cover") or (settings.cover and network.history is None))
    settings, defaults = with_default_limits(network, settings, loss=not limits_service(settings) and not only_cover)
    if settings.demand != 1:
        notes.append(Remark.note("scaled_demand", f"Demand is scaled to {100 * settings.demand:g}%."))
    return settings, [*notes, *defaults]


def still_there(network: Network, ids: Sequence[str]) -> tuple[list[str], list[Remark]]:
    """Those of a plan's units that the network has, and a warning that names the others."""
    known = set(network.unit_ids)
    if not (gone := [unit for unit in ids if unit not in known]):
        return list(ids), []
    if len(gone) == len(ids) > 1:
        raise InputError(
            f"The network has none of the plan's units: {some(gone, 10)}. Give the network that it is for."
        )
    text = f"Gone from the network, and so left out: {counted(len(gone), 'unit')} of the plan, {some(gone)}."
    return [unit for unit in ids if unit in known], [Remark.warning("units_gone", text)]


def verified_plan(network: Network, subject: Plan | On, given: Mapping[str, Any], extras: Extras) -> Verification:
    """`subject` is a plan, or the units that are on."""
    plan = subject if isinstance(subject, Plan) else None
    settings, remarks = settings_to_verify(network, None if plan is None else plan._settings, given)
    task = Task.to_verify(network, settings).noting(*remarks)
    if isinstance(subject, Plan):
        off, gone = still_there(network, subject.off)
        unfinished = [Remark.warning("partial", "The plan is partial.")] if subject.partial else []
        task, on = task.noting(*gone, *unfinished), task.without(network.unit_indices(off).tolist())
    else:
        on = subject
    planned = None if plan is None else plan.recorded
    assessor = partial(Assessor, fixed=True, other_demands=[])
    return verified(task, lambda each: Assessment.of_plan(assessor(each), on), planned, extras)


def verified(
    task: Task, assess: Callable[[Task], Assessment], planned: Mapping[str, Any] | None, extras: Extras
) -> Verification:
    """`planned` is the history that the subject was made from, if that is known."""
    assessment, network = assess(task), task.network
    overlap = list(_overlap(task, planned))
    remarks = [*overlap, *task.remarks, *_of_methods(assessment), *_too_close(assessment)]
    remarks += [*cautions.of_power(assessment), *cautions.of_assessment(assessment), *_not_judged(task, extras)]
    found = Verification(
        verdict=assessment.verdict,
        off=tuple(compress(network.unit_ids, assessment.ever_off)),
        baseline=assessment.totals.baseline,
        result=assessment.totals.result,
        settings=task.settings.to_dict(),
        planned=planned,
        unseen=None if planned is None or network.history is None else not overlap,
        by_time=tuple(assessment.by_time),
        by_day=tuple(assessment.by_day),
        areas=tuple(assessment.areas),
        periods=tuple(assessment.by_period) if assessment.is_timetable else None,
        power=assessment.power,
        distance=assessment.distance,
        fingerprint=task.given.fingerprint,
        _units=assessment.unit_table(),
        _unit_columns=network.unit_columns,
        _states=states_of(network, assessment.periods, task.settings.methods[-1]),
    )
    if found.converged and extras.margin:
        room = growth(assessment, assess, extras.progress)
        points = tuple(point._asdict() for point in room.points)
        found = replace(found, margin=room.margin, margin_at_least=room.at_least, by_demand=points)
        if room.margin is None:
            remarks.append(
                Remark.warning("margin_unknown", "The margin is not known: at another demand the method failed.")
            )
    if found.converged and extras.failures:
        found = replace(found, failures=tuple(rows := failures_of(assessment)))
        if unsound := sum(not row["converged"] for row in rows):
            text = f"The loss of {counted(unsound, 'failure')} did not converge, and is no answer."
            remarks.append(Remark.warning("failures_not_converged", text))
    if found.converged and (extras.margin or extras.failures) and task.kinds[0].solves_mean_day:
        remarks.append(_FROM_FEWER_STARTS)
    return replace(found, remarks=once(remarks))


def _overlap(task: Task, planned: Mapping[str, Any] | None) -> Iterator[Remark]:
    if (history := task.network.history) is None or planned is None:
        return
    first, last = (np.datetime64(planned[end]) for end in ("first", "last"))
    if seen := int(((history.times >= first) & (history.times <= last)).sum()):
        yield Remark.warning(
            "overlap",
            f"{seen:,} of these {counted(len(history), 'time')} overlap those that the plan was made from, which "
            f"flatters it. For a fair test give --since {last.astype('datetime64[D]') + 1}.",
        )


def _of_methods(assessment: Assessment) -> Iterator[Remark]:
    def warnings(period: Period) -> Iterator[Remark]:
        assessor, on = period.assessor, period.on
        yield from cautions.of_check(assessor, on)
        for method in assessment.settings.methods:
            yield from (each for each in cautions.of_solver(assessor, on, method) if each.level == "warning")
            yield from cautions.unserved_for_free(method, assessor.comparison(method, on))

    if assessment.is_timetable:
        return cautions.by_period({period.name: warnings(period) for period in assessment.periods})
    return warnings(assessment.periods[0])


def _too_close(assessment: Assessment) -> Iterator[Remark]:
    """On recorded times a figure is what happened, however much the days differ."""
    if assessment.task.network.history is None and any(
        each.breaks(2) != each.breaks(-2) for each in assessment.readings
    ):
        text = "A figure is within its error of the limit, so the verdict could go either way. Raise --samples."
        yield Remark.warning("too_close", text)


def _not_judged(task: Task, extras: Extras) -> Iterator[Remark]:
    """A verdict says what it did not judge."""
    given = {kind.name for kind in given_kinds(task.settings)}
    left_out = [words for words, names in _LIMITS.items() if given.isdisjoint(names)]
    sentences = [f"No limit was set on {' or on '.join(left_out)}."] if left_out else []
    sentences += [] if extras.failures else ["Failures of units were not judged (--failures)."]
    if sentences:
        yield Remark.note("not_judged", " ".join(sentences))
