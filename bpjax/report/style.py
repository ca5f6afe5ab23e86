"""What all plots share. Every mark differs from the others in shape or lightness, never in hue alone."""

from typing import Any

from matplotlib.axes import Axes

from bpjax.remarks import plain

INK, MUTED, FAINT = "#17232e", "#566573", "#e1e6ea"
BLUE, ORANGE = "#17527d", "#d9590a"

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
