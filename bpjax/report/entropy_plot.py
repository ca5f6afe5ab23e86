"""Draws the entropy against the payoff."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpjax.api.entropy import EntropyCurve
from bpjax.report.marker import PLOT_MARK
from bpjax.report.style import BLUE, INK, MUTED, ORANGE, tidy

_CLOSEST_LABELS = 0.08
"""As a share of the axes."""


def _draw_curve(ax: Axes, curve: EntropyCurve) -> None:
    """The line stops at either side of a jump, since no beta has the payoffs in between."""
    rows = [(beta, each.payoff, each.entropy if each.converged else np.nan) for beta, each in curve.points.items()]
    rows += [point[:3] for point in curve.matches.values()]
    for below, above in curve.jumps:
        rows += [below[:3], ((below.beta + above.beta) / 2, np.nan, np.nan), above[:3]]
    betas, payoffs, entropies = np.transpose(sorted(rows, key=lambda row: row[0]))
    marked = np.isin(betas, list(curve.points)).tolist()
    ax.plot(payoffs, entropies, "o-", markevery=marked, color=BLUE, ms=4, label="mirror, by beta")


def draw_entropy(ax: Axes, curve: EntropyCurve) -> None:
    frame = curve.to_frame()
    points, behaviours = frame[: len(curve.points)], frame[len(curve.points) :].query("converged")
    _draw_curve(ax, curve)
    sound, last = points[points.converged], np.full(2, np.inf)
    places = sound[["payoff", "entropy"]].to_numpy()
    for beta, place in zip(sound.beta, places, strict=True):
        if not (np.abs(place - last) <= _CLOSEST_LABELS * np.ptp(places, axis=0)).all():
            last, (shift, side) = place, (-5, "right") if beta < 0 else (5, "left")
            ax.annotate(f"{beta:g}", place, (shift, 5), textcoords="offset points", ha=side, color=MUTED, size="small")
    for row, (colour, marker) in zip(behaviours.itertuples(), ((ORANGE, "D"), (INK, "s")), strict=False):
        ax.axvline(row.payoff, color=colour, lw=1, ls=(0, (4, 3)), zorder=1)
        where = "beyond the curve" if np.isnan(row.beta) else f"as at beta {row.beta:.2g}"
        if np.isnan(row.beta) and any(below.payoff < row.payoff < above.payoff for below, above in curve.jumps):
            where = "within a jump"
        ax.plot(row.payoff, row.entropy, marker, color=colour, mec="white", ms=9, label=f"{row.method}, {where}")
    if not curve.converged:
        ax.set_title("What did not converge is left out", color=ORANGE, fontweight="bold", fontsize="medium")
    ax.set(xlabel="Payoff", ylabel="Entropy: the log of the number of equilibria")
    ax.margins(0.1)
    ax.legend(loc="lower center", framealpha=1, edgecolor="white", fontsize="small")
    tidy(ax)


def entropy_png(curve: EntropyCurve) -> bytes:
    figure, file = Figure((6, 4), layout="constrained"), io.BytesIO()
    draw_entropy(figure.add_subplot(), curve)
    figure.savefig(file, format="png", dpi=150, metadata={"Software": PLOT_MARK})
    return file.getvalue()
