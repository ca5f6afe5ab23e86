import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpjax import InputError
from bpjax.batch.config import read_config
from bpjax.batch.keys import TASKS
from bpjax.settings import Share

FULL = """format = 1
task = "plan"
[grid]
scenario = ["s1", "s2"]
seed = { start = 2, stop = 7, step = 2 }
max-loss = ["1%", 0.05]
keep = [["0", 1]]
thorough = true
"""
S1 = '[grid]\nscenario = "s1"\n'


def read(folder, text):
    path = folder / "sweep.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_config(path)


def test_axes_multiply_and_values_become_plain(tmp_path):
    runs = list(read(tmp_path, "\ufeff" + FULL).settings())
    assert [(run["scenario"], run["seed"], run["max_loss"]) for run in runs] == [
        (scenario, seed, loss) for scenario in ("s1", "s2") for seed in (2, 4, 6) for loss in (0.01, 0.05)
    ]
    assert {(run["keep"], run["thorough"]) for run in runs} == {(("0", "1"), True)}
    assert runs == list(read(tmp_path, FULL.replace("max-loss", "max_loss")).settings())


def test_several_grids_add_up_and_ids_are_read_as_the_flag_reads_them(tmp_path):
    text = """[[grid]]\nscenario = "s1"\noff = ["", '3, 7', '"a,b"', ["a,b"]]\n[[grid]]\nscenario = "s2" """
    offs = [run.get("off") for run in read(tmp_path, text).settings()]
    assert offs == [(), ("3", "7"), ("a,b",), ("a,b",), None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (S1 + "capasity = 3", "Did you mean 'capacity'"),
        (S1 + 'method = "miror"', "Did you mean 'mirror'"),
        (S1 + "steps = 3", 'task = "plan"'),
        ("seed = 1\n" + S1, "belongs under"),
        ('taks = "plan"\n' + S1, "Did you mean 'task'"),
        ("format = 2\nnew = 1\n" + S1, "Upgrade"),
        ("", "needs a .grid"),
        ("[grid]\nseed = 1", "either scenario"),
        (S1 + 'network = "a"', "not both"),
        ('[grid]\nnetwork = "a"\nunits = 4', "units shapes a scenario"),
        (S1 + "max-load = 3\nmax_load = 4", "twice"),
        (S1 + "seed = []", "no value"),
        (S1 + "seed = { start = 3, stop = 3 }", "no value"),
        (S1 + "seed = { start = 3, stpo = 5 }", "Did you mean 'stop'"),
        (S1 + "seed = { stop = 5, step = 0 }", "at least 1"),
        (S1 + "seed = [1, 1.5]", "whole number"),
        (S1 + f"seed = {2**64}", "out of range"),
        (S1 + "penalty = nan", "penalty is nan"),
        (S1 + "penalty = true", "Give a number"),
        (S1 + "seed = { stop = 1_000_000_000_000 }", "limit of 1,000,000"),
        (S1 + "alpha = { stop = 1_000_000 }\npenalty = { stop = 1_000_000 }", "runs.*1,000,000,000,000"),
        pytest.param("a = " + "[" * 100_000, "not valid TOML", id="deep"),
        pytest.param("a." * 400_000 + "a = 1", "dots", id="dotted"),
        pytest.param("x" * 2**21, "Too many bytes", id="long"),
        (S1.encode("utf-16"), "UTF-8"),
    ],
)
def test_a_bad_config_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, text)
    assert "sweep.toml" in str(refusal.value)


def test_damaged_files_end_in_runs_or_a_message(tmp_path):
    rng, outcomes = random.Random(0), set()
    pieces = [*b"[]{}=,.\"'#-%\n\0\xff09", b"inf", b"1e999", b"9" * 30, b"1979-05-27", b"[[grid]]", b"\\ud800", b""]
    for _ in range(1500):
        data = bytearray(FULL.encode())
        for _ in range(rng.randint(1, 3)):
            at, piece = rng.randrange(len(data)), rng.choice(pieces)
            data[at : at + rng.randint(0, 4)] = piece if isinstance(piece, bytes) else [piece]
        try:
            assert next(read(tmp_path, bytes(data)).settings())["scenario"] in ("s1", "s2")
            outcomes.add("runs")
        except InputError as error:
            assert "sweep.toml" in str(error)
            outcomes.add("message")
    assert outcomes == {"runs", "message"}


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.just(10**400) | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["start", "stop", "step"]), inner),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from([(task, key) for task in TASKS for key in TASKS[task]]), VALUES)
def test_any_value_ends_in_plain_settings_or_a_message(place, value):
    task, key = place
    try:
        runs = list(read_config({"task": task, "grid": {"scenario": "s1", key: value}}).settings())
    except InputError as error:
        assert key in str(error)
    else:
        assert runs and all(type(run[key]) in (str, int, float, Share, bool, tuple) for run in runs)
