"""Plans as JSON files."""

import json
import math
from typing import Any, TypeVar, get_type_hints

import numpy as np

from bpjax import size_limits
from bpjax.api.figures import NUMBERS, Figures, Step
from bpjax.api.plan_result import FORMAT, KIND, Bound, Comparison, Plan
from bpjax.errors import InputError
from bpjax.settings import Settings
from bpjax.tables import files
from bpjax.verify.limits import Check

_Figures = TypeVar("_Figures", bound=Figures)
_CHECKED = ("loss", "stderr", "unserved", "unserved_stderr")
_ALWAYS = ("steps", "max_loss", "alpha", "max_unserved", "penalty", "samples", "seed", "search")
"""The settings that even the oldest plans have."""


def is_plan(start: bytes) -> bool:
    """Whether a file that starts like this is a saved plan."""
    return f'"kind": "{KIND}"'.encode() in start[:100]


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
    data = files.parse_json(files.read_bytes(path, size_limits.MAX_JSON_BYTES), path)
    remedy = "Make it again with bpjax plan -o."
    version = data.get("format") if isinstance(data, dict) and data.get("kind") == KIND else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is not a saved plan. {remedy}")
    if version > FORMAT:
        raise InputError(f"{path} has format {str(version)[:20]}, and this bpjax reads up to {FORMAT}. Upgrade bpjax.")
    try:
        plan = _plan(data)
        # Showing a plan reads every part of it, so a damaged part fails here and not later.
        for part in (plan, *plan.steps, *(side for c in plan.methods.values() for side in (c.baseline, c.result))):
            repr(part)
        json.dumps(plan.to_dict(), allow_nan=False, ensure_ascii=False).encode()
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path} is a damaged plan: {problem}. {remedy}") from None
    return plan


def _typed(data: dict[str, Any], key: str, kind: Any, item: type | None = None) -> Any:
    value = data[key]
    if not isinstance(value, kind) or (item and not all(isinstance(each, item) for each in data[key])):
        raise TypeError(f"{key!r} has the wrong type")
    return tuple(value) if isinstance(value, list) else value


def _figures(kind: type[_Figures], data: dict[str, Any]) -> _Figures:
    _typed(data, "warnings", list, str)
    _typed(data, "method", str)
    if kind is Step:
        _typed(data, "off", str)
    figures = kind._from_dict(data)
    if _typed(data, "converged", bool) and not all(math.isfinite(getattr(figures, name)) for name in NUMBERS):
        raise ValueError("figures that are marked as converged are not finite")
    return figures


def _comparison(method: str, data: dict[str, Any]) -> Comparison:
    baseline, result = (_figures(Figures, data[side]) for side in ("baseline", "result"))
    if not method == baseline.method == result.method:
        raise ValueError(f"the figures under {method!r} are another method's")
    return Comparison(baseline, result)


def _settings(data: dict[str, Any]) -> dict[str, Any]:
    _typed(data, "keep", list, str)
    for name, kind in get_type_hints(Settings).items():
        if name != "keep" and (name in data or name in _ALWAYS):
            value = _typed(data, name, kind | int if isinstance(0.0, kind) else kind)
            if isinstance(value, int | float) and not (math.isfinite(value) and (value >= 0 or name == "beta")):
                raise ValueError(f"{name!r} is negative or not finite")
    return data


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _check(data: dict[str, Any]) -> Check:
    numbers: dict[str, Any] = {name: _number(data[name]) for name in _CHECKED}
    if _typed(data, "converged", bool) and not all(map(math.isfinite, numbers.values())):
        raise ValueError("a check that is marked as converged is not finite")
    counts = {name: _typed(data, name, int) for name in ("samples", "failed")}
    for name in ("areas", "quantiles"):
        rows = data.get(name, {}).items()
        numbers[name] = {key: {column: _number(cell) for column, cell in row.items()} for key, row in rows}
    if (most := data.get("unserved_on_days")) is not None:
        numbers["unserved_on_days"] = float(most)
    return Check(method=_typed(data, "method", str), converged=data["converged"], **numbers, **counts)


def _plan(data: dict[str, Any]) -> Plan:
    return Plan(
        off=_typed(data, "off", list, str),
        methods={name: _comparison(name, sides) for name, sides in data["methods"].items()},
        steps=tuple(_figures(Step, step) for step in _typed(data, "steps", list, dict)),
        warnings=_typed(data, "warnings", list, str),
        settings=_settings(_typed(data, "settings", dict)),
        partial=_typed(data, "partial", bool),
        seconds=float(data["seconds"]),
        fingerprint=_typed(data, "fingerprint", str),
        version=_typed(data, "version", str),
        path=np.array(data["path"], float) if "path" in data else None,
        check=None if data.get("check") is None else _check(_typed(data, "check", dict)),
        bound=None if data.get("bound") is None else Bound(float(data["bound"]["saved"])),
        stopped_by=_typed(data, "stopped_by", list, str) if "stopped_by" in data else (),
        names={unit: _typed(data["names"], unit, str) for unit in data.get("names", {})},
    )
