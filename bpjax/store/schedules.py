"""Schedules as JSON files: format 1 for a day, and 2 for a week."""

import json
import math
from typing import Any

from bpjax.network.week import hours_of_week
from bpjax.results.schedule_result import FORMAT, KIND, Schedule
from bpjax.store.plans import is_kind, plan_from, read_kind, refusing_damage, typed
from bpjax.tables import files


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
    days = None if data["format"] == 1 else typed(data, "days", str)
    ids = typed(data, "unit_ids", list, str) if "unit_ids" in data else ()
    if days is not None and list(hours) != [hour.name for hour in hours_of_week(days)]:
        raise ValueError("its periods are not those of its days")
    if plans.keys() - hours.keys() or not all(0 < length < math.inf for length in hours.values()):
        raise ValueError("a period has no length")
    if ids and {unit for plan in plans.values() for unit in plan.off} - set(ids):
        raise ValueError("a unit that is off is not among its units")
    return Schedule(
        plans,
        hours,
        float(data["switch_cost"]),
        typed(data, "warnings", list, str),
        typed(data, "assumptions", list, str) if "assumptions" in data else (),
        bool(data.get("partial")),
        days=days,
        min_off=float(data.get("min_off", 0)),
        min_on=float(data.get("min_on", 0)),
        scales=data.get("scales") and {name: float(data["scales"][name]) for name in hours},
        unit_ids=ids,
        fingerprint=str(data.get("fingerprint", "")),
        recorded=data.get("recorded"),
    )
