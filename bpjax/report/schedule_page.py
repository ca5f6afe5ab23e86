"""The page of a timetable."""

from bpjax.network.network import Network
from bpjax.remarks import plain
from bpjax.report import first_lines
from bpjax.report.cycle_plot import through_the_cycle
from bpjax.report.heat_map import cover_by_period, heat_map
from bpjax.report.templating import result_page
from bpjax.report.tests_on_days import trials_of_schedule, without_headroom
from bpjax.results.schedule_result import Schedule
from bpjax.results.verdict import by_load


def render_schedule(network: Network, schedule: Schedule) -> str:
    settings, heat = schedule._settings, heat_map(network, schedule)
    periods = [
        {"name": name, "hours": schedule.hours[name], "plan": plan, "verdict": without_headroom(plan)}
        for name, plan in schedule.plans.items()
    ]
    # With thresholds a period's plan has all its units asleep at once, which is not what happens.
    is_fixed = schedule.thresholds is None
    return result_page(
        "schedule.html",
        network,
        settings,
        schedule=schedule,
        converged=schedule.converged,
        partial=schedule.partial,
        first=first_lines.of_schedule(schedule),
        trials=trials_of_schedule(schedule),
        heat=heat,
        index={unit: position for position, unit in enumerate(network.unit_ids)},
        hover={
            "edges": heat.axis.edges.tolist(),
            "columns": heat.axis.period.tolist(),
            "periods": [plain(name) for name in schedule.hours],
            "figures": [_figure_of(schedule, name) if is_fixed else "" for name in schedule.hours],
            "cover": cover_by_period(network, schedule),
        },
        periods=periods,
        chart=through_the_cycle(schedule, network.num_units, settings) if periods and is_fixed else None,
        warnings=((), schedule.warnings),
    )


def _figure_of(schedule: Schedule, period: str) -> str:
    """What the heat map says of the whole network in a period."""
    if (plan := schedule.plans.get(period)) is None or not plan.converged:
        return ""
    verdict = without_headroom(plan)
    if by_load(schedule._settings) and verdict.utilisation is not None:
        return f"In this period {verdict.utilisation.pushed:.2%} of all running units are pushed over the ceiling."
    return f"In this period the whole network loses {verdict.loss:z.2%} of its service."
