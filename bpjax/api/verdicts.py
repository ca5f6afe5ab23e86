"""What verifying a plan and verifying a schedule share."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bpjax.assess.margin import Growth
from bpjax.errors import InputError, for_caller
from bpjax.limits.measurement import Measurement
from bpjax.network.network import Network
from bpjax.remarks import counted, quote, some
from bpjax.results.verification import Verification
from bpjax.settings import DEFAULT_MAX_LOSS, Settings
from bpjax.task import Task


def task_to_verify(network: Network, saved: Settings | None, given: dict[str, Any]) -> tuple[Task, tuple[str, ...]]:
    """The plan's settings, overruled by those that are given. Also gives sentences on what was taken."""
    given = {name: value for name, value in given.items() if value is not None}
    checked, notes = Settings.checked(**given), []
    changes = {name: getattr(checked, name) for name in given}
    settings = Settings() if saved is None else saved.to_verify(recorded=network.history is not None)
    if settings.when is not None and "when" not in given:
        notes.append(for_caller(f"The times are the plan's own, {quote(settings.when)}. For others, give --when."))
    if not (settings := replace(settings, **changes, check=True)).stops:
        settings = replace(settings, max_loss=DEFAULT_MAX_LOSS)
        notes.append(for_caller(f"No limit was given, so --max-loss is {DEFAULT_MAX_LOSS:.0%}."))
    if settings.demand != 1:
        notes.append(f"Demand is scaled to {100 * settings.demand:g}%.")
    task = Task.to_verify(network, settings)
    return task, (*notes, *task.notes)


def still_there(network: Network, ids: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Those of a plan's units that the network has, and a warning that names the others."""
    known = set(network.unit_ids)
    gone = [unit for unit in ids if unit not in known]
    if gone and len(gone) == len(ids) > 1:
        raise InputError(
            f"The network has none of the plan's units: {some(gone, 10)}. Give the network that it is for."
        )
    warning = f"Gone from the network, and so left out: {counted(len(gone), 'unit')} of the plan, {some(gone)}."
    return [unit for unit in ids if unit in known], [warning] * bool(gone)


def overlap(task: Task, planned: Any) -> Iterator[str]:
    if (history := task.network.history) is None or planned is None:
        return
    first, last = (np.datetime64(planned[end]) for end in ("first", "last"))
    if seen := int(((history.times >= first) & (history.times <= last)).sum()):
        yield for_caller(
            f"{seen:,} of these {counted(len(history), 'time')} overlap those that the plan was made from, which "
            f"flatters it. For a fair test give --since {last.astype('datetime64[D]') + 1}."
        )


def with_margin(found: Verification, room: Growth) -> Verification:
    unknown = ["The margin is not known: at another demand the method failed."] * (room.margin is None)
    return replace(
        found,
        margin=room.margin,
        margin_at_least=room.at_least,
        by_demand=tuple(point._asdict() for point in room.points),
        warnings=(*found.warnings, *unknown),
    )


def worst_areas(check: Measurement) -> tuple[dict[str, Any], ...]:
    names = sorted(check.areas, key=lambda name: -check.areas[name]["loss"])
    return tuple({"area": name, "loss": check.areas[name]["loss"]} for name in names)
