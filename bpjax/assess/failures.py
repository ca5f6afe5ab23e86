"""What each running unit's failure would cost, and which sleeping unit makes up for it best."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from bpjax.assess.assessor import Assessor, On
from bpjax.estimate.estimator import each_off
from bpjax.network.game import usable
from bpjax.search.scorer import relative_loss

_TRIALS, _LEAST_EACH = 2048, 4
"""The pairs of a failure and a unit to wake that are scored: in all, and for each failure however many there are."""
_WORTH_WAKING = 5e-6
"""In loss. Less is the solver's noise, and would not show."""


class Failure(NamedTuple):
    unit: int
    loss: float
    """Against all units on."""
    stderr: float
    wake: int | None
    loss_after_waking: float
    converged: bool


def failures(assessor: Assessor, on: On) -> list[Failure]:
    """One for each unit that is on, the worst first."""
    if not len(units := np.flatnonzero(on)):
        return []
    failed = each_off(on, units)
    wake = _best_to_wake(assessor, on, failed)
    mended = failed[wake >= 0]
    mended[np.arange(len(mended)), wake[wake >= 0]] = True
    checks = assessor.nearby(on, np.concatenate([failed, mended]))
    found, after = [], iter(checks[len(units) :])
    for unit, woken, check in zip(units.tolist(), wake.tolist(), checks, strict=False):
        best = next(after) if woken >= 0 else check
        helps = best.converged and best.loss < check.loss - _WORTH_WAKING
        loss = best.loss if helps else check.loss
        found.append(Failure(unit, check.loss, check.stderr, woken if helps else None, loss, check.converged))
    return sorted(found, key=lambda failure: (failure.converged, -np.nan_to_num(failure.loss)))


def _best_to_wake(assessor: Assessor, on: On, failed: Bool[np.ndarray, "failures units"]) -> np.ndarray:
    """For each failure, the best of the sleeping units that share users with it, or -1."""
    game, settings, wake = assessor.task.fine_game, assessor.settings, np.full(len(failed), -1)
    links, shape = usable(game)[0], (game.num_users, game.num_units)
    ends, use = (game.user[links], game.unit[links]), assessor.uses(on)[1][game.link_row[links]]
    # Those who use a unit count most, but its failure also moves those who only could.
    served = sparse.csr_array((use + 1e-6 * game.expected[ends[0]], ends), shape)
    appeal = sparse.csr_array(((1 + game.satisfaction[links]) * ~on[ends[1]], ends), shape)
    shared, most = (served.T @ appeal).tocsr()[np.flatnonzero(on)].toarray(), max(_LEAST_EACH, _TRIALS // len(failed))
    ranked = np.argsort(-shared, axis=1, kind="stable")[:, :most]
    failure, place = np.nonzero(np.take_along_axis(shared, ranked, axis=1))
    if not len(failure):
        return wake
    unit, rows, method = ranked[failure, place], failed[failure], settings.methods[-1]
    rows[np.arange(len(rows)), unit] = True
    scores = assessor.estimator(method).score(rows, near=assessor.estimate(method, on))
    losses = relative_loss(assessor.estimate(method, assessor.all_on), scores, settings.penalty)
    for row in np.argsort(-np.where(scores.converged, losses, np.inf), kind="stable"):
        wake[failure[row]] = unit[row]
    return wake
