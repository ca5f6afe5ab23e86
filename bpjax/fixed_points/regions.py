"""The best fixed point of each of many problems, region by region, in a few dozen sweeps.

Each problem has a *base*, which is solved in full, and some *trials*, most of which start congested. A district
that can stay congested settles within some twenty sweeps. One that cannot may wander for hundreds, and loses
entropy as it does, so it is peeled: its worst units go back to the base, and the rest go on. The entropy is a sum
of local terms, so each region in which a trial settles elsewhere is judged alone. The regions that gain are
grafted onto the base, and the graft counts only if it converges as a whole and the rule of `choice` prefers it.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from bpjax.fixed_points import districts
from bpjax.fixed_points.choice import standing, verified
from bpjax.fixed_points.problems import Problems, Solutions, joined
from bpjax.fixed_points.starts import Starts
from bpjax.fixed_points.tiles import Solver
from bpjax.network.neighbours import Neighbours

GLANCE, NEAR_GLANCE = 12, 24
"""The sweeps of a trial before it is first compared with its base: as a rule, and at a step of a search."""
ROUGH = 1e-3
"""The residual at which fixed points can be told apart, and their totals are good to about 0.01%."""
SMALL = 2000
"""Up to this many links sweeps are cheap, and one missed collapse is a large share of the satisfaction."""
_LEGS = (8, 8, 8, 12, 16)
_BASE_SWEEPS = 48
_GRAFT_GLANCES = 5
"""A graft has this many times the sweeps of a glance to converge in."""
CALM = 0.05
"""The residual that acceleration waits for. Further out it throws messages onto the floor, and upsets the entropy."""
_NEARLY = 3e-3
"""The residual at which a trial that is out of sweeps may still be grafted."""
_DIFFERENT, _RESTLESS, _TIPPED = 0.03, 0.06, 0.3
"""In the chance that a unit's links are blocked: from the base, over one leg, and in a collapse."""
_ALIKE = 0.1
"""The same, between a trial and a calmer one that it is about to join."""
_HOPELESS, _GAIN = -3.0, 0.05
"""In a region's entropy: below the first it is peeled, and above the second grafted."""
_WORST = 0.3
"""A unit is peeled if it lacks this share of what the region's worst unit lacks."""

Messages = Float[np.ndarray, "lanes 2 ranks users"]
ByUnit = Float[np.ndarray, "lanes units"]
Owners = Int[np.ndarray, " trials"]


class Explored(NamedTuple):
    best: Solutions
    """For each lane. It may not have converged."""
    others: Solutions
    """The other fixed points that turned up."""
    owner: Owners

    @property
    def several(self) -> Bool[np.ndarray, " lanes"]:
        return np.isin(np.arange(len(self.best.entropy)), self.owner)


