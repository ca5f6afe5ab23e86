"""What each running unit's failure would cost, and which sleeping unit makes up for it best."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from bpjax.assess.assessment import Assessment
from bpjax.assess.assessor import Assessor
from bpjax.assess.period import Period
from bpjax.estimate.estimator import each_off
from bpjax.limits.ceiling import as_utilisation, pushes_allowed
from bpjax.limits.cover import Cover
from bpjax.limits.loss import relative_loss
from bpjax.limits.measurement import Measurement
from bpjax.network.game import ranked_links
from bpjax.results.verdict import by_load
from bpjax.task import Task

Units = Bool[np.ndarray, " units"]
_TRIALS, _LEAST_EACH = 2048, 4
"""The pairs of a failure and a unit to wake that are scored: in all, and for each failure however many there are."""
_WORTH_WAKING = 5e-6
"""A smaller fall in the loss is the solver's noise, and would not show."""


def failures(assessment: Assessment) -> list[dict[str, Any]]:
    """A row for each unit that ever runs, the worst first. In a timetable each is for the unit's worst period."""
    ids, rows = assessment.task.network.unit_ids, []
    # Under a sleep rule, a period stands in with the state in which it has the fewest units on.
    periods = [replace(each, on=each.states[each.states.sum(axis=1).argmin()]) for each in assessment.periods]
    cover = Cover.at_least(1, assessment.task.given)
    worst = _worst_periods(periods, cover)
    for index, period in enumerate(periods):
        for row in _in_period(period.assessor, period.on, np.flatnonzero(worst == index), cover):
            row |= {"unit": ids[row["unit"]], "wake": None if row["wake"] is None else ids[row["wake"]]}
            rows.append(row | {"period": period.name} if assessment.is_timetable else row)
    return sorted(rows, key=lambda row: (row["converged"], row["holds"], -np.nan_to_num(row["loss"])))


def _stranded_by_failure(cover: Cover, on: Units) -> Int[np.ndarray, " units"]:
    """For each running unit, the number of users that have no other."""
    return on * (cover.reach @ (on.astype(np.int32) @ cover.reach == 1).astype(np.int32))


def _losses(assessor: Assessor, on: Units, rows: Bool[np.ndarray, "rows units"], failed: float) -> np.ndarray:
    """The loss of each row, from one batch. A row that did not converge gets the value `failed`."""
    method = assessor.settings.methods[-1]
    scores = assessor.estimator(method).score(rows, near=assessor.estimate(method, on))
    losses = relative_loss(assessor.estimate(method, assessor.all_on), scores, assessor.settings.penalty)
    return np.where(scores.converged, losses, failed)


def _worst_periods(periods: Sequence[Period], cover: Cover) -> Int[np.ndarray, " units"]:
    """For each unit, the period in which its failure is worst, or -1.

    Stranding a place is worst, and pushing a neighbour over the ceiling comes next. After that the loss decides, or
    the neighbours' utilisation if there is no limit on the loss.
    """
    harm = np.where([period.on for period in periods], 0.0, -np.inf)
    for row, period in zip(harm, periods, strict=True):
        if len(periods) == 1 or not len(units := np.flatnonzero(period.on)):
            continue
        task, ceiling = period.assessor.task, period.assessor.settings.max_utilisation
        level = np.zeros(len(units)) if ceiling is None else _fullest_neighbour(task, period.on)[units]
        if by_load(task.settings):
            figure = level
        else:
            figure = _losses(period.assessor, period.on, each_off(period.on, units), np.inf)
        stranding = _stranded_by_failure(cover, period.on)[units] > 0
        row[units] = np.arctan(figure) + 4 * (level > (ceiling or np.inf)) + 8 * stranding
    return np.where(harm.max(axis=0) > -np.inf, harm.argmax(axis=0), -1)


