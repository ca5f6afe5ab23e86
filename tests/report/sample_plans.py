"""Networks and plans that several tests of the outputs share. Each is computed once in a process."""

import dataclasses
from functools import cache

import numpy as np

import bpjax

AWKWARD = ("<script>alert(1)</script>", "=1+1", "007", "NA", "Süd, 2", r"$\oops$", "東京", "{{ 7*7 }}", "W" * 80)


@cache
def town():
    """The shape of `small`, near Munich, with awkward ids for the units that go off first."""
    network = bpjax.generate("s3", seed=0, users=100, units=12)
    units = dict(zip((7, 10, 0, 1, 2, 3, 4, 5, 6), AWKWARD, strict=True))
    return network.replace(
        unit_ids=[units.get(index, f"site {index}") for index in range(12)],
        user_ids=[f"<i>{index}</i>" for index in range(100)],
        user_coordinates=network.user_coordinates * (0.03, 0.02) + (11.5, 48.1),
        unit_coordinates=network.unit_coordinates * (0.03, 0.02) + (11.5, 48.1),
        geographic=True,
        assumptions=["Capacity is <b>20</b>, a guess."],
    )


@cache
def nowhere():
    return town().replace(user_coordinates=None, unit_coordinates=None)


@cache
def town_plan():
    return bpjax.plan(town(), steps=4, max_loss="20%", penalty=5, keep=["site 9"])


@cache
def town_curve():
    return bpjax.trade_off(town(), after=town_plan(), penalty=5, keep=["site 9"])


@cache
def before_and_after():
    return bpjax.evaluate(town(), penalty=5), bpjax.evaluate(town(), town_plan(), penalty=5)


def failed(plan):
    """The plan as it would be had its last solve not converged."""
    mirror = plan.methods["mirror"]
    result = dataclasses.replace(mirror.result, converged=False, satisfaction=np.nan, payoff=np.nan)
    return dataclasses.replace(plan, methods={**plan.methods, "mirror": dataclasses.replace(mirror, result=result)})
