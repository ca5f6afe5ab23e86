"""The limits on the loss: of the whole network, and of each area."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy
from jaxtyping import Bool, Float

from bpjax.errors import InputError
from bpjax.estimate.estimator import Estimate, Scores, Totals
from bpjax.limits.limit import ROUNDING, Limit, Outcomes, Place, Reading, Record, with_error
from bpjax.limits.measurement import Change, Evidence
from bpjax.network.areas import NO_AREAS, Areas, area_losses
from bpjax.remarks import Remark

if TYPE_CHECKING:
    from bpjax.network.network import Network
    from bpjax.settings import Settings

_LARGE_SHARE = 0.1
"""From this value on, a number with no percent sign was probably meant as a percentage."""


def relative_loss(before: Estimate | Totals, after: Estimate | Totals | Scores, penalty: float) -> np.ndarray:
    """The fall in payoff, as a share of the satisfaction before."""
    fall = before.satisfaction - after.satisfaction + penalty * (after.unserved - before.unserved)
    return np.asarray(fall / (before.satisfaction or 1))


def losses_by_area(areas: Areas, change: Change, penalty: float) -> Float[np.ndarray, " areas"]:
    was, now = (areas.totals(change.game, side.link_use, side.user_unserved) for side in (change.before, change.after))
    return area_losses(was, now, penalty)


class MaxLoss(Limit):
    name = "max_loss"

    def __init__(self, value: float) -> None:
        self.value = self.loss_bound = value

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        return cls(getattr(settings, cls.name))

    def excludes(self, outcomes: Outcomes) -> Bool[np.ndarray, " batch"]:
        return ~(outcomes.loss <= self.value + ROUNDING) | super().excludes(outcomes)

    def read(self, evidence: Evidence) -> list[Reading]:
        return [Reading(self.name, self.value, evidence.figures.loss, evidence.figures.stderr)]

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        return f"a loss of at most {100 * getattr(settings, cls.name):g}%"

    @classmethod
    def show(cls, record: Record) -> str:
        return with_error(record, "z.2%")

    @classmethod
    def cautions(cls, settings: "Settings") -> Iterator[Remark]:
        limit = getattr(settings, cls.name)
        if getattr(limit, "bare", False) and limit >= _LARGE_SHARE:
            yield Remark.warning(
                "no_percent_sign",
                f"The loss limit {limit:g} has no percent sign, so it means {100 * limit:g}%. "
                f"Write {limit:g}% or {100 * limit:g}%.",
            )


class MaxAreaLoss(MaxLoss):
    """The whole network cannot lose more than its worst area, so this limits the total loss too."""

    name = "max_area_loss"
    needs_full_estimate = True
    _areas: Areas
    _penalty: float

    @classmethod
    def of(cls, settings: "Settings", network: "Network") -> Self:
        if (areas := Areas.of(network.user_columns.get("area"))) is None:
            raise InputError(f"--max-area-loss needs areas. {NO_AREAS}")
        limit = super().of(settings, network)
        limit._areas, limit._penalty = areas, settings.penalty
        return limit

    def search_figures(self, change: Change) -> Float[np.ndarray, " areas"]:
        return losses_by_area(self._areas, change, self._penalty)

    def users_behind(self, change: Change) -> "scipy.sparse.csr_array":
        area = self._areas.of_row[change.game.user_row]
        return scipy.sparse.csr_array(
            (np.ones(len(area)), (area, np.arange(len(area)))), (len(self._areas.names), len(area))
        )

    def read(self, evidence: Evidence) -> list[Reading]:
        return [
            Reading(self.name, self.value, area["loss"], area["stderr"], Place("area", name, position))
            for position, (name, area) in enumerate(evidence.figures.areas.items())
        ]

    @classmethod
    def describe(cls, settings: "Settings") -> str:
        return f"{super().describe(settings)} in every area"

    @classmethod
    def show(cls, record: Record) -> str:
        return f"{super().show(record)} in {record['area']}"
