"""Few switches: no sleep and no waking spell is too short. Units only ever come back on, so the limits stay kept."""

import numpy as np
from jaxtyping import Bool, Float

from bpjax.network.week import Cycle

_NOISE = 1e-9


def steadied(
    on: Bool[np.ndarray, "periods units"], cycle: Cycle, min_off: Float[np.ndarray, " units"], min_on: float
) -> Bool[np.ndarray, "periods units"]:
    """A short sleep is given up. A short waking spell grows into the period beside it that has fewer units off."""
    on, spare = on.copy(), (~on).sum(axis=1)
    for unit, least in enumerate(min_off):
        # A period comes on several days, so one change can shorten a spell elsewhere.
        while len(slots := _to_wake(on[:, unit], cycle, least, min_on, spare)):
            on[cycle.period[slots], unit] = True
    return on


def _to_wake(on: np.ndarray, cycle: Cycle, min_off: float, min_on: float, spare: np.ndarray) -> np.ndarray:
    if len(spells := cycle.spells(on)) > 1:
        for spell in sorted(spells, key=lambda spell: bool(on[cycle.period[spell[0]]])):
            awake = on[cycle.period[spell[0]]]
            if cycle.hours[spell].sum() < (min_on if awake else min_off) - _NOISE:
                beside = np.array([spell[0] - 1, spell[-1] + 1]) % len(cycle.period)
                return beside[[spare[cycle.period[beside]].argmin()]] if awake else spell
    return np.zeros(0, int)
