"""The range of the equilibria, from poor to good: how many there are at each payoff."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bpjax.api.evaluate import evaluate, with_cautions
from bpjax.assess.totals import evaluation_of
from bpjax.errors import InputError
from bpjax.estimate.beta_path import BetaPath, Jump, Point
from bpjax.estimate.mirror import Mirror
from bpjax.network.network import Network
from bpjax.planning.unit_lists import Ids, units_on
from bpjax.remarks import Remark, Rows, once
from bpjax.results.display import WithRemarks
from bpjax.results.evaluation import Evaluation
from bpjax.results.figures import json_ready
from bpjax.results.plan_result import Plan
from bpjax.settings import Date, Settings
from bpjax.task import Task, on_the_mean

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
_BETAS, _USUAL_STAKES = (-0.3, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1), 14
"""They suit the paper's S3, and are scaled to other ranges of payoff."""
_BEHAVIOURS = ("arrivals", "best-response")
_TOTALS = ("payoff", "satisfaction", "load", "unserved")


@dataclass(frozen=True, repr=False, eq=False)
class EntropyCurve(WithRemarks):
    """What `entropy_curve` returns."""

    points: Mapping[float, Evaluation]
    """Under mirror, by rising beta."""
    behaviours: Mapping[str, Evaluation]
    """Under "arrivals" and "best-response"."""
    remarks: tuple[Remark, ...] = ()
    """Those of all the evaluations."""
    matches: Mapping[str, Point] = field(default_factory=dict)
    """For each behaviour, the point of the curve that has its payoff, if there is one."""
    jumps: tuple[Jump, ...] = ()
    """Where the best fixed point changes: the `beta`, `payoff` and `entropy` just below each jump, and just above."""

    @property
    def converged(self) -> bool:
        """Whether all points are an answer. Each row says so for itself."""
        return all(each.converged for each in (*self.points.values(), *self.behaviours.values()))

    def _place(self, behaviour: Evaluation) -> dict[str, float]:
        """The beta and entropy at which the curve has the same payoff. They are NaN if it has no such point."""
        point = self.matches.get(behaviour.method)
        return {name: math.nan if point is None else getattr(point, name) for name in ("beta", "entropy")}

    def _records(self) -> list[dict[str, Any]]:
        placed = [({"beta": beta, "entropy": each.entropy}, each) for beta, each in self.points.items()]
        placed += [(self._place(each), each) for each in self.behaviours.values()]
        return [
            {"method": each.method} | place | {name: getattr(each, name) for name in (*_TOTALS, "converged")}
            for place, each in placed
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        data = {"format": FORMAT, "converged": self.converged, **self._remarks_as_data(), "rows": self._records()}
        data["jumps"] = [{"below": below._asdict(), "above": above._asdict()} for below, above in self.jumps]
        return json_ready(data)

    def to_frame(self) -> "DataFrame":
        """method, beta, entropy, the totals and converged. A behaviour has the beta and entropy of its payoff."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def _title(self) -> str:
        mark = "" if self.converged else "NOT CONVERGED where marked. "
        return f"{mark}The equilibria, from poor to good"

    def _rows(self) -> Rows:
        def shown(value: float, style: str) -> str:
            return "" if math.isnan(value) else format(value, style)

        return [("method", "beta", "entropy", *_TOTALS)] + [
            (
                row["method"] if row["converged"] else f"{row['method']} (not converged)",
                shown(row["beta"], ".3g"),
                *(shown(row[name], ",.2f") for name in ("entropy", *_TOTALS)),
            )
            for row in self._records()
        ]

    def _notes(self) -> list[str]:
        reading = (
            "About exp(entropy) equilibria have each payoff. A behaviour has the beta and entropy at which the curve "
            "has its payoff, or none beyond the curve's ends or within a jump. Its load and unserved users may differ "
            "from the curve's."
        )
        jumps = (
            f"Near beta {below.beta:.3g} the payoff jumps from {below.payoff:,.2f} to {above.payoff:,.2f}."
            for below, above in self.jumps
        )
        return [reading, *jumps, *map(str, self._warnings())]


def _checked_betas(network: Network, betas: Iterable[float] | None, penalty: float) -> list[float]:
    if betas is None:
        scale = _USUAL_STAKES / (network.satisfaction.max(initial=0) + penalty or _USUAL_STAKES)
        betas = [float(f"{beta * scale:.2g}") for beta in _BETAS]
    if (
        isinstance(betas, str)
        or not isinstance(betas, Iterable)
        or not (values := sorted({Settings.checked(beta=beta).beta for beta in betas}))
    ):
        raise InputError("--betas must be a list of numbers, such as 0,0.1,0.3.")
    Task.of(network, Settings(penalty=penalty, beta=max(values, key=abs))).game("mirror")  # refuses too large a beta
    return values


def _evaluated(network: Network, settings: Settings, on: np.ndarray, path: BetaPath) -> Evaluation:
    """What `evaluate` gives. Its fixed point is added to the path."""
    task = Task.to_evaluate(network, settings)
    mirror = Mirror(task.game("mirror"))
    path.add(mirror, estimate := mirror.estimate(on))
    (estimate,) = with_cautions(task, mirror, on[None], [estimate])
    return evaluation_of(task, mirror, on, estimate)


def entropy_curve(
    network: Network,
    off: Ids | Plan = (),
    *,
    betas: Iterable[float] | None = None,
    penalty: float = 0.0,
    samples: int | None = None,
    seed: int = 0,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    progress: Callable[[float], None] | None = None,
) -> EntropyCurve:
    """The entropy against the payoff, from poor equilibria to the best, and where simulated users end up on it.

    Args:
        network: The network.
        off: The units that are off: ids, a mask, or a plan.
        betas: A point for each, under mirror. By default 13, from -0.3 to 1 where one user's payoff ranges over 14,
            and in inverse proportion for other ranges.
        penalty: The satisfaction that an unserved user costs.
        samples: How many the two simulations draw.
        seed: The same seed gives the same samples.
        when: Which recorded times count, such as "mon-fri 17:00". By default all.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        progress: Called with the share of the work that is done.

    Returns:
        The curve, which prints as a table. `plot_entropy` draws it.
    """
    mask, settings = (
        ~units_on(network, off),
        Settings.checked(penalty=penalty, samples=samples, seed=seed, when=when, since=since, before=before),
    )
    task = Task.of(network, settings)
    values, remarks = _checked_betas(network := task.network, betas, settings.penalty), list(task.warning_remarks)
    if isinstance(off, Plan) and off.fingerprint != task.given.fingerprint:
        remarks.append(Remark.warning("other_network", "The plan was made for another network."))
    task.estimator("arrivals")  # refuses too many samples before the work
    if network.history is not None:
        remarks.append(Remark.warning("mean_of_history", on_the_mean("Mirror", len(network.history))))
    general = {remark.code for remark in remarks}

    def own_warnings(case: str, found: Evaluation) -> list[Remark]:
        """Those that are not about the curve as a whole."""
        return [replace(each, text=f"{case}: {each.text}") for each in found._warnings() if each.code not in general]

    points, behaviours, path = {}, {}, BetaPath(~mask)
    for beta in values:
        points[beta] = _evaluated(network, Settings(method="mirror", penalty=settings.penalty, beta=beta), ~mask, path)
        remarks += own_warnings(f"Beta {beta:g}", points[beta])
        if progress is not None:
            progress(len(points) / (len(values) + 1))
    for name in _BEHAVIOURS:
        try:
            behaviours[name] = evaluate(network, mask, method=name, penalty=penalty, samples=samples, seed=seed)
            remarks += own_warnings(name, behaviours[name])
        except InputError as error:
            remarks.append(Remark.warning("no_figures", f"There are no figures under {name}. {error}"))
    jumps = tuple(path.jumps())
    found = {name: path.matching(each.payoff) for name, each in behaviours.items() if each.converged}
    matches = {name: point for name, point in found.items() if point is not None}
    return EntropyCurve(points, behaviours, once(remarks), matches, jumps)
