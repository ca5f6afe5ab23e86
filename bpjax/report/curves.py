"""Draws the trade-off between the cost saved and what the users lose."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from bpjax.api.plan_result import Plan
from bpjax.report.style import BLUE, INK, MUTED, ORANGE, tidy
from bpjax.settings import Settings

_PERCENT = FuncFormatter(lambda share, _: f"{round(100 * share, 6) + 0:,g}%")
_STEEP = 0.2
"""Above this loss a linear axis would flatten the first few percent, where plans are chosen."""


def draw_curve(ax: Axes, curve: Plan, chosen: Plan | None, figure: str) -> None:
    """`figure` is "loss" or "unserved"."""
    frame, method, cost = curve.to_frame(), curve.result.method, curve.baseline.cost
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
        ax.axhline(limit, color=MUTED, lw=1, ls=(0, (4, 3)), label="the limit", zorder=1)

    ax.set_xlabel("Cost saved" if cost else "Units off")
    if cost:
        ax.xaxis.set_major_formatter(_PERCENT)
    if figure == "loss":
        _loss_axis(ax, np.nanmax([0, *y[np.isfinite(y)]]))
    else:
        ax.set_ylabel("Unserved users")
    tidy(ax)


def _loss_axis(ax: Axes, highest: float) -> None:
    ax.set_ylabel("Loss")
    if highest > _STEEP:
        ax.set_ylabel("Loss (log scale above 1%)")
        ax.set_yscale("symlog", linthresh=0.01, linscale=0.45)
        ax.autoscale_view()
        low, high = ax.get_ylim()
        ticks = [-1, -0.3, -0.1, -0.03, -0.01, 0, 0.01, 0.03, 0.1, 0.3, *10.0 ** np.arange(12)]
        ax.set_yticks([tick for tick in ticks if low <= tick <= high])
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(_PERCENT)