class Regions:
    """Compares solutions of one game unit by unit. `x` is that of one problem, or of each."""

    def __init__(self, solver: Solver, x: Float[np.ndarray, "*lanes units"]) -> None:
        game = solver.game
        self.solver, self._on = solver, np.atleast_2d(x).max(0)[: game.num_units] > 0
        share = 1 / np.bincount(game.unit)[game.unit]
        size = (solver.layout.link_unit.size, game.num_units)
        self._mean = sparse.csr_array((share.astype(solver.dtype), (solver.position, game.unit)), shape=size)

    def explore(self, problems: Problems, fresh: Starts | None, *others: Messages, glance: int = GLANCE) -> Explored:
        """Each lane's best fixed point.

        `problems` has the bases' starts, and an x for each lane. The trials start from `others`, where those differ
        from the base's start, and from `fresh`.
        """
        count = len(problems.x)
        lanes_of, shape = np.arange(count), (count, *problems.start.shape[-3:])
        bases = np.broadcast_to(problems.start, shape)
        groups = [(lanes_of, bases, problems.damping, problems.accelerate_below)]
        for messages in (np.broadcast_to(each, shape) for each in others):
            differ = (messages != bases).any((1, 2, 3))
            groups.append((lanes_of[differ], messages[differ], problems.damping, CALM))
        if fresh is not None:
            for messages, damping, below in zip(self.solver.spread(fresh.messages), *fresh[1:], strict=True):
                groups.append((lanes_of, np.broadcast_to(messages, shape), damping, below if glance > GLANCE else CALM))
        owners, messages, *paces = zip(*groups, strict=True)
        owner, start = np.concatenate(owners), np.concatenate(messages)
        damping, below = np.repeat(paces, list(map(len, owners)), axis=1)
        first = problems.pick(owner)._replace(start=start, damping=damping, accelerate_below=below)
        # The bases go on beside the trials, or a core would wait for them afterwards.
        is_base = np.arange(len(owner)) < count
        longer = np.maximum(glance, np.minimum(first.max_sweeps, _BASE_SWEEPS))
        sweeps = np.where(is_base & (not districts.applies(self.solver.game)), longer, glance)
        first = first._replace(tolerance=np.where(is_base, first.tolerance, ROUGH), max_sweeps=sweeps)
        lanes = self.solver.run(first, len(owner))
        best = self._finished(problems, lanes.pick(slice(count)))
        trials, owner = self._settled(problems, best, lanes.pick(slice(count, None)), owner[count:])
        if len(owner):
            beaten, whose = self._graft(problems._replace(max_sweeps=_GRAFT_GLANCES * glance), best, trials, owner)
            trials, owner = joined([trials, beaten]), np.concatenate([owner, whose])
        return Explored(best, trials, owner)

    def rivals(self, found: Explored, most: int) -> Float[np.ndarray, "rivals lanes 2 ranks users"]:
        """Each lane's runners-up, which may be the best at the next x. A lane that has too few repeats its best."""
        kept = [[messages] for messages in found.best.messages]
        for trial in np.argsort(-found.others.entropy, kind="stable"):
            known, messages = kept[found.owner[trial]], found.others.messages[trial]
            if len(known) <= most and self._apart(np.array(known), messages[None]).any(1).all():
                known.append(messages)
        rivals = [[each[rank if rank < len(each) else 0] for each in kept] for rank in range(1, max(map(len, kept)))]
        return np.array(rivals).reshape(-1, *found.best.messages.shape)

    def tipped(self, these: Messages, those: Messages) -> Bool[np.ndarray, " lanes"]:
        """Whether some unit that is on has gone from open to full, or back."""
        return (self._apart(these, those, _TIPPED) & self._on).any(1)

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self.solver.game, self._on)

    def _apart(self, these: Messages, those: Messages, by: float = _DIFFERENT) -> Bool[np.ndarray, "lanes units"]:
        gap = np.abs(these[:, 0] / these[:, 1] - those[:, 0] / those[:, 1])
        return ~(gap.reshape(len(gap), self._mean.shape[0]) @ self._mean <= by)

    def _entropy(self, lanes: Solutions) -> ByUnit:
        """A user's term goes to its home."""
        units = self.solver.layout.blocks.units.ravel()
        places, entropy = units < self.solver.game.num_units, lanes.user_entropy @ self._homes
        entropy[:, units[places]] += lanes.unit_entropy[:, places]
        return entropy

    @cached_property
    def _homes(self) -> sparse.csr_array:
        home, size = self._neighbours.home, (self.solver.shape.users, self.solver.game.num_units)
        users = np.flatnonzero(home >= 0)
        return sparse.csr_array((np.ones(len(users)), (users, home[users])), shape=size)

    def _mixed(self, units: Bool[np.ndarray, "lanes units"], these: Messages, others: Messages) -> Messages:
        return np.where(self.solver.pad_units(units)[:, None, self.solver.layout.link_unit] > 0, these, others)

    def _finished(self, problems: Problems, lanes: Solutions) -> Solutions:
        if len(late := np.flatnonzero(~lanes.converged(problems.tolerance))):
            rest = problems.pick(late)._replace(start=lanes.messages[late])
            lanes.put(late, districts.converge(self.solver, rest, len(late)).after(lanes.pick(late)))
        return verified(self.solver, problems, lanes)

    def _peel(self, differs: np.ndarray, restless: np.ndarray, gain: np.ndarray) -> Bool[np.ndarray, " units"]:
        """Of one trial: the units that go back to the base."""
        back = np.zeros_like(differs)
        # Finding the regions is dear, and seldom needed.
        if np.minimum(gain[differs], 0).sum() > _HOPELESS:
            return back
        regions = self._neighbours.regions(differs)
        if all(gain[region].sum() > _HOPELESS for region in regions):
            return back
        for region, wider in zip(regions, self._with_surroundings(regions), strict=True):
            if not max(gain[region].sum(), gain[wider].sum()) > _HOPELESS:
                back[region] = restless[region] | ~(gain[region] > _WORST * np.nanmin(gain[region], initial=0))
        return back

    def _follows(self, trials: Solutions, owner: Owners, trial: int, base: np.ndarray, differs: np.ndarray) -> bool:
        """Whether in each of its regions a trial has nearly joined its base, or a calmer trial of the same problem."""
        calmer = trials.messages[(owner == owner[trial]) & (trials.residual < trials.residual[trial])]
        apart = self._apart(np.concatenate([base[None], calmer]), trials.messages[[trial]], _ALIKE)
        if not apart.any(1).all():
            return True
        if (apart.all(0) & differs).any():
            return False
        return not any(apart[:, region].any(1).all() for region in self._neighbours.regions(differs))

    def _settled(self, problems: Problems, base: Solutions, trials: Solutions, owner: Owners) -> tuple[Solutions, Any]:
        """The trials that reach another fixed point than their base, and whose they are."""
        active, restless = np.arange(len(owner)), np.zeros((len(owner), self.solver.game.num_units), bool)
        elsewhere = np.zeros(len(owner), bool)
        for number, sweeps in enumerate((*_LEGS, 0)):
            now, own = trials.pick(active), base.pick(owner[active])
            differs = self._apart(now.messages, own.messages)
            elsewhere[active] = differs.any(1) & now.converged(ROUGH if sweeps else _NEARLY)
            back = np.zeros_like(differs)
            if number and differs.any():
                gains = self._entropy(now) - self._entropy(own)
                back = np.array([self._peel(*lane) for lane in zip(differs, restless[active], gains, strict=True)])
            more = (differs & ~back).any(1) & (~now.converged(ROUGH) | back.any(1))
            if sweeps and self.solver.game.num_links > SMALL:
                for place in np.flatnonzero(more & ~back.any(1)):
                    more[place] = not self._follows(trials, owner, active[place], own.messages[place], differs[place])
            if not sweeps or not len(active := active[more]):
                break
            start = self._mixed(back, own.messages, now.messages)[more]
            leg = problems.pick(owner[active])._replace(start=start, accelerate_below=CALM)
            trials.put(active, self.solver.run(leg._replace(tolerance=ROUGH, max_sweeps=sweeps), len(active)))
            restless[active] = self._apart(trials.messages[active], start, _RESTLESS)
        return trials.pick(elsewhere), owner[elsewhere]

    def _with_surroundings(self, regions: list[Int[np.ndarray, " _"]]) -> list[Bool[np.ndarray, " units"]]:
        """The regions, each with the units nearest it: some of its entropy lies where messages barely differ."""
        if len(regions) < 2:
            return [np.ones_like(self._on)] * len(regions)
        label = np.repeat(np.arange(len(regions)), list(map(len, regions)))
        nearest = self._neighbours.nearest(np.concatenate(regions))
        return [(nearest >= 0) & (label[nearest] == number) for number in range(len(regions))]

    def _graft(self, problems: Problems, best: Solutions, trials: Solutions, owner: Owners) -> tuple[Solutions, Any]:
        """Put the regions that gain into `best`, and give the bases that they beat, with their lanes.

        A trial stands in whole for a base that did not converge.
        """
        start, entropy, theirs = best.messages.copy(), self._entropy(best), self._entropy(trials)
        missing, changed = ~best.converged(problems.tolerance), np.zeros(len(start), bool)
        ranks = standing(trials.converged(_NEARLY), trials.least(), trials.entropy)
        for trial in np.flatnonzero(np.isfinite(ranks)):
            lane = owner[trial]
            these, those = trials.messages[[trial]], start[[lane]]
            keep, missing[lane] = np.full(entropy.shape[1], missing[lane]), False
            for region in self._with_surroundings(self._neighbours.regions(self._apart(these, those)[0])):
                keep[region] |= (theirs[trial] - entropy[lane])[region].sum() > _GAIN
            if keep.any():
                start[lane], changed[lane] = self._mixed(keep[None], these, those)[0], True
                entropy[lane, keep] = theirs[trial, keep]
        if not len(lanes := np.flatnonzero(changed)):
            return best.pick(lanes), lanes
        grafts, bases = problems.pick(lanes)._replace(start=start[lanes]), best.pick(lanes)
        found = verified(self.solver, grafts, self.solver.run(grafts, len(lanes)))
        sides = ((side.converged(grafts.tolerance), side.least(), side.entropy) for side in (bases, found))
        better = standing(*(np.stack(pair, -1) for pair in zip(*sides, strict=True))).argmax(-1) == 1
        best.put(lanes[better], found.pick(better))
        beaten = better & bases.converged(grafts.tolerance)
        return bases.pick(beaten), lanes[beaten]
