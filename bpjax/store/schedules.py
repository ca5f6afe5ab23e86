"""Schedules as JSON files: format 1 for a day, 2 for a week, and 3 with thresholds or the limits of 0.4.0."""

import json
import math
from typing import Any

from bpjax.network.week import hours_of_week
from bpjax.results.schedule_result import FORMAT, KIND, Schedule, Thresholds
from bpjax.settings import Settings
from bpjax.store.old_verdicts import loss_of_day
from bpjax.store.plans import (
    backtest_from,
    is_kind,
    plan_from,
    power_from,
    read_kind,
    refusing_damage,
    remarks_from,
    settings_from,
    span_from,
    typed,
    verdict_from,
)
from bpjax.tables import files
from bpjax.tables.validation import as_whole


def is_schedule(start: bytes) -> bool:
    return is_kind(KIND, start)


def save_schedule(schedule: Schedule, path: files.PathLike, *, overwrite: bool = False) -> None:
    """Write a schedule as JSON, whole or not at all.

    Args:
        schedule: The schedule.
        path: The file.
        overwrite: Whether to replace a file that is not a schedule.
    """
    files.check_output(path, ours=is_schedule, overwrite=overwrite)
    files.write_whole(path, json.dumps(schedule.to_dict(), allow_nan=False) + "\n")


def load_schedule(path: files.PathLike) -> Schedule:
    """Read a schedule.

    Args:
        path: A file that `save_schedule`, `schedule -o` or `schedule --json` wrote.
    """
    data = read_kind(path, "schedule", FORMAT)
    with refusing_damage(path, "schedule"):
        schedule = _schedule(data)
        schedule._text(verbose=True)  # reads every part
        json.dumps(schedule.to_dict(), allow_nan=False, ensure_ascii=False).encode()
    return schedule


def _schedule(data: dict[str, Any]) -> Schedule:
    periods = typed(data, "periods", list, dict)
    plans = {typed(each, "period", str): plan_from(each["plan"]) for each in periods}
    hours = {name: float(n) for name, n in (data.get("hours") or {p["period"]: p["hours"] for p in periods}).items()}
    days = None if data["format"] != 2 and data.get("days") is None else typed(data, "days", str)
    ids = typed(data, "unit_ids", list, str) if "unit_ids" in data else ()
    if days is not None and list(hours) != [hour.name for hour in hours_of_week(days)]:
        raise ValueError("its periods are not those of its days")
    if plans.keys() - hours.keys() or not all(0 < length < math.inf for length in hours.values()):
        raise ValueError("a period has no length")
    if ids and {unit for plan in plans.values() for unit in plan.off} - set(ids):
        raise ValueError("a unit that is off is not among its units")
    # Before release 0.4.0 only the periods had settings.
    first = next((dict(plan.settings) for plan in plans.values()), Settings(method="arrivals").to_dict())
    lengths = {name: float(data.get(name, 0)) for name in ("switch_cost", "min_off", "min_on", "start")}
    if not all(0 <= value < (24 if name == "start" else math.inf) for name, value in lengths.items()):
        raise ValueError("a duration or the start is out of range")
    return Schedule(
        plans,
        hours,
        lengths["switch_cost"],
        remarks_from(data, "assumptions"),
        loss_of_day(plans, hours) if "loss" not in data else math.nan if data["loss"] is None else float(data["loss"]),
        settings_from(data["settings"]) if "settings" in data else first | {"when": None},
        bool(data.get("partial")),
        days=days,
        min_off=lengths["min_off"],
        min_on=lengths["min_on"],
        start=lengths["start"],
        max_sleeps=None if data.get("max_sleeps") is None else as_whole(data["max_sleeps"], "max_sleeps"),
        scales=data.get("scales") and {name: float(data["scales"][name]) for name in hours},
        unit_ids=ids,
        fingerprint=str(data.get("fingerprint", "")),
        recorded=span_from(data.get("recorded")),
        verdict=verdict_from(data.get("verdict")),
        power=power_from(data.get("power")),
        backtest=backtest_from(data.get("backtest")),
        thresholds=None if data.get("thresholds") is None else _thresholds(data["thresholds"]),
        comparison=typed(data, "comparison", list, dict) if "comparison" in data else (),
        changed=None if data.get("changes") is None else typed(data, "changes", list, dict),
    )


def _thresholds(data: dict[str, Any]) -> Thresholds:
    rule = Thresholds(**{name: float(value) for name, value in data.items()})
    if not (0 <= rule.sleep_below <= rule.wake_above <= 1.5 and rule.min_off >= 0 and rule.min_on >= 0):
        raise ValueError("its thresholds are not shares in rising order, such as 0.6 and 0.65")
    return rule
