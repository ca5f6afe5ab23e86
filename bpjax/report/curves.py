"""Draws what the users lose: against the cost saved, and against demand."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bpjax.report.style import BLUE, INK, ORANGE, PALE_BLUE, PERCENT, key_below, limit_line, loss_axis, tidy
from bpjax.results.plan_result import Plan
from bpjax.results.verification import Verification
from bpjax.settings import Settings


def draw_curve(ax: Axes, curve: Plan, chosen: Plan | None, figure: str, *, by_cost: bool = True) -> None:
    """`figure` is "loss" or "unserved". It is drawn against the cost saved, or else against the units that are off."""
    frame, method, cost = curve.to_frame(), curve.result.method, curve.baseline.cost if by_cost else 0
    x = (frame["saved"] / cost if cost else frame["units_off"]).to_numpy()
    y, sound = frame[figure].to_numpy(), frame["converged"].to_numpy()
    # Without steps there are two points, and nothing is known between them.
    line: dict[str, Any] = {"ls": "-" if curve.steps else "", "marker": "o" if len(frame) <= 70 else "", "ms": 3}
    ax.plot(x, np.where(sound, y, np.nan), color=BLUE, lw=1.8, label=f"each step, {method}", **line)
    if not sound.all():
        ax.plot(x[~sound], y[~sound], "x", color=INK, label="not converged")
    if chosen is not None:
        at = chosen.saved / cost if cost else len(chosen.off)
        for name, comparison in sorted(chosen.methods.items(), key=lambda item: item[0] != method):
            mark: dict[str, Any] = (
                {"marker": "o", "mfc": ORANGE, "mec": "white", "ms": 11}
                if name == method
                else {"marker": "D", "mfc": "none", "mec": INK, "ms": 6}
            )
            value = comparison.loss if figure == "loss" else comparison.result.unserved
            failed = "" if comparison.converged else " (not converged)"
            ax.plot(at, value, ls="", mew=1.2, label=f"the plan, {name}{failed}", **mark)
    settings = Settings.stored((chosen or curve).settings)
    # A limit on some days is no line for the mean.
    if (limit := getattr(settings, f"max_{figure}")) is not None and not (figure == "unserved" and settings.on_days):
        limit_line(ax, limit)

    ax.set_xlabel("Cost saved" if cost else "Units off")
    if cost:
        ax.xaxis.set_major_formatter(PERCENT)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if figure == "loss":
        loss_axis(ax, np.nanmax([0, *y[np.isfinite(y)]]))
    else:
        ax.set_ylabel("Unserved users")
    tidy(ax)


def draw_growth(figure: Figure, verdict: Verification) -> None:
    """Only the marks are known. The line between them guides the eye."""
    ax, limit = figure.add_subplot(), verdict.settings["max_loss"]
    x, y, holds = (np.array([point[name] for point in verdict.by_demand]) for name in ("demand", "loss", "holds"))
    ax.plot(x - 1, y, color=PALE_BLUE, lw=1.5)
    for points, marker, colour, label in ((holds, "o", BLUE, "holds"), (~holds, "X", ORANGE, "breaks")):
        if points.any():
            ax.plot(x[points] - 1, y[points], marker, color=colour, mec="white", ms=9, label=label)
    if limit is not None:
        limit_line(ax, limit)
    if verdict.margin is not None and verdict.margin > -1 and not verdict.margin_at_least:
        ax.axvline(verdict.margin, color=BLUE, lw=1, label="the margin", zorder=1)
    ax.axhline(0, lw=0)  # the axis takes in 0
    ax.set_xlabel("Change in demand")
    ax.xaxis.set(major_locator=MaxNLocator(5, steps=(1, 2, 5, 10)), major_formatter=PERCENT)
    loss_axis(ax, y.max())
    tidy(ax)
    key_below(figure)
