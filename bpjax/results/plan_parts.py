"""The parts of a plan that have figures of their own."""

from dataclasses import dataclass

from bpjax.results.figures import Figures


def loss_between(before: Figures, after: Figures) -> float:
    """The fall in payoff, as a share of the satisfaction before."""
    return (before.payoff - after.payoff) / (before.satisfaction or 1)


@dataclass(frozen=True)
class Comparison:
    """One method's figures with all units on, and under the plan."""

    baseline: Figures
    result: Figures

    @property
    def loss(self) -> float:
        """The fall in payoff, as a share of the satisfaction with all units on."""
        return loss_between(self.baseline, self.result)

    @property
    def converged(self) -> bool:
        return self.baseline.converged and self.result.converged


@dataclass(frozen=True)
class Bound:
    saved: float
    """No plan within the limits saves more, however users choose."""


@dataclass(frozen=True)
class Backtest:
    """The same procedure on the earlier times, judged with no headroom on the last third of the days."""

    loss: float
    holds: bool
    since: str
    """The first day that it was judged on."""
    stderr: float
    units_off: int

    def __str__(self) -> str:
        return (
            f"Backtest: planned the same way before {self.since}, {self.units_off:,} go off and lose {self.loss:z.2%} "
            f"from then on. It {'holds' if self.holds else 'breaks'}."
        )
