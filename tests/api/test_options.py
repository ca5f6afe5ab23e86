import pickle

import numpy as np
import pandas as pd
import pytest

from bpjax.errors import InputError, naming_flags
from bpjax.network.generate import generate
from bpjax.planning.unit_lists import named_units
from bpjax.settings import share
from bpjax.tables import validation

NUMBERED = generate("s1", units=4)
NAMED = NUMBERED.replace(unit_ids=list("abcd"))


@pytest.mark.parametrize(
    "given",
    [
        ["b", "d"],
        pd.Series(["d", "b"]),
        (name for name in "bd"),
        np.array([False, True, False, True]),
        [False, True, False, True],
        pd.Series([False, True, False, True]),
        pd.Series({"d": True, "b": True, "a": False, "c": False}),
        {"d": True, "b": True, "a": False, "c": False},
    ],
)
def test_units_by_id_or_by_mask(given):
    assert named_units(NAMED, given, "--off").tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.array([0, 0, 1, 1]), "^off is a vector of 0 and 1"),
        ([1.0, 0.0, 0.0, 0.0], "vector of 0 and 1"),
        (list("0011"), "vector of 0 and 1"),
        ([0, 1, 1], "vector of 0 and 1"),
        ([True, False], "mask of 2 values"),
        (pd.Series({"1": True}), "no value for '0'"),
    ],
)
def test_a_vector_is_not_taken_for_ids(given, message):
    with pytest.raises(InputError, match=message):
        named_units(NUMBERED, given, "--off")


def test_the_ids_0_and_1_are_still_ids():
    assert named_units(NUMBERED, np.array([0, 1]), "--off").tolist() == [True, True, False, False]
    assert named_units(NUMBERED, np.int64(1), "--off").tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("quantity", "text", "value"),
    [
        ("scale", "0,5%", 0.005),
        ("presence", "12.3 %", 0.123),
        ("cost", "1 200,5", 1200.5),
        ("cost", "1.200", 1.2),
        ("hours", "7:30", 7.5),
        ("hours", "7h15", 7.25),
        ("hours", "90 min", 1.5),
    ],
)
def test_flags_take_numbers_as_tables_do(quantity, text, value):
    assert validation.as_number(quantity, text, "--flag") == value


@pytest.mark.parametrize(
    ("text", "message"), [("60,000", "Write 60000 or 60"), ("5%", "cannot be a percentage"), ("7:30", "no other text")]
)
def test_flags_refuse_what_tables_refuse(run, text, message):
    status, _, err = run("evaluate", "anywhere", "--penalty", text)
    assert status == 2 and message in err and "--penalty" in err


def test_a_share_remembers_how_it_was_written():
    bare, percent = share("0,5", "--max-loss"), share("50%", "--max-loss")
    assert bare == percent == 0.5 and pickle.loads(pickle.dumps(bare)).bare
    assert not share(percent, "--max-loss").bare


def test_errors_name_keywords_in_python_and_flags_in_the_command():
    message = "--max-loss: the user's id '--a' in my--b.csv. Try --method both, --no-check (--force)."
    assert str(InputError(message)) == (
        """max_loss: the user's id '--a' in my--b.csv. Try method="both", check=False (overwrite=True)."""
    )
    with naming_flags():
        assert str(InputError(message)) == message
