import copy
import dataclasses
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

import bpjax
from bpjax import InputError
from bpjax.store.exports import as_csv

# Written by version 0.1.0, for the `small` network. Never make it again: users hold files like it.
STORED = Path(__file__).with_name("plan_format_1.json")
ODD = [None, True, -1, 0, 1e308, 10**400, math.nan, math.inf, "", "x", "\ud800", [], [1], [[]], {}, {"a": 1}]


def test_a_stored_plan_of_format_1_keeps_loading(small):
    plan = bpjax.load_plan(STORED)
    assert (plan.off, plan.saved, plan.converged, plan.partial) == (("7", "10"), 2, True, False)
    assert [step.off for step in plan.steps] == ["7", "10"]
    assert plan.loss == pytest.approx((534.40617 - 520.88067) / 558.49961, rel=1e-5)
    assert plan.methods["arrivals"].result.stderr["satisfaction"] == pytest.approx(2.118435)
    assert plan.settings["keep"] == ["3"]
    assert plan.fingerprint == small.fingerprint


def test_a_plan_comes_back_unchanged(tmp_path):
    ids = ("<script>", "=1+1", "007", "NA", "Süd, 2")
    plan = dataclasses.replace(bpjax.load_plan(STORED), off=ids, steps=(), path=np.full((2, 3, 4), 0.1))
    bpjax.save_plan(plan, tmp_path / "plan.json")
    again = bpjax.load_plan(tmp_path / "plan.json")
    assert again == plan
    assert np.array_equal(again.path, plan.path)


def test_figures_that_are_not_finite_are_saved_as_null(tmp_path):
    plan = bpjax.load_plan(STORED)
    failed = dataclasses.replace(plan.steps[0], satisfaction=math.nan, converged=False)
    bpjax.save_plan(dataclasses.replace(plan, steps=(failed,)), tmp_path / "plan.json")
    again = bpjax.load_plan(tmp_path / "plan.json")
    assert math.isnan(again.steps[0].satisfaction) and not again.converged


def test_only_a_plan_is_replaced_unasked(tmp_path):
    plan, path = bpjax.load_plan(STORED), tmp_path / "notes.json"
    path.write_text("{}")
    with pytest.raises(InputError, match="already exists"):
        bpjax.save_plan(plan, path)
    assert path.read_text() == "{}"
    bpjax.save_plan(plan, path, overwrite=True)
    bpjax.save_plan(dataclasses.replace(plan, seconds=7.0), path)
    assert bpjax.load_plan(path).seconds == 7


def changed(data, place, *value):
    """A copy with a value at `place`, or with nothing there."""
    holder = data = copy.deepcopy(data)
    for key in place[:-1]:
        holder = holder[key]
    if value:
        holder[place[-1]] = value[0]
    else:
        del holder[place[-1]]
    return data


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("format",), 3, "has format 3.*Upgrade"),
        (("format",), 0, "not a saved plan"),
        (("kind",), "other", "not a saved plan"),
        (("methods", "mirror", "result", "converged"), "false", "'converged' has the wrong type"),
        (("methods", "mirror", "result", "satisfaction"), None, "not finite"),
        (("methods", "mirror", "result", "method"), "exact", "under 'mirror'"),
        (("steps", 0, "off"), 7, "'off' has the wrong type"),
        (("settings", "penalty"), "5", "'penalty' has the wrong type"),
    ],
)
def test_damage_is_named(tmp_path, place, value, message):
    (path := tmp_path / "plan.json").write_text(json.dumps(changed(json.loads(STORED.read_text()), place, value)))
    with pytest.raises(InputError, match=message):
        bpjax.load_plan(path)


def places(data, above=()):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield (*above, key)
        if isinstance(value, dict | list):
            yield from places(value, (*above, key))


def damaged_values(rng):
    data = json.loads(STORED.read_text()) | {"path": [[[0.5, 1.0]]]}
    for place in places(data):
        for value in ([], *([odd] for odd in rng.sample(ODD, 4))):
            yield json.dumps(changed(data, place, *value)).encode()


def damaged_bytes(rng):
    text = STORED.read_bytes()
    yield from (b"", b"[" * 100_000, b"1" * 10_000, text.decode().encode("utf-16"))
    for _ in range(300):
        at = rng.randrange(len(text))
        yield text[:at] + rng.choice([rng.randbytes(2), b"9", b"-", b"e9", b""]) + text[at + rng.choice([0, 1, 40]) :]


@pytest.mark.parametrize("damage", [damaged_values, damaged_bytes])
def test_fuzzed_files_give_a_usable_plan_or_a_clear_error(tmp_path, damage):
    path, outcomes = tmp_path / "plan.json", set()
    for content in damage(random.Random(0)):
        path.write_bytes(content)
        try:
            plan = bpjax.load_plan(path)
        except InputError as error:
            assert str(path) in str(error) and len(str(error)) < 500
            outcomes.add("refused")
            continue
        outcomes.add("read")
        assert repr(plan) and plan._repr_html_() and as_csv(plan)
        assert not plan.converged or math.isfinite(plan.result.satisfaction)
        assert plan.settings["penalty"] >= 0 and isinstance(plan.settings["seed"], int)
    assert outcomes == {"read", "refused"}
