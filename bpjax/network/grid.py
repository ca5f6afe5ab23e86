"""Real loads and capacities on a grid of whole steps."""

import math
from dataclasses import replace

import numpy as np

from bpjax.network.game import Game

EXACT_STEPS = 1000
"""The most steps of capacity that we spend on being exact."""
ROUNDED_STEPS = 100
"""About how many steps the largest capacity gets when rounding cannot be avoided."""

_NOISE = 1e-12  # 0.3 / 0.1 is 3, whatever floating point says
_MOST_STEPS = 2**40  # leaves room to add weights up in int64
_FINE_STEPS = 2**30, 2**52  # within int32, and within the whole numbers of float64


def in_steps(values: np.ndarray, step: float) -> np.ndarray:
    """`values / step`, with floating-point noise around whole numbers removed."""
    ratio = values / step
    whole = np.rint(ratio)
    return np.where(np.abs(ratio - whole) <= _NOISE * whole, whole, ratio)


def on_grid(values: np.ndarray, step: float) -> bool:
    return not (in_steps(values, step) % 1).any()


def choose_step(load: np.ndarray, capacity: np.ndarray, demand: np.ndarray) -> float:
    """The default resolution. `demand` is each unit's load if all its users came to it at once."""
    binding = capacity[(capacity < demand) & (capacity > 0)]
    largest = binding.max(initial=0)
    if largest <= EXACT_STEPS and on_grid(load, 1):
        return 1.0
    # If all loads are on the grid, rounding a capacity down changes nothing that fits.
    for values in (np.concatenate([load, binding]), load):
        step = _common_step(np.unique(values))
        if step and largest / step <= EXACT_STEPS:
            return step
    target = max((largest or load.max()) / ROUNDED_STEPS, _NOISE)
    power = math.floor(math.log10(target))
    round_steps = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
    return min(round_steps, key=lambda step: abs(math.log(step / target)))


def _common_step(values: np.ndarray) -> float | None:
    for scale in (10**digits for digits in range(10)):
        scaled = in_steps(values, 1 / scale)
        if scaled.max() < 2**53 and not (scaled % 1).any():
            return int(np.gcd.reduce(scaled.astype(np.int64))) / scale
    return None


def round_to_grid(game: Game, capacity: np.ndarray, step: float, *, optimistic: bool) -> Game:
    """The game with its loads and the real `capacity` in steps: loads up and capacities down, or the reverse."""
    load, unit, people = game.load, game.unit, game.people[game.user]
    round_load, round_capacity = (np.floor, np.ceil) if optimistic else (np.ceil, np.floor)
    weight = np.minimum(round_load(in_steps(load, step)), _MOST_STEPS + 1)
    room = np.minimum(round_capacity(in_steps(capacity, step)), _MOST_STEPS)

    def summed(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(unit, values * people, len(capacity))

    # A unit with room for all its users blocks nobody. One step for each person says so exactly, where
    # the grid would make that unit look full, or would spend very many steps on it.
    counted = (summed(load) <= capacity) & (summed(np.maximum(weight, 1)) > np.minimum(room, EXACT_STEPS))
    # A load that rounds down to nothing is never blocked. Nothing else on the grid is sure to admit as much.
    counted |= (summed(weight == 0) > 0) & (capacity > 0)
    weight, room = np.where(counted[unit], 1, np.maximum(weight, 1)), np.where(counted, summed(1), room)
    return replace(game, weight=weight.astype(np.int64), capacity=room.astype(np.int64))


def fine_grid(load: np.ndarray, unit: np.ndarray, capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each link's weight and each unit's capacity, on a grid that changes nothing that fits.

    That is the loads' common step, if they have one. Otherwise each unit gets a billion steps or more, and loads
    are rounded down, so that three thirds fit. A unit may then admit too much by 3e-8 of its capacity.
    """
    step = _common_step(np.unique(load)) if len(load) else 1.0
    # With enough digits any number looks whole, so fractions get fewer steps than whole loads do.
    if step and capacity.max() / step <= (_FINE_STEPS[0] if (load % 1).any() else _FINE_STEPS[1]):
        weight, room = in_steps(load, step), in_steps(capacity, step)
    else:
        share = np.divide(load, capacity[unit], np.full(len(load), 2.0), where=capacity[unit] > 0)
        steps = _FINE_STEPS[int(share.min(initial=1) < 1 / 32)]
        weight, room = share * steps * (1 - _NOISE), np.where(capacity > 0, steps, 0)
    return np.clip(weight, 1, 2 * _FINE_STEPS[-1]).astype(np.int64), room.astype(np.int64)
