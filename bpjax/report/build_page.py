"""The page of `build --report`: what was read, before anything is planned."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from bpjax.network.network import Network
from bpjax.network.summary import first_choice_load, summarise
from bpjax.report.maps import unwrapped
from bpjax.report.style import BLUE, FAINT, INK, LITERAL, MUTED, ORANGE, label, tidy
from bpjax.report.svg import inline_svg
from bpjax.report.templating import filled

_MOST_LINKS, _MOST_BARS, _MOST_NAMED = 20_000, 25, 15
_FIGURES = StrMethodFormatter("{x:,.12g}")


def render_build(network: Network) -> str:
    summary, load = summarise(network), first_choice_load(network)
    is_mapped, bars = network.unit_coordinates is not None, min(network.num_units, _MOST_BARS)
    has_day = network.history is not None or network.periods
    return filled(
        "build.html",
        network=network,
        summary=summary,
        converged=True,
        partial=False,
        warnings=([], summary["warnings"]),
        assumed=[remark.text for remark in network.remarks if remark.level != "warning"],
        present=network.presence @ network.count,
        load=load.sum(),
        overloaded=int((load > network.capacity).sum()),
        most_links=_MOST_LINKS,
        most_bars=_MOST_BARS,
        map=is_mapped and inline_svg(lambda figure: _draw_map(figure, network), 4.9, "Users, units and links"),
        bars=inline_svg(lambda figure: _draw_loads(figure, network, load), 1.2 + 0.22 * bars, "Demand and capacity"),
        day=has_day and inline_svg(lambda figure: _draw_day(figure, network), 3.2, "Demand through the day"),
    )


def _draw_map(figure: Figure, network: Network) -> None:
    ax, (points, stretch) = figure.add_subplot(), unwrapped(network)
    units, users = np.split(points, [network.num_units])
    if len(users):
        shown = slice(None, None, 1 + network.num_links // _MOST_LINKS)
        ends = np.stack([users[network.link_user[shown]], units[network.link_unit[shown]]], axis=1)
        ax.add_collection(LineCollection(list(ends), colors="#9fb4c6", linewidths=0.5, label="link", zorder=1))
        linked = np.bincount(network.link_user, minlength=len(users)) > 0
        size = float(np.clip(3000 / len(users), 0.3, 22))
        ax.scatter(users[linked, 0], users[linked, 1], s=size, color=MUTED, linewidths=0, label="user", zorder=2)
        if not linked.all():
            ax.scatter(users[~linked, 0], users[~linked, 1], s=30, marker="x", color=ORANGE, label="no link", zorder=4)
    size = float(np.clip(3000 / len(units), 4, 70))
    ax.scatter(units[:, 0], units[:, 1], s=size, marker="^", color=BLUE, linewidths=0, label="unit", zorder=3)
    for name, (x, y) in zip(network.unit_names, units, strict=True) if len(units) <= _MOST_NAMED else ():
        is_first = name == network.unit_names[(units == (x, y)).all(axis=1).argmax()]  # of the cells of one mast
        if is_first:
            inwards = "left" if x < units[:, 0].mean() else "right"
            ax.annotate(label(name), (x, y), (0, 7), textcoords="offset points", ha=inwards, **LITERAL)
    for layer in ax.collections:
        layer.set_rasterized(network.num_links > 2000)
    ax.margins(0.12)
    ax.set_aspect(stretch, adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_color(FAINT)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, handletextpad=0.3, columnspacing=1)


def _draw_loads(figure: Figure, network: Network, load: np.ndarray) -> None:
    ax, fullest = figure.add_subplot(), np.argsort(-load / np.maximum(network.capacity, 1e-300), kind="stable")
    fullest = fullest[:_MOST_BARS]
    rows = np.arange(len(fullest))
    ax.barh(rows, load[fullest], 0.7, color=np.where(load > network.capacity, ORANGE, BLUE)[fullest].tolist())
    ax.plot(network.capacity[fullest], rows, "|", color=INK, markersize=13, markeredgewidth=2, label="capacity")
    ax.set_yticks(rows, [label(network.unit_names[unit]) for unit in fullest], **LITERAL)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel="mean load")
    ax.locator_params("x", nbins=4)
    ax.xaxis.set_major_formatter(_FIGURES)
    tidy(ax, "x")
    figure.legend(loc="outside upper right", frameon=False)


def _draw_day(figure: Figure, network: Network) -> None:
    ax = figure.add_subplot()
    if (history := network.history) is None:
        places = np.arange(len(network.periods))
        ax.bar(places, network.period_presence @ network.count, color=BLUE)
        every = 1 + (len(places) - 1) // 6
        ax.set_xticks(places[::every], map(label, network.periods[::every]), rotation=30, ha="right", **LITERAL)
    else:
        times, counts = pd.DatetimeIndex(history.times), pd.DataFrame(history.counts, copy=False)
        for name, days, colour, style in (
            ("Monday to Friday", range(5), BLUE, "o-"),
            ("weekend", (5, 6), ORANGE, "s--"),
        ):
            if (chosen := times.day_of_week.isin(days)).any():
                # The mean of each place, so that a gap does not read as nobody.
                people = counts[chosen].groupby(times.hour[chosen]).mean().sum(axis=1).reindex(range(24))
                ax.plot(people.index, people, style, color=colour, markersize=4, label=name)
        ax.set(xlim=(-0.5, 24), xticks=range(0, 25, 6), xlabel="hour of the day")
        figure.legend(loc="outside upper right", ncols=2, frameon=False)
    ax.set(ylim=(0, None), ylabel="people present")
    ax.yaxis.set_major_formatter(_FIGURES)
    tidy(ax)
