"""The objective's slopes at one set of units."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from bpjax.assess.totals import evaluation_of
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points.free_entropy import FreeEntropy
from bpjax.fixed_points.slopes import payoff_slopes
from bpjax.network.network import Network
from bpjax.planning.unit_lists import Ids, units_on
from bpjax.remarks import Remark, Rows
from bpjax.results.display import Printable
from bpjax.results.evaluation import Evaluation
from bpjax.results.figures import json_ready
from bpjax.results.plan_result import Plan
from bpjax.settings import Date, Settings
from bpjax.task import WITHOUT_SLOPES, Task, on_the_mean

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivities(Printable):
    """How the objective changes, under mirror BP. They are an answer only if `converged`."""

    evaluation: Evaluation
    by_unit: Float[np.ndarray, " units"]
    """For each unit of x, the probability that the unit is on."""
    by_user: Float[np.ndarray, " users"]
    """For each unit of the user's presence."""
    converged: bool

    def to_dict(self) -> dict[str, Any]:
        network = self.evaluation.network
        units = dict(zip(network.unit_ids, self.by_unit.tolist(), strict=True))
        users = dict(zip(network.user_ids, self.by_user.tolist(), strict=True))
        return json_ready(self.evaluation.to_dict() | {"converged": self.converged, "units": units, "users": users})

    def to_frame(self) -> "DataFrame":
        """kind ("unit" or "user"), id, sensitivity."""
        import pandas as pd

        network = self.evaluation.network
        return pd.DataFrame(
            {
                "kind": ["unit"] * network.num_units + ["user"] * network.num_users,
                "id": network.unit_ids + network.user_ids,
                "sensitivity": np.concatenate([self.by_unit, self.by_user]),
            }
        )

    def _title(self) -> str:
        mark = "" if self.converged else "NOT CONVERGED, not an answer. "
        return f"{mark}What each unit is worth while it is on, and what each user adds while present"

    def _rows(self) -> Rows:
        network, rows = self.evaluation.network, [("", "id", "worth, in satisfaction")]
        for kind, ids, values, most in (
            ("unit", network.unit_ids, self.by_unit, 30),
            ("user", network.user_ids, self.by_user, 5),
        ):
            order = np.argsort(values, kind="stable")
            shown = [(kind, ids[index], f"{values[index]:,.3f}") for index in order]
            rows += shown if len(shown) <= 2 * most else [*shown[:most], (kind, "...", "..."), *shown[-most:]]
        return rows

    def _notes(self) -> list[str]:
        reading = (
            "The smallest values come first. A unit below 0 is not worth keeping on, and a user below 0 costs the "
            "others more than it gains. Penalty and alpha are included. These are derivatives, so switching a unit "
            "off entirely can cost more."
        )
        return [reading, *map(str, self.evaluation._warnings())]


def sensitivities(
    network: Network,
    off: Ids | Plan = (),
    *,
    penalty: float = 0.0,
    alpha: float = 0.0,
    beta: float = 0.0,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
) -> Sensitivities:
    """The objective's derivatives by each unit's x and each user's presence, under mirror.

    Args:
        network: The network.
        off: The units that are off: ids, a mask that is True for them, or a plan.
        penalty: The satisfaction that an unserved user costs.
        alpha: The satisfaction that one unit of cost is worth.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.

    Returns:
        The slopes, in `by_unit` and `by_user`. They are an answer only if `converged`.
    """
    on = units_on(network, off)
    task = Task.of(
        network, Settings.checked(penalty=penalty, alpha=alpha, beta=beta, when=when, since=since, before=before)
    )
    if (history := task.network.history) is not None:
        task = task.noting(Remark.warning("mean_of_history", on_the_mean("Mirror", len(history))))
    mirror = Mirror(task.game("mirror", WITHOUT_SLOPES))
    estimate = mirror.estimate(on)
    function = FreeEntropy(mirror.solver, network.num_users, network.num_links)
    slopes = payoff_slopes(function, task.settings.penalty, on, estimate.state)
    by_unit, by_user = slopes.x - (task.settings.alpha or 0) * network.cost, slopes.presence
    converged = estimate.converged and np.isfinite(by_unit.sum() + by_user.sum())
    estimate = replace(estimate, remarks=(*task.warning_remarks, *estimate.remarks))
    return Sensitivities(evaluation_of(task, mirror, on, estimate), np.asarray(by_unit), by_user, bool(converged))
