"""What all plots share. Every mark differs from the others in shape or lightness, never in hue alone."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from bpjax.remarks import plain

INK, MUTED, FAINT = "#17232e", "#566573", "#e1e6ea"
BLUE, ORANGE = "#17527d", "#d9590a"
PALE_BLUE, PALE_ORANGE, SHADE = "#9cc0dc", "#f3bf9b", "#edf0f3"

PERCENT = FuncFormatter(lambda share, _: f"{round(100 * share, 6) + 0:,g}%")
_STEEP = 0.2
"""Above this loss a linear axis would flatten the first few percent, where plans are chosen."""

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text that holds an id."""
_LONGEST_LABEL = 14


def label(name: str) -> str:
    """An id, short enough for a plot. The end stays, since that is where like ids differ."""
    text = plain(name)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 7]}…{text[-6:]}"


def axis_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # this picks a backend, which the report has no need of

    return plt.subplots(figsize=size, layout="constrained")[1]


def tidy(ax: Axes, grid: Any = "y") -> None:
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(MUTED)
    ax.tick_params(which="both", length=0, pad=5, labelcolor=MUTED)
    ax.grid(axis=grid, color=FAINT, linewidth=0.8)
    ax.set_axisbelow(True)


def mark_failure(ax: Axes, converged: bool, partial: bool = False) -> None:
    if not converged or partial:
        text = "PARTIAL: the search was interrupted" if converged else "NOT CONVERGED, not an answer"
        ax.set_title(text, color=ORANGE, fontweight="bold", fontsize="medium")


def loss_axis(ax: Axes, highest: float) -> None:
    ax.set_ylabel("Loss")
    if highest > _STEEP:
        ax.set_ylabel("Loss (log above 1%)")
        ax.set_yscale("symlog", linthresh=0.01, linscale=0.45)
        ax.autoscale_view()
        low, high = ax.get_ylim()
        ticks = [-1, -0.3, -0.1, -0.03, -0.01, 0, 0.01, 0.03, 0.1, 0.3, *10.0 ** np.arange(12)]
        ax.set_yticks([tick for tick in ticks if low <= tick <= high])
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(PERCENT)


def pushed_axis(ax: Axes) -> None:
    ax.set(ylabel="Units pushed", ylim=(0, max(ax.get_ylim()[1], 0.001)))
    ax.yaxis.set_major_formatter(PERCENT)


def limit_line(ax: Axes, limit: float) -> None:
    ax.axhline(limit, color=INK, lw=1, ls=(0, (4, 3)), label="the limit")


def key_below(figure: Figure) -> None:
    """Adds one legend for all axes, in as many columns as fit."""
    figure.align_ylabels()
    entries = sum(len(ax.get_legend_handles_labels()[0]) for ax in figure.axes)
    close: dict[str, Any] = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1}
    for rows in range(1, entries + 1):
        legend = figure.legend(loc="outside lower center", ncols=math.ceil(entries / rows), frameon=False, **close)
        if rows == entries or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()
