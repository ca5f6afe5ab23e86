"""What a program can depend on: public names with their arguments, flags, and JSON keys.

At each release, `python tests/released/surface.py tests/released/VERSION` stores that, with a file of each format.
"""

import inspect
import json
import sys
from pathlib import Path

import pandas as pd
import typer.main

import bpjax
from bpjax.api.relaxation import RelaxedTotals
from bpjax.cli.app import app

SWEEP = 'format = 1\n[grid]\nscenario = "s1"\nseed = [0, 1]\nmethod = ["mirror", "exact"]\n'
_BY_ID = ("covered_by.", "hours.")
"""Their keys are the user's."""


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [f"{place}:{p.name}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.name for place, p in enumerate(parameters)]


def _keys(data, path=""):
    if isinstance(data, list):
        return [key for item in data[:1] for key in _keys(item, path)]
    items = data.items() if isinstance(data, dict) and not path.endswith(_BY_ID) else ()
    return [found for key, value in items for found in (path + key, *_keys(value, f"{path}{key}."))]


def with_history(network):
    """Two weeks, at two hours of the day, with a gap."""
    times = pd.date_range("2026-03-02 05:00", periods=28, freq="12h")
    counts = pd.DataFrame([[row % 3, row % 4, 0.5] for row in range(28)], times, network.user_ids)
    counts.iloc[5, 0] = None
    return network.replace(history=counts, watts_idle=130, watts_full=224, watts_asleep=75)


def from_neighbours():
    """Three cells with two weeks of counters, at two hours of the night."""
    units = pd.DataFrame({"cell": ["low", "mid", "high"], "site": "A", "band": [800, 1800, 2600], "capacity": 100})
    pairs = pd.DataFrame({"cell": ["mid", "high", "high", "low"], "neighbour": ["low", "mid", "low", "mid"]})
    times = pd.date_range("2026-03-02", periods=14 * 24, freq="h")
    counters = pd.DataFrame({"time": times, "low": 20.5, "mid": times.day % 5 * 9, "high": 7})[times.hour.isin([2, 3])]
    watts = {"watts_idle": 130, "watts_full": 224, "watts_asleep": 75}
    return bpjax.build(units=units, history=counters, neighbours=pairs, **watts)


def operators_results():
    cells, policy = from_neighbours(), {"keep": "band=800", "order": "band=2600,1800", "within": "site"}
    rules = bpjax.schedule(cells, thresholds=True, max_sleeps=1, skip="2026-03-04", **policy)
    return {
        "operator's plan": bpjax.plan(cells, **policy),
        "rules": rules,
        "verify rules": bpjax.verify(cells, rules, failures=True, margin=False),
    }


def results(network):
    recorded, times = with_history(network), {"max_loss": "20%", "samples": 64, "price": 0.25}
    week = bpjax.schedule(recorded, before="2026-03-09", min_off=0, **times)
    return operators_results() | {
        "recorded plan": (plan := bpjax.plan(recorded, compare=False, **times)),
        "week": week,
        "verify": bpjax.verify(recorded, plan, failures=True),
        "verify a week": bpjax.verify(recorded, week, since="2026-03-09", margin=False),
        "evaluate": bpjax.evaluate(network),
        "arrivals": bpjax.evaluate(network, method="arrivals", samples=64),
        "plan": bpjax.plan(network, steps=1, samples=64),
        "schedule": bpjax.schedule(network, profile=[0.5, 1], samples=64, max_loss="20%"),
        "entropy": bpjax.entropy_curve(network, betas=[0], samples=64),
    }


def surface(found):
    """Lists of words, which later releases may only add to."""
    words = {}
    for name in bpjax.__all__:
        thing = getattr(bpjax, name)
        if not inspect.isclass(thing):
            words[name] = _arguments(thing)
        elif not issubclass(thing, BaseException):
            words[name] = sorted({n for n in (*dir(thing), *thing.__dataclass_fields__) if not n.startswith("_")})
    for name in ("from_arrays", "from_frames"):
        words[f"Network.{name}"] = _arguments(getattr(bpjax.Network, name))
    for name, command in typer.main.get_command(app).commands.items():
        words[f"bpjax {name}"] = [flag for parameter in command.params for flag in parameter.opts]
    for name, result in found.items():
        words[f"JSON of {name}"] = _keys(result.to_dict())
    for table in ("units", "users", "links"):
        words[f"Evaluation.{table}"] = list(getattr(found["evaluate"], table)())
    for table in ("by_hour", "windows"):
        words[f"Schedule.{table}"] = list(getattr(found["week"], table)())
    for table in ("units", "states"):
        words[f"Verification.{table}"] = list(getattr(found["verify rules"], table)())
    words["evaluate_many"] += list(bpjax.evaluate_many(found["evaluate"].network, [[True] * 3]))
    words["relaxed_totals"] += RelaxedTotals._fields
    return words | {"Plan.to_frame": list(found["plan"].to_frame())}


def store(folder):
    users = pd.DataFrame({"id": ["NA", "quay", "mill"], "lat": [53.55, 53.54, 53.56], "lon": [9.97, 9.99, 10.01]})
    units = pd.DataFrame({"id": ["012", "+49", "Höhe, 3"], "lat": [53.55, 53.545, 53.56], "lon": [9.98, 10.0, 10.0]})
    network = bpjax.build(users.assign(count=[3, 4, 2]), units, capacity=11, max_load=10)
    bpjax.save(network, folder / "format-2")
    bpjax.save(bpjax.generate("s1", 0), folder / "format-1")
    found = results(network)
    bpjax.save_plan(found["plan"], folder / "plan.json")
    bpjax.save(with_history(network), folder / "format-3")
    bpjax.save_plan(found["recorded plan"], folder / "recorded-plan.json")
    bpjax.save_schedule(found["schedule"], folder / "day.json")
    bpjax.save_schedule(found["week"], folder / "week.json")
    bpjax.save(from_neighbours(), folder / "format-4")
    bpjax.save_plan(found["operator's plan"], folder / "operators-plan.json")
    bpjax.save_schedule(found["rules"], folder / "rules.json")
    bpjax.export(found["evaluate"], folder / "units.geojson", table="units")
    (folder / "sweep.toml").write_text(SWEEP)
    bpjax.sweep(folder / "sweep.toml", folder / "sweep")
    lines = (f" {json.dumps(name)}: {json.dumps(words)}" for name, words in surface(found).items())
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
