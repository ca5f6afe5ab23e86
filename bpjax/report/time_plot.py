"""Draws demand and loss over the recorded times. A long history is summed up by the hour, the day or the week."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import dates
from matplotlib.figure import Figure

from bpjax.network.history import DAY, HOUR
from bpjax.report.style import BLUE, ORANGE, PALE_BLUE, PALE_ORANGE, SHADE, key_below, limit_line, loss_axis, tidy
from bpjax.report.svg import across_the_page

_MOST_BARS = 400
_LENGTHS = {HOUR: "hour", DAY: "day", 7 * DAY: "week"}
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICKS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
"""For ticks that are years, months, days, hours, minutes or seconds apart; and for the first of a longer span."""


class Bars(NamedTuple):
    edges: np.ndarray
    figures: pd.DataFrame
    """A row for each bar, which is NaN where nothing is recorded."""
    each: str | None
    """What a bar sums up. None if it is a single time."""


class Chart(NamedTuple):
    svg: Markup
    each: str | None
    shaded: bool


def bars_of(by_time: Sequence[Mapping[str, Any]]) -> Bars:
    """A bar's loss counts each time by its satisfaction, as the loss of all times does."""
    rows = pd.DataFrame(by_time)
    seconds = np.array(rows["time"], "datetime64[s]").astype(np.int64)
    step, span = int(min(np.diff(np.unique(seconds)).min(initial=DAY), DAY)), np.ptp(seconds)
    length = next((each for each in (step, *_LENGTHS) if each >= step and span < _MOST_BARS * each), 7 * DAY)
    start = seconds.min() // min(length, DAY) * min(length, DAY)
    groups = rows.assign(fall=rows["loss"] * rows["satisfaction"]).groupby(bar := (seconds - start) // length)
    figures = pd.DataFrame(
        {
            "present": groups["present"].mean(),
            "most_present": groups["present"].max(),
            "loss": (groups["fall"].sum() / groups["satisfaction"].sum()).fillna(groups["loss"].mean()),
            "worst_loss": groups["loss"].max(),
        }
    ).reindex(range(bar.max() + 1))
    edges = (start + length * np.arange(len(figures) + 1)).astype("datetime64[s]")
    # The hour in which clocks go back stands twice, which is no reason to speak of means.
    return Bars(edges, figures, _LENGTHS[length] if length > step else None)


def over_time(
    by_time: Sequence[Mapping[str, Any]], limit: float | None, planned: Mapping[str, Any] | None
) -> Chart | None:
    """`planned` is the span that the plan was made from."""
    if not by_time:
        return None
    bars, shade = bars_of(by_time), None
    edges = dates.date2num(bars.edges)
    if planned is not None:
        first, last = (dates.date2num(np.datetime64(planned[end])) for end in ("first", "last"))
        inside = np.flatnonzero((edges[1:] > first) & (edges[:-1] <= last))
        shade = (edges[inside[0]], edges[inside[-1] + 1]) if len(inside) else None
    svg = across_the_page(lambda figure: _draw(figure, bars, limit, shade), 4.6, "Demand and loss over time")
    return Chart(svg, bars.each, shade is not None)


def _draw(figure: Figure, bars: Bars, limit: float | None, shade: tuple[float, float] | None) -> None:
    demand, loss = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    edges, each = dates.date2num(bars.edges), bars.each
    series = [
        (demand, "most_present", PALE_BLUE, f"the {each}\N{RIGHT SINGLE QUOTATION MARK}s peak"),
        (demand, "present", BLUE, "its mean"),
        (loss, "worst_loss", PALE_ORANGE, "its worst time"),
        (loss, "loss", ORANGE, "its loss"),
    ]
    for ax, name, colour, label in series if each else series[1::2]:
        ax.stairs(bars.figures[name], edges, fill=True, color=colour, lw=0, label=label if each else None)
    if limit is not None:
        limit_line(loss, limit)
    if shade is not None:
        demand.axvspan(*shade, color=SHADE, lw=0, zorder=0)
        loss.axvspan(*shade, color=SHADE, lw=0, zorder=0, label="planned on")
    demand.set(ylabel="People present", xlim=edges[[0, -1]])
    demand.yaxis.set_major_formatter("{x:,.12g}")
    loss_axis(loss, bars.figures["worst_loss"].max())
    locator = dates.AutoDateLocator(minticks=2, maxticks=round(figure.get_figwidth() * 1.2))
    ticks = dates.ConciseDateFormatter(locator, formats=_TICKS, zero_formats=_FIRST_TICKS, show_offset=False)
    loss.xaxis.set(major_locator=locator, major_formatter=ticks)
    for ax in (demand, loss):
        tidy(ax)
    key_below(figure)
