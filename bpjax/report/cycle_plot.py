"""Draws a schedule's power, and its loss or its pushed units, through its day or week."""

from collections.abc import Callable
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from bpjax.network.history import DAYS
from bpjax.report.style import BLUE, ORANGE, PALE_BLUE, PALE_ORANGE, key_below, limit_line, loss_axis, pushed_axis, tidy
from bpjax.report.svg import across_the_page
from bpjax.report.tests_on_days import without_headroom
from bpjax.results.schedule_result import Schedule
from bpjax.results.verdict import Verdict, by_load
from bpjax.settings import Settings


def through_the_cycle(schedule: Schedule, units: int, settings: Settings) -> Markup:
    """With no watts on record, the units that are on stand in for the power."""
    cycle, plans = schedule._cycle, [schedule.plans.get(name) for name in schedule.hours]
    edges, in_watts = np.append(0, np.cumsum(cycle.hours)), schedule.power is not None

    def by_slot(figure: Callable[[Any], float]) -> np.ndarray:
        return np.array([figure(plan) if plan and plan.converged else np.nan for plan in plans])[cycle.period]

    if in_watts:
        before, after = by_slot(lambda plan: plan.power.before / 1000), by_slot(lambda plan: plan.power.after / 1000)
    else:
        before, after = by_slot(lambda _: units), by_slot(lambda plan: units - len(plan.off))

    def effect(verdict: Verdict) -> float:
        return verdict.utilisation.pushed if by_load(settings) and verdict.utilisation else verdict.loss

    plain, most = by_slot(lambda plan: effect(without_headroom(plan))), by_slot(lambda plan: effect(plan.verdict))

    def draw(figure: Figure) -> None:
        power, loss = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        series = [
            (power, before, PALE_BLUE, "saved" if in_watts else "asleep"),
            (power, after, BLUE, "used" if in_watts else "awake"),
        ]
        if settings.headroom:
            series.append((loss, most, PALE_ORANGE, f"with {100 * settings.headroom:g}% more demand"))
        series.append((loss, plain, ORANGE, "pushed" if by_load(settings) else "loss"))
        for ax, values, colour, label in series:
            ax.stairs(values, edges, fill=True, color=colour, lw=0, label=label)
        if settings.max_loss is not None:
            limit_line(loss, settings.max_loss)
        power.set(ylabel="Power, kW" if in_watts else "Units", xlim=(0, edges[-1]))
        power.yaxis.set_major_formatter("{x:,.12g}")
        if by_load(settings):
            pushed_axis(loss)
        else:
            loss_axis(loss, np.nanmax([0, *most]))
        if schedule.days is None:
            loss.set(xticks=np.linspace(0, edges[-1], 5).round(2), xlabel="Hour")
        else:
            loss.set_xticks(range(0, 169, 24), [""] * 8)
            loss.set_xticks(range(12, 168, 24), [day.title() for day in DAYS], minor=True)
        for ax in (power, loss):
            tidy(ax, "both")
        key_below(figure)

    return across_the_page(
        draw, 4.6, f"{'Power' if in_watts else 'Units awake'} and the effect on users in each period"
    )
