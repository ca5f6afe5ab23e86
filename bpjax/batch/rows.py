"""What a row of the table holds. Every cell is a number, a truth value, text or nothing."""

import functools
import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from bpjax.bp import device
from bpjax.errors import explain
from bpjax.network.network import Network
from bpjax.remarks import plain
from bpjax.results.figures import NUMBERS, Figures
from bpjax.results.plan_result import Plan

Row = dict[str, Any]

_TABLES = ("areas", "quantiles", "verdict", "power")
"""The parts of a check or a backtest that are too wide for a row."""
LAST = ("warnings", "error", "seconds", "device", "precision", "bpjax_version", "jax_version", "numpy_version")
"""The columns that end the table."""


def flattened(values: Mapping[str, Any], prefix: str = "") -> Row:
    """Nested keys are joined by dots, and a list becomes JSON text."""
    row: Row = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            row |= flattened(value, f"{prefix}{name}.")
        else:
            row[prefix + name] = json.dumps(value, ensure_ascii=False) if isinstance(value, list | tuple) else value
    return row


def of_network(network: Network) -> Row:
    return {
        "num_users": int(network.count.sum()),
        "num_units": network.num_units,
        "num_links": int(network.count[network.link_user].sum()),
        "max_capacity": float(network.capacity.max()),
    }


def of_figures(figures: Figures) -> Row:
    row = flattened(figures.to_dict() | {"warnings": " ".join(figures.warnings) or None})
    # `method`, `beta`, `demand` and `samples` are the settings' columns, which say what was asked for.
    return {
        "num_samples" if name == "samples" else name: cell
        for name, cell in row.items()
        if name not in ("method", "beta", "demand", "remarks")
    }


def of_plan(plan: Plan) -> Row:
    data = plan.to_dict()
    return of_figures(plan.result) | flattened(
        {name: data[name] for name in ("converged", "off", "loss", "saved", "stopped_by")}
        | {"bound.saved": plan.bound and plan.bound.saved}
        | {"num_off": len(plan.off), "warnings": " ".join(plan.warnings) or None}
        | ({f"check.{name}": value for name, value in (data["check"] or {}).items() if name not in _TABLES})
        | {"verdict": {name: data["verdict"][name] for name in ("holds", "loss", "method")}}
        | {f"backtest.{name}": value for name, value in (data["backtest"] or {}).items() if name not in _TABLES}
        | ({"power": data["power"]} if data["power"] else {})
        | ({"loss_without_headroom": plan.without_headroom.loss} if plan.without_headroom else {})
        | {"baseline": {name: data["baseline"][name] for name in NUMBERS}}
        | {name: {"loss": data["methods"][name]["loss"], "converged": c.converged} for name, c in plan.methods.items()}
    )


def of_error(error: BaseException) -> Row:
    message = explain(error) or f"{type(error).__name__}: {error}"
    return {**dict.fromkeys(NUMBERS), "converged": False, "error": plain(message)}


def of_machine(double: bool) -> Row:
    return {"device": device.devices()[0].device_kind, "precision": "float64" if double else "float32", **_versions()}


@functools.cache
def _versions() -> Row:
    return {f"{package}_version": version(package) for package in ("jax", "numpy")}
