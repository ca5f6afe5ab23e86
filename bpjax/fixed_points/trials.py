"""The best fixed point of each of many problems, in a few dozen sweeps.

Each problem has a *base*, which is solved in full, and some *trials*, most of which start congested. A district
that can stay congested settles within some twenty sweeps. One that cannot may wander for hundreds, and loses
entropy as it does, so it is peeled: its worst units go back to the base, and the rest go on. Where a trial settles
with more entropy than its base, it is grafted on.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from bpjax.fixed_points import districts
from bpjax.fixed_points.choice import CLOSE, apart, verified
from bpjax.fixed_points.problems import Messages, Problems, Solutions, joined
from bpjax.fixed_points.regions import GRAFTABLE, Owners, Regions
from bpjax.fixed_points.starts import Starts
from bpjax.fixed_points.tiles import Solver

SHORT_TRIAL, LONG_TRIAL = 12, 24
"""The sweeps of a trial before it is first compared with its base."""
ROUGH = 1e-3
"""The residual at which fixed points can be told apart, and their totals are good to about 0.01%."""
SMALL = 2000
"""Up to this many links sweeps are cheap, and one missed collapse is a large share of the satisfaction."""
CALM = 0.05
"""The residual that acceleration waits for. Further out it throws messages onto the floor, and upsets the entropy."""
_LEGS = (8, 8, 8, 12, 16)
_BASE_SWEEPS = 48
_GRAFT_TRIALS = 5
"""A graft has this many times the sweeps of a trial to converge in."""
_HOPELESS = -3.0
"""A region that gains less entropy than this is peeled."""
_WORST, _RESTLESS = 0.3, 0.06
"""There a unit goes back if it lacks this share of what the worst one lacks, or moved this far in the last leg."""


class Explored(NamedTuple):
    best: Solutions
    """For each lane. It may not have converged."""
    others: Solutions
    """The other fixed points that turned up."""
    owner: Owners

    @property
    def several(self) -> Bool[np.ndarray, " lanes"]:
        return np.isin(np.arange(len(self.best.entropy)), self.owner)


def explore(
    solver: Solver, problems: Problems, fresh: Starts | None, *others: Messages, trial_sweeps: int = SHORT_TRIAL
) -> Explored:
    """Each lane's best fixed point.

    `problems` has the bases' starts, and an x for each lane. The trials start from `others`, where those differ
    from the base's start, and from `fresh`.
    """
    count, regions = len(problems.x), Regions(solver, problems.x)
    lanes_of, shape = np.arange(count), (count, *problems.start.shape[-3:])
    bases = np.broadcast_to(problems.start, shape)
    groups = [(lanes_of, bases, problems.damping, problems.accelerate_below)]
    for messages in (np.broadcast_to(each, shape) for each in others):
        differ = (messages != bases).any((1, 2, 3))
        groups.append((lanes_of[differ], messages[differ], problems.damping, CALM))
    if fresh is not None:
        for messages, damping, below in zip(solver.spread(fresh.messages), *fresh[1:], strict=True):
            groups.append(
                (lanes_of, np.broadcast_to(messages, shape), damping, below if trial_sweeps > SHORT_TRIAL else CALM)
            )
    owners, messages, *paces = zip(*groups, strict=True)
    owner, start = np.concatenate(owners), np.concatenate(messages)
    damping, below = np.repeat(paces, list(map(len, owners)), axis=1)
    first = problems.pick(owner)._replace(start=start, damping=damping, accelerate_below=below)
    # The bases go on beside the trials, or a core would wait for them afterwards.
    is_base = np.arange(len(owner)) < count
    longer = np.maximum(trial_sweeps, np.minimum(first.max_sweeps, _BASE_SWEEPS))
    sweeps = np.where(is_base & (not districts.applies(solver.game)), longer, trial_sweeps)
    first = first._replace(tolerance=np.where(is_base, first.tolerance, ROUGH), max_sweeps=sweeps)
    lanes = solver.run(first, len(owner))
    best = _finished(solver, problems, lanes.pick(slice(count)))
    trials, owner = _settled(regions, problems, best, lanes.pick(slice(count, None)), owner[count:])
    if len(owner):
        beaten, whose = regions.graft(problems._replace(max_sweeps=_GRAFT_TRIALS * trial_sweeps), best, trials, owner)
        trials, owner = joined([trials, beaten]), np.concatenate([owner, whose])
    return Explored(best, trials, owner)


def _finished(solver: Solver, problems: Problems, lanes: Solutions) -> Solutions:
    if len(late := np.flatnonzero(~lanes.converged(problems.tolerance))):
        rest = problems.pick(late)._replace(start=lanes.messages[late])
        lanes.put(late, districts.converge(solver, rest, len(late)).after(lanes.pick(late)))
    return verified(solver, problems, lanes)


def _settled(
    regions: Regions, problems: Problems, base: Solutions, trials: Solutions, owner: Owners
) -> tuple[Solutions, Owners]:
    """The trials that reach another fixed point than their base."""
    solver, active, elsewhere = regions.solver, np.arange(len(owner)), np.zeros(len(owner), bool)
    restless = np.zeros((len(owner), solver.game.num_units), bool)
    for number, sweeps in enumerate((*_LEGS, 0)):
        now, own = trials.pick(active), base.pick(owner[active])
        differs = apart(solver, now.messages, own.messages)
        elsewhere[active] = differs.any(1) & now.converged(ROUGH if sweeps else GRAFTABLE)
        if not sweeps:
            break
        back = np.zeros_like(differs)
        if number and differs.any():
            gains = regions.entropy(now) - regions.entropy(own)
            back = np.array([_peel(regions, *lane) for lane in zip(differs, restless[active], gains, strict=True)])
        more = (differs & ~back).any(1) & (~now.converged(ROUGH) | back.any(1))
        if solver.game.num_links > SMALL:
            for place in np.flatnonzero(more & ~back.any(1)):
                more[place] = not _follows(regions, trials, owner, active[place], own.messages[place], differs[place])
        if not len(active := active[more]):
            break
        start = regions.mixed(back, own.messages, now.messages)[more]
        leg = problems.pick(owner[active])._replace(start=start, accelerate_below=CALM)
        trials.put(active, solver.run(leg._replace(tolerance=ROUGH, max_sweeps=sweeps), len(active)))
        restless[active] = apart(solver, trials.messages[active], start, _RESTLESS)
    return trials.pick(elsewhere), owner[elsewhere]


def _peel(regions: Regions, differs: np.ndarray, restless: np.ndarray, gain: np.ndarray) -> Bool[np.ndarray, " units"]:
    """Of one trial: the units that go back to the base."""
    back = np.zeros_like(differs)
    # Finding the regions is expensive, and seldom needed.
    if np.minimum(gain[differs], 0).sum() > _HOPELESS:
        return back
    parts = regions.split(differs)
    if all(gain[region].sum() > _HOPELESS for region in parts):
        return back
    for region, wider in zip(parts, regions.widened(parts), strict=True):
        if not max(gain[region].sum(), gain[wider].sum()) > _HOPELESS:
            back[region] = restless[region] | ~(gain[region] > _WORST * np.nanmin(gain[region], initial=0))
    return back


def _follows(
    regions: Regions, trials: Solutions, owner: Owners, trial: int, base: np.ndarray, differs: np.ndarray
) -> bool:
    """Whether in each of its regions a trial has nearly joined its base, or a calmer trial of the same problem."""
    calmer = trials.messages[(owner == owner[trial]) & (trials.residual < trials.residual[trial])]
    far = apart(regions.solver, np.concatenate([base[None], calmer]), trials.messages[[trial]], CLOSE)
    if not far.any(1).all():
        return True
    if (far.all(0) & differs).any():
        return False
    return not any(far[:, region].any(1).all() for region in regions.split(differs))
