"""Results as CSV and GeoJSON."""

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bpjax.api.entropy import EntropyCurve
from bpjax.api.sensitivities import Sensitivities
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.remarks import quote
from bpjax.results.evaluation import Evaluation
from bpjax.results.figures import json_ready
from bpjax.results.plan_result import Plan
from bpjax.results.schedule_result import Schedule
from bpjax.results.timetable_tables import with_unit_columns
from bpjax.results.verification import Verification
from bpjax.tables import files
from bpjax.tables.table_files import csv_bytes
from bpjax.tables.validation import as_choice

Result = Evaluation | Plan | Sensitivities | Schedule | EntropyCurve | Verification

CHANGES = ("handovers", "areas")
"""The tables that need a baseline."""
TABLES = ("units", "users", "links", *CHANGES)
SCHEDULE_TABLES = ("units", "periods", "hours", "windows", "changes")
VERDICT_TABLES = {
    "limits": ("name", "limit", "value", "stderr", "holds", "area", "unit"),
    "times": ("time", "present", "loss", "unserved"),
    "areas": ("area", "loss"),
    "periods": ("period", "units_off", "loss", "stderr", "unserved", "pushed"),
    "failures": ("unit", "loss", "stderr", "wake", "loss_after_waking", "holds", "stranded", "period"),
    "units": (),
    "states": (),
}
FORMAT = 1
"""Of the GeoJSON file."""
_KIND = "bpjax results"
_HEADER = re.compile(
    rb"(\xef\xbb\xbf)?(id,on,capacity|id,presence,served|user,unit,load|units_off,off,saved|kind,id,sensitivity"
    rb"|from,to,users|area,present,loss|period,hours,id,on|period,hours,units_off|method,beta,entropy"
    rb"|day,hour,unit|unit,days,from|period,units_off,loss|name,limit,value|time,present,loss|area,loss|unit,loss,stderr"
    rb"|time,unit,on|unit,asleep|unit,change,reason)"
    rb"[^\n]*,converged(,partial)?\n"
)


def is_csv_export(start: bytes) -> bool:
    """Whether a file that starts like this was written by `export`."""
    return _HEADER.match(start) is not None


def is_geojson_export(start: bytes) -> bool:
    return f'"kind": "{_KIND}"'.encode() in start[:100]


