"""Draws the units and users of an evaluation: where they are or, without coordinates, as bars."""

import math
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from bpjax.network.network import Network
from bpjax.report.contents import losers
from bpjax.report.style import BLUE, FAINT, INK, LITERAL, MUTED, ORANGE, label, tidy
from bpjax.results.evaluation import Evaluation
from bpjax.tables.sphere import EARTH_RADIUS

FILL = LinearSegmentedColormap.from_list("fill", ["#ffffff", "#6fa8d2", "#0b3559"])
_USER: dict[str, Any] = {"marker": "o", "color": "#b4bec6", "linewidths": 0}
_LOSER: dict[str, Any] = {"marker": "v", "color": "#ffd45c", "edgecolors": INK, "linewidths": 0.8}
_OFF: dict[str, Any] = {"marker": "X", "color": ORANGE, "edgecolors": "white", "linewidths": 0.6}
_MOST_VECTOR_USERS = 2_000
_MOST_LABELS = 15
MOST_NAMED_BARS = 30


def unwrapped(network: Network) -> tuple[np.ndarray, float]:
    """The places of the units and then the users, and how much longer a step north is than one east."""
    points = np.concatenate([at for at in (network.unit_coordinates, network.user_coordinates) if at is not None])
    if not network.geographic:
        return points, 1.0
    if np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:
        points[:, 0] %= 360  # the area lies across the 180th meridian
    return points, 1 / max(math.cos(math.radians(points[:, 1].mean())), 0.01)


def draw_places(ax: Axes, evaluation: Evaluation, baseline: Evaluation | None) -> None:
    network, table = evaluation.network, evaluation.units()
    points, stretch = unwrapped(network)
    units, users = np.split(points, [network.num_units])
    on, size = table["on"].to_numpy(), float(np.clip(9000 / network.num_units, 5, 120))

    key = [_key(name, "o", FILL(fill), INK) for name, fill in (("on, idle", 0.0), ("half full", 0.5), ("full", 1.0))]
    key.append(_key("off", "X", ORANGE, "white", 10))
    if len(users):
        dot = np.clip(5000 / len(users), 0.6, 14)
        _dots(ax, users, s=dot, rasterized=len(users) > _MOST_VECTOR_USERS, label="users", **_USER)
        key.append(_key("user", "o", _USER["color"], "none", 4))
    fill = FILL(table["utilisation"].to_numpy()[on])
    _dots(ax, units[on], s=size, color=fill, edgecolors=INK, linewidths=min(0.8, size / 40), label="on")
    _dots(ax, units[~on], s=size + 25, label="off", **_OFF)
    if len(users) and baseline is not None and len(worst := losers(baseline, evaluation)):
        _dots(ax, users[worst], s=38, label="loses most", **_LOSER)
        key.append(_key("loses most", "v", _LOSER["color"], INK))

    span = max(np.ptp(points[:, 0]), stretch * np.ptp(points[:, 1])) or 1.0
    ax.set(xticks=[], yticks=[])
    ax.margins(0.04, 0.07)
    ax.set_aspect(stretch, adjustable="datalim")
    ax.spines[:].set_color(FAINT)
    if (~on).sum() <= _MOST_LABELS:
        _name(ax, list(compress(network.unit_names, ~on)), units[~on], points, np.array([1, stretch]) / span)
    if network.geographic and np.ptp(points, axis=0).any():
        _scale_bar(ax, points[:, 0].min(), span, math.radians(EARTH_RADIUS) / stretch)
    # A legend fills its columns first, and the loads should read along a row.
    _legend(ax, [key[index] for index in (0, 3, 1, 4, 2, 5) if index < len(key)])


def _dots(ax: Axes, points: np.ndarray, **style: Any) -> None:
    ax.scatter(points[:, 0], points[:, 1], **style)


def _key(name: str, marker: str, face: Any, edge: str, size: float = 8) -> Line2D:
    return Line2D([], [], ls="", marker=marker, mfc=face, mec=edge, mew=0.8, ms=size, label=name)


def _legend(ax: Axes, key: list[Any], above: bool = False) -> None:
    place: dict[str, Any] = {"loc": "lower center" if above else "upper center", "bbox_to_anchor": (0.5, int(above))}
    ax.legend(handles=key, ncols=3, frameon=False, handletextpad=0.3, columnspacing=1.2, **place)


def _name(ax: Axes, ids: list[str], places: np.ndarray, points: np.ndarray, scale: np.ndarray) -> None:
    """Label units on their side towards the middle, but for labels that would cover an earlier one."""
    middle, taken = (points[:, 0].min() + points[:, 0].max()) / 2, np.empty((0, 3))
    for text, place in zip(map(label, ids), places, strict=True):
        side, half = 1 if place[0] <= middle else -1, 0.013 * len(text)
        x, y = place * scale + (side * (half + 0.02), 0)
        if ((abs(taken[:, 0] - x) < taken[:, 2] + half) & (abs(taken[:, 1] - y) < 0.04)).any():
            continue
        taken = np.vstack([taken, (x, y, half)])
        ax.annotate(
            text,
            place,
            xytext=(7 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            color=INK,
            fontweight="bold",
            in_layout=False,
            **LITERAL,
        )


def _scale_bar(ax: Axes, left: float, span: float, metres_per_degree: float) -> None:
    most = span * metres_per_degree / 4
    power = 10.0 ** math.floor(math.log10(most))
    metres = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)
    ends, frame = [left, left + metres / metres_per_degree], ax.get_xaxis_transform()
    ax.plot(ends, [0.03, 0.03], color=MUTED, lw=2, solid_capstyle="butt", transform=frame)
    text = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    ax.text(ends[1] + span / 60, 0.03, text, color=MUTED, va="center", transform=frame)


def draw_bars(ax: Axes, evaluation: Evaluation, baseline: Evaluation | None) -> None:
    table = evaluation.units()
    table["before"] = np.nan if baseline is None else baseline.units()["utilisation"]
    table = table.sort_values(["on", "utilisation", "before"], ascending=False, kind="stable")
    rows, off, named = np.arange(len(table)), ~table["on"].to_numpy(), len(table) <= MOST_NAMED_BARS
    many = len(table) > _MOST_VECTOR_USERS
    if named:
        bars: Any = ax.barh(rows, table["utilisation"], height=0.62, color=BLUE, label="on")
        ax.set_yticks(rows, [label(evaluation.network.unit_names[unit]) for unit in table.index], **LITERAL)
    else:
        bars = ax.fill_betweenx(rows, table["utilisation"], step="mid", color=BLUE, lw=0, label="on", rasterized=many)
        ax.set(yticks=[], ylabel=f"{len(table):,} units, the fullest first")
    ax.scatter(np.full(off.sum(), 0.025), rows[off], s=90 if named else 25, label="off", zorder=3, **_OFF)
    key = [bars, _key("off", "X", ORANGE, "white", 10)]
    if baseline is not None:
        size = 22 if named else 6
        ax.scatter(table["before"], rows, s=size, marker="D", color="white", edgecolors=INK, lw=0.7, rasterized=many)
        key.append(_key("with all on", "D", "white", INK, 5))
    ax.set(xlim=(0, 1.03), ylim=(len(table) - 0.4, -0.6), xlabel="Load, as a share of capacity")
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    tidy(ax, "x")
    _legend(ax, key, above=True)
