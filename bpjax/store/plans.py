"""Plans as JSON files."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar, cast, get_type_hints

import numpy as np

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.limits.all_limits import LIMITS
from bpjax.limits.measurement import Measurement
from bpjax.remarks import Remark
from bpjax.results.effect_figures import Distance, Power, Utilisation
from bpjax.results.figures import NUMBERS, Comparison, Figures, Step
from bpjax.results.plan_result import FORMAT, KIND, Bound, Plan
from bpjax.results.verdict import Backtest, Verdict
from bpjax.settings import PLAN_METHODS, Settings, Share, share, share_of_days
from bpjax.store.old_verdicts import with_verdicts
from bpjax.tables import files

_Figures = TypeVar("_Figures", bound=Figures)
_CHECKED = ("loss", "stderr", "unserved", "unserved_stderr")
_ALWAYS = ("steps", "max_loss", "alpha", "max_unserved", "penalty", "samples", "seed", "search", "keep")
"""The settings that even the oldest plans have."""


def is_plan(start: bytes) -> bool:
    """Whether a file that starts like this is a saved plan."""
    return is_kind(KIND, start)


def is_kind(kind: str, start: bytes) -> bool:
    return f'"kind": "{kind}"'.encode() in start[:100]


def save_plan(plan: Plan, path: files.PathLike, *, overwrite: bool = False) -> None:
    """Write a plan as JSON, whole or not at all.

    Args:
        plan: The plan.
        path: The file.
        overwrite: Whether to replace a file that is not a plan.
    """
    files.check_output(path, ours=is_plan, overwrite=overwrite)
    files.write_whole(path, json.dumps(plan.to_dict(), allow_nan=False, indent=1) + "\n")


def load_plan(path: files.PathLike) -> Plan:
    """Read a plan.

    Args:
        path: A file that `save_plan`, `plan -o` or `plan --json` wrote.
    """
    data = read_kind(path, "plan", FORMAT)
    with refusing_damage(path, "plan"):
        return plan_from(data)


def read_kind(path: files.PathLike, kind: str, newest: int) -> dict[str, Any]:
    data = files.parse_json(files.read_bytes(path, size_limits.MAX_JSON_BYTES), path)
    found = data.get("kind") if isinstance(data, dict) else None
    if found != f"bpjax {kind}" and found in ("bpjax plan", "bpjax schedule"):
        raise InputError(f"{path} is a saved {found[6:]}, not a {kind}. To verify it, give it as --{found[6:]}.")
    if found != f"bpjax {kind}" or type(version := data.get("format")) is not int or version < 1:
        raise InputError(f"{path} is not a saved {kind}. Make it again with bpjax {kind} -o.")
    if version > newest:
        raise InputError(f"{path} has format {str(version)[:20]}, and this bpjax reads up to {newest}. Upgrade bpjax.")
    return data


@contextmanager
def refusing_damage(path: files.PathLike, kind: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError, AssertionError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:200].rstrip(".")
        raise InputError(f"{path} is a damaged {kind}: {problem}. Make it again with bpjax {kind} -o.") from None


def plan_from(data: dict[str, Any]) -> Plan:
    """Showing a plan reads every part of it, so a damaged part fails here and not later."""
    plan = _plan(data)
    for part in (plan, *plan.steps, *(side for c in plan.methods.values() for side in (c.baseline, c.result))):
        repr(part)
    json.dumps(plan.to_dict(), allow_nan=False, ensure_ascii=False).encode()
    return plan


def typed(data: dict[str, Any], key: str, kind: Any, item: type | None = None) -> Any:
    value = data[key]
    if not isinstance(value, kind) or (item and not all(isinstance(each, item) for each in data[key])):
        raise TypeError(f"{key!r} has the wrong type")
    return tuple(value) if isinstance(value, list) else value


def remarks_from(data: dict[str, Any], notes: str = "notes") -> tuple[Remark, ...]:
    """Files from before release 0.4.0 have only the texts. Those get the code "stored"."""
    texts = {
        "warning": typed(data, "warnings", list, str),
        "note": typed(data, notes, list, str) if notes in data else (),
    }
    if "remarks" not in data:
        return tuple(Remark("stored", level, text) for level, own in texts.items() for text in own)  # type: ignore[arg-type]
    remarks = tuple(Remark(*(typed(each, key, str) for key in ("code", "level", "text"))) for each in data["remarks"])
    if any(remark.level not in ("warning", "note", "assumption") for remark in remarks):
        raise ValueError("a remark has an unknown level")
    return remarks


def _figures(kind: type[_Figures], data: dict[str, Any]) -> _Figures:
    values: dict[str, Any] = {name: _number(data[name]) for name in NUMBERS}
    values |= {"method": typed(data, "method", str), "converged": typed(data, "converged", bool)}
    values |= {"remarks": remarks_from(data)} | ({"off": typed(data, "off", str)} if kind is Step else {})
    if values["converged"] and not all(math.isfinite(values[name]) for name in NUMBERS):
        raise ValueError("figures that are marked as converged are not finite")
    return kind(**values, details={key: value for key, value in data.items() if key not in (*values, "warnings")})


def _comparison(method: str, data: dict[str, Any]) -> Comparison:
    baseline, result = (_figures(Figures, data[side]) for side in ("baseline", "result"))
    if not method == baseline.method == result.method:
        raise ValueError(f"the figures under {method!r} are another method's")
    return Comparison(baseline, result)


def settings_from(data: dict[str, Any]) -> dict[str, Any]:
    """Every stored setting passes the check that it would get as an argument."""
    hints, values = get_type_hints(Settings), {}
    for option in fields(Settings):
        if (name := option.name) in data or name in _ALWAYS:
            kind = list if isinstance(option.default, tuple) else hints[name]
            value = typed(data, name, kind | int if isinstance(0.0, kind) else kind, str if kind is list else None)
            if isinstance(value, int | float) and not (math.isfinite(value) and (value >= 0 or name == "beta")):
                raise ValueError(f"{name!r} is negative or not finite")
            # A stored share needs no percent sign.
            is_share = value is not None and option.metadata["check"] in (share, share_of_days)
            values[name] = Share(value) if is_share else value
    if Settings.checked(**values).method not in PLAN_METHODS:
        raise ValueError("its method is unknown")
    return data


def span_from(data: Any) -> dict[str, Any] | None:
    """The history that something was made from."""
    if data is None:
        return None
    counts = [typed(data, name, int) for name in ("times", "days")]
    try:
        first, last = (np.datetime64(typed(data, end, str)) for end in ("first", "last"))
    except ValueError:
        raise ValueError("a time in 'recorded' is not written as 2026-05-24 23:00") from None
    if min(counts) < 1 or not first <= last:
        raise ValueError("'recorded' is not a span of times")
    return data


def power_from(data: Any) -> Power | None:
    if data is None:
        return None
    return Power(**{each.name: None if data[each.name] is None else float(data[each.name]) for each in fields(Power)})  # type: ignore[arg-type]


def _readings(records: Any) -> tuple[dict[str, Any], ...]:
    if any(each["name"] not in LIMITS or not isinstance(each["holds"], bool) for each in records):
        raise ValueError("a limit is unknown")
    return tuple(each | {name: math.nan for name in ("value", "stderr") if each[name] is None} for each in records)


def verdict_from(data: Any) -> Verdict | None:
    if data is None:
        return None
    values = {each.name: data[each.name] for each in fields(Verdict)}
    values |= {name: _number(data[name]) for name, kind in get_type_hints(Verdict).items() if kind is float}
    values |= {name: _readings(data[name]) for name in ("limits", "periods_over")}
    values |= {name: typed(data, name, list, str) for name in ("stranded", "periods_unjudged")}
    values |= {"energy_by": typed(data, "energy_by", list, dict), "recorded": span_from(data["recorded"])}
    if (load := data["utilisation"]) is not None:
        lists = {name: typed(load, name, list, dict) for name in ("most_pushed", "next_fullest") if name in load}
        values["utilisation"] = Utilisation(**load | lists)
    return Verdict(**values | {"converged": typed(data, "converged", bool)})


def backtest_from(data: Any) -> Backtest | None:
    if data is None:
        return None
    parts: dict[str, Any] = {"verdict": verdict_from(data.get("verdict")), "power": power_from(data.get("power"))}
    return Backtest(**_numbers(data, "loss", "stderr") | parts)


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _numbers(data: dict[str, Any], *names: str) -> dict[str, Any]:
    return data | {name: _number(data[name]) for name in names}


def _distance(data: dict[str, Any]) -> Distance:
    def spreads(part: dict[str, Any]) -> dict[str, Any]:
        return part | {side: _numbers(part[side], "mean", "p95") for side in ("before", "after")}

    return Distance(**spreads(data | {"areas": {name: spreads(area) for name, area in data["areas"].items()}}))


def _check(data: dict[str, Any]) -> Measurement:
    numbers: dict[str, Any] = {name: _number(data[name]) for name in _CHECKED}
    if typed(data, "converged", bool) and not math.isfinite(numbers["loss"] + numbers["unserved"]):
        raise ValueError("a check that is marked as converged is not finite")
    counts = {name: typed(data, name, int) for name in ("samples", "failed")}
    for name in ("areas", "quantiles"):
        rows = data.get(name, {}).items()
        numbers[name] = {key: {column: _number(cell) for column, cell in row.items()} for key, row in rows}
    if (most := data.get("unserved_on_days")) is not None:
        numbers["unserved_on_days"] = float(most)
    return Measurement(method=typed(data, "method", str), converged=data["converged"], **numbers, **counts)


def _plan(data: dict[str, Any]) -> Plan:
    plan = Plan(
        off=typed(data, "off", list, str),
        methods={name: _comparison(name, sides) for name, sides in data["methods"].items()},
        steps=tuple(_figures(Step, step) for step in typed(data, "steps", list, dict)),
        remarks=remarks_from(data),
        verdict=cast(Verdict, verdict_from(data.get("verdict"))),
        verdict_without_headroom=verdict_from(data.get("verdict_without_headroom")),
        settings=settings_from(typed(data, "settings", dict)),
        partial=typed(data, "partial", bool),
        seconds=float(data["seconds"]),
        fingerprint=typed(data, "fingerprint", str),
        version=typed(data, "version", str),
        path=np.array(data["path"], float) if "path" in data else None,
        check=None if data.get("check") is None else _check(typed(data, "check", dict)),
        bound=None if data.get("bound") is None else Bound(float(data["bound"]["saved"])),
        stopped_by=typed(data, "stopped_by", list, str) if "stopped_by" in data else (),
        names={unit: typed(data["names"], unit, str) for unit in data.get("names", {})},
        covered_by={unit: _numbers(receivers, *receivers) for unit, receivers in data.get("covered_by", {}).items()},
        recorded=span_from(data.get("recorded")),
        without_headroom=None if data.get("without_headroom") is None else _check(data["without_headroom"]),
        backtest=backtest_from(data.get("backtest")),
        power=power_from(data.get("power")),
        distance=data.get("distance") and _distance(data["distance"]),
    )
    return plan if data.get("verdict") is not None else with_verdicts(plan, _readings(data.get("limits", ())))