def export(
    result: Result,
    path: files.PathLike,
    *,
    table: str | None = None,
    baseline: Evaluation | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result as CSV or GeoJSON, whole or not at all.

    Args:
        result: An evaluation or a schedule; or, for its `to_frame()` as CSV, a plan, sensitivities or a curve.
        path: The file. It ends in .csv or .geojson.
        table: For an evaluation "units", "users", "links", "handovers" or "areas"; for a schedule "units", "periods",
            "hours", "windows" or "changes"; for a verdict "limits", "times", "areas", "periods", "failures", "units" or
            "states".
            By default CSV holds the units, and GeoJSON the units and the users.
        baseline: The evaluation with all units on, which "handovers" and "areas" need.
        overwrite: Whether to replace a file that `export` did not write.
    """
    if not isinstance(result, Result):
        raise InputError(f"Expected an evaluation, a plan, a schedule, sensitivities or a curve, not {quote(result)}.")
    writers: dict[str, Any] = {
        ".csv": (partial(as_csv, baseline=baseline), is_csv_export),
        ".geojson": (as_geojson, is_geojson_export),
    }
    if (suffix := Path(path).suffix.lower()) not in writers:
        raise InputError(f"{path} does not say which format to write. End its name with .csv or .geojson.")
    content, ours = writers[suffix]
    files.check_output(path, ours=ours, overwrite=overwrite)
    files.write_whole(path, content(result, table))


def as_csv(result: Result, table: str | None = None, baseline: Evaluation | None = None) -> bytes:
    """Every row says whether it converged, since a spreadsheet has no other place for that."""
    if isinstance(result, Plan) and table is None:
        return csv_bytes(result.to_frame().assign(partial=result.partial))
    if isinstance(result, Sensitivities) and table is None:
        return csv_bytes(result.to_frame().assign(converged=result.converged))
    if isinstance(result, EntropyCurve) and table is None:
        return csv_bytes(result.to_frame())
    if isinstance(result, Verification):
        frame = _table_of_verdict(result, as_choice(table or "limits", "--table", tuple(VERDICT_TABLES)))
        return csv_bytes(frame, result._unit_columns)
    if isinstance(result, Schedule):
        tables = {"units": result.units, "periods": result.to_frame, "hours": result.by_hour, "windows": result.windows}
        tables["changes"] = result.changes
        frame = tables[as_choice(table or "units", "--table", SCHEDULE_TABLES)]()
        frame = frame if table == "periods" else frame.assign(converged=result.converged)
        return csv_bytes(frame.assign(partial=result.partial), result.network.unit_columns if result.network else ())
    evaluation, table = _evaluation(result), as_choice(table or "units", "--table", TABLES)
    if table in CHANGES:
        if baseline is None:
            raise InputError(f"The table of {table} compares two evaluations. Add baseline=bpjax.evaluate(network).")
        frame = getattr(evaluation, table)(baseline)
        return csv_bytes(frame.assign(converged=evaluation.converged and baseline.converged))
    frame, network = getattr(evaluation, table)(), evaluation.network
    if (points := _points(evaluation.network, table)) is not None:
        frame[["longitude", "latitude"] if evaluation.network.geographic else ["x", "y"]] = points
    return csv_bytes(frame.assign(converged=evaluation.converged), {*network.user_columns, *network.unit_columns})


def _table_of_verdict(result: Verification, table: str) -> pd.DataFrame:
    if table in ("units", "states"):
        return getattr(result, table)().assign(converged=result.converged)
    rows = getattr(result, "by_time" if table == "times" else table) or []
    frame = pd.DataFrame(rows, columns=VERDICT_TABLES[table])
    if table != "failures":
        return frame.assign(converged=result.converged)
    frame = with_unit_columns(frame, result._units["unit"], result._unit_columns)
    return frame.assign(converged=[row["converged"] for row in rows])


def check_geographic(network: Network) -> None:
    """RFC 7946 allows only degrees: a reader would put flat coordinates in the wrong place, or off the globe."""
    if not network.geographic:
        flat = network.unit_coordinates is not None or network.user_coordinates is not None
        has, remedy = ("flat x and y", "CSV, which keeps x and y") if flat else ("no coordinates", "CSV")
        raise InputError(
            f"GeoJSON needs latitude and longitude, and this network has {has}. Add them, or write {remedy}."
        )


def as_geojson(result: Result, table: str | None = None) -> bytes:
    evaluation = _evaluation(result)
    check_geographic(evaluation.network)
    names = TABLES[:2] if table is None else [as_choice(table, "The table for GeoJSON", TABLES[:2])]
    collection = {
        "type": "FeatureCollection",
        "bpjax": {"kind": _KIND, "format": FORMAT, "evaluation": evaluation.to_dict()},
        "features": [feature for name in names for feature in _features(evaluation, name)],
    }
    return json.dumps(collection, allow_nan=False).encode() + b"\n"


def _features(evaluation: Evaluation, table: str) -> list[dict[str, Any]]:
    frame: pd.DataFrame = getattr(evaluation, table)().assign(converged=evaluation.converged)
    points = _points(evaluation.network, table)
    return [
        {
            "type": "Feature",
            "geometry": None if points is None else {"type": "Point", "coordinates": points[index].tolist()},
            "properties": {"kind": table.removesuffix("s"), **json_ready(row)},
        }
        for index, row in enumerate(frame.to_dict("records"))
    ]


def _points(network: Network, table: str) -> Any:
    return {"units": network.unit_coordinates, "users": network.user_coordinates}.get(table)


def _evaluation(result: Result) -> Evaluation:
    if not isinstance(result, Evaluation):
        raise InputError("Only an evaluation has units, users and links. Export bpjax.evaluate(network, plan).")
    return result