def _fullest_neighbour(task: Task, on: Units) -> Float[np.ndarray, " units"]:
    """For each unit's failure, the highest utilisation that a unit which takes its traffic has too often.

    Each user's traffic is taken to go whole to its best running unit, which is exact under handover.
    """
    game, size = task.fine_game, len(on) + 1
    counts = game.expected[None] if task.network.history is None else task.recorded_counts
    links, users, load = ranked_links(game), np.arange(game.num_users), np.append(game.load, 0)
    unit = np.append(game.unit, len(on))
    running = np.argsort(~np.append(on, True)[unit[links]], axis=1, kind="stable")
    now, then = (links[users, running[:, rank]] for rank in (0, 1))
    moves, move = np.unique(unit[now] * size + unit[then], return_inverse=True)
    failed, receiver = np.divmod(moves, size)
    loads = sparse.csr_array((load[now], (unit[now], users)), (size, len(users))) @ counts.T
    moved = sparse.csr_array((load[then], (move, users)), (len(moves), len(users))) @ counts.T
    after = as_utilisation(
        np.where(moved > 0, loads[receiver] + moved, 0).T, np.append(task.network.capacity, 0)[receiver]
    )
    level = np.zeros(size)
    np.maximum.at(level, failed, np.sort(after, axis=0)[-1 - pushes_allowed(task.settings.pushed_share, len(after))])
    return level[:-1]


def _in_period(assessor: Assessor, on: Units, units: np.ndarray, cover: Cover) -> Iterator[dict[str, Any]]:
    if not len(units):
        return
    failed, stranded = each_off(on, units), _stranded_by_failure(cover, on).tolist()
    wake = _best_to_wake(assessor, on, units)
    repaired = failed[wake >= 0]
    repaired[np.arange(len(repaired)), wake[wake >= 0]] = True
    found = _measured(assessor, on, np.concatenate([failed, repaired]))
    after = iter(found[len(units) :])
    for unit, woken, (figures, holds) in zip(units.tolist(), wake.tolist(), found, strict=False):
        best = next(after)[0] if woken >= 0 else figures
        helps = best.converged and best.loss < figures.loss - _WORTH_WAKING
        yield {
            "unit": unit,
            "loss": figures.loss,
            "stderr": figures.stderr,
            "wake": woken if helps else None,
            "loss_after_waking": best.loss if helps else figures.loss,
            "holds": holds and not (stranded[unit] and assessor.settings.cover),
            "stranded": stranded[unit],
            "converged": figures.converged,
        }


def _measured(assessor: Assessor, on: Units, rows: Bool[np.ndarray, "rows units"]) -> list[tuple[Measurement, bool]]:
    """For each row, the figures of the method with the largest loss, and whether the limits hold under all."""
    by_method = [
        [
            (each.figures, each.figures.converged and not any(reading.breaks() for reading in assessor.read(each)))
            for each in assessor.nearby(method, on, rows)
        ]
        for method in assessor.settings.methods
    ]
    return [
        (max((one for one, _ in row), key=lambda one: (not one.converged, one.loss)), all(holds for _, holds in row))
        for row in zip(*by_method, strict=True)
    ]


def _best_to_wake(assessor: Assessor, on: Units, units: np.ndarray) -> np.ndarray:
    """For the failure of each of `units`, the best of the sleeping units that share users with it, or -1."""
    game, wake = assessor.task.fine_game, np.full(len(units), -1)
    links, shape = np.flatnonzero(game.weight <= game.capacity[game.unit]), (game.num_users, game.num_units)
    ends, use = (game.user[links], game.unit[links]), assessor.uses(on)[1][game.link_row[links]]
    # Those who use a unit count most, but its failure also moves those who only could.
    served = sparse.csr_array((use + 1e-6 * game.expected[ends[0]], ends), shape)
    appeal = sparse.csr_array(((1 + game.satisfaction[links]) * ~on[ends[1]], ends), shape)
    shared, most = (served.T @ appeal).tocsr()[units].toarray(), max(_LEAST_EACH, _TRIALS // len(units))
    ranked = np.argsort(-shared, axis=1, kind="stable")[:, :most]
    failure, place = np.nonzero(np.take_along_axis(shared, ranked, axis=1))
    if not len(failure):
        return wake
    unit, rows = ranked[failure, place], each_off(on, units[failure])
    rows[np.arange(len(rows)), unit] = True
    for row in np.argsort(-_losses(assessor, on, rows, np.inf), kind="stable"):
        wake[failure[row]] = unit[row]
    return wake
