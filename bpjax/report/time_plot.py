"""Draws the demand, and the loss or the pushed units, over the recorded times or days."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import dates
from matplotlib.figure import Figure

from bpjax.network.history import DAY
from bpjax.report.style import (
    BLUE,
    ORANGE,
    PALE_BLUE,
    PALE_ORANGE,
    SHADE,
    key_below,
    limit_line,
    loss_axis,
    pushed_axis,
    tidy,
)
from bpjax.report.svg import across_the_page
from bpjax.results.verdict import by_load
from bpjax.results.verification import Verification
from bpjax.settings import Settings

_MOST_BARS = 400
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICKS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
"""For ticks that are years, months, days, hours, minutes or seconds apart; and for the first of a longer span."""


class Bars(NamedTuple):
    edges: np.ndarray
    """In matplotlib's dates."""
    figures: pd.DataFrame
    """A row for each bar, which is NaN where nothing is recorded."""
    is_daily: bool
    """Whether a bar stands for several times of one day, and not for a single time."""


class Chart(NamedTuple):
    svg: Markup
    is_daily: bool
    shaded: bool


def _seconds(times: pd.Series) -> np.ndarray:
    return np.array(times, "datetime64[s]").astype(np.int64)


def bars_of(results: Sequence[Verification], settings: Settings) -> Bars:
    rows = pd.DataFrame([row for result in results for row in result.by_time])
    seconds = _seconds(rows["time"])
    step = int(np.diff(np.unique(seconds)).min(initial=DAY))
    length = DAY if by_load(settings) or np.ptp(seconds) >= _MOST_BARS * step else step
    start = seconds.min() // length * length
    groups = rows.groupby(bar := (seconds - start) // length)
    figures = pd.DataFrame(
        {"present": groups["present"].mean(), "peak": groups["present"].max(), "worst": groups["loss"].max()}
    )
    if length == DAY:
        days = pd.DataFrame([row for result in results for row in result.by_day])
        figures["figure"] = days.groupby((_seconds(days["day"]) - start) // DAY)[_drawn(settings)].max()
    else:
        figures["figure"] = figures["worst"]
    edges = dates.date2num((start + length * np.arange(bar.max() + 2)).astype("datetime64[s]"))
    return Bars(edges, figures.reindex(range(bar.max() + 1)), length > step)


def _drawn(settings: Settings) -> str:
    return "pushed" if by_load(settings) else "loss"


def over_time(results: Sequence[Verification], settings: Settings, planned: Mapping[str, Any] | None) -> Chart | None:
    """`planned` is the span that the plan was made from."""
    if not any(result.by_time for result in results):
        return None
    bars, shade = bars_of(results, settings), None
    if planned is not None:
        first, last = (dates.date2num(np.datetime64(planned[end])) for end in ("first", "last"))
        inside = np.flatnonzero((bars.edges[1:] > first) & (bars.edges[:-1] <= last))
        shade = (bars.edges[inside[0]], bars.edges[inside[-1] + 1]) if len(inside) else None
    svg = across_the_page(lambda figure: _draw(figure, bars, settings, shade), 4.6, "Demand and its effect over time")
    return Chart(svg, bars.is_daily, shade is not None)


def _draw(figure: Figure, bars: Bars, settings: Settings, shade: tuple[float, float] | None) -> None:
    demand, effect = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    series = [(demand, "peak", PALE_BLUE, "peak demand")] if bars.is_daily else []
    series.append((demand, "present", BLUE, "mean demand" if bars.is_daily else "demand"))
    if bars.is_daily and not by_load(settings):
        series.append((effect, "worst", PALE_ORANGE, "worst time"))
    series.append((effect, "figure", ORANGE, _drawn(settings)))
    for ax, name, colour, label in series:
        ax.stairs(bars.figures[name], bars.edges, fill=True, color=colour, lw=0, label=label)
    if settings.max_loss is not None:
        limit_line(effect, settings.max_loss)
    if shade is not None:
        demand.axvspan(*shade, color=SHADE, lw=0, zorder=0)
        effect.axvspan(*shade, color=SHADE, lw=0, zorder=0, label="planned on")
    demand.set(ylabel="Demand", xlim=bars.edges[[0, -1]])
    demand.yaxis.set_major_formatter("{x:,.12g}")
    if by_load(settings):
        pushed_axis(effect)
    else:
        loss_axis(effect, bars.figures["worst"].max())
    locator = dates.AutoDateLocator(minticks=2, maxticks=round(figure.get_figwidth() * 1.2))
    ticks = dates.ConciseDateFormatter(locator, formats=_TICKS, zero_formats=_FIRST_TICKS, show_offset=False)
    effect.xaxis.set(major_locator=locator, major_formatter=ticks)
    for ax in (demand, effect):
        tidy(ax)
    key_below(figure)
