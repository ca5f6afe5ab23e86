"""From measured signal to loads and satisfactions, by the rate that a link can reach.

3GPP TR 36.942 gives min(0.6 * log2(1 + SINR), 4.4) bit/s/Hz for the downlink, and nothing below -10 dB.
A quality in percent is read as the WLAN API of Windows defines it.
"""

import re
from dataclasses import dataclass

import numpy as np

from bpjax.build.distance_rule import Links
from bpjax.build.pairs import Pairs
from bpjax.errors import InputError
from bpjax.network.geometry import Reach
from bpjax.remarks import WARNING, not_used, quote, suggest

UNITS = ("dBm", "dB", "percent")
_ATTENUATION, _BEST_RATE, _LEAST_SINR = 0.6, 4.4, -10.0
# -174 dBm/Hz, and a receiver's noise figure of 9 dB. RSRP is the power of one subcarrier.
_NOISE = {"10 MHz": -95.0, "one 15 kHz subcarrier, as RSRP is measured": -123.0}
_BY_LABEL = {"percent": r"%|percent|pct|quality", "dBm": r"dbm|rsrp|rssi|rscp|\brss\b", "dB": r"sinr|snr|cinr"}


@dataclass(frozen=True)
class Signal:
    """How the values of a table turn into SINR."""

    unit: str
    noise: float
    floor: float
    """The weakest value that makes a link, in the table's own unit."""
    notes: list[str]

    def sinr(self, values: np.ndarray) -> np.ndarray:
        return (values / 2 - 100 if self.unit == "percent" else values) - self.noise

    def links(self, reach: Reach, own_load: np.ndarray | None) -> Links:
        """`reach` has the signal negated, as its distance."""
        # Not capped, so that of two strong signals the stronger is still the better.
        shannon = _ATTENUATION * np.log2(1 + 10 ** (self.sinr(-reach.distance) / 10))
        airtime = _BEST_RATE / np.minimum(shannon, _BEST_RATE)
        load = np.rint(airtime) if own_load is None else own_load[reach.user] * airtime
        rule = f"{_BEST_RATE} / rate" + (
            " to the nearest whole number" if own_load is None else " times the user's own load"
        )
        notes = [
            f"Load is {rule}, where rate = min({_ATTENUATION} * log2(1 + SINR), {_BEST_RATE}) bit/s/Hz "
            "(3GPP TR 36.942).",
            f"Satisfaction is {_ATTENUATION} * log2(1 + SINR), so users prefer the stronger signal.",
        ]
        return Links(load, np.round(shannon, 6), notes)


def read_signal(pairs: Pairs, unit: str | None, noise: float | None, floor: float | None) -> Signal:
    notes: list[str] = []
    label = pairs.label.lower().replace("_", " ")
    unit = _guess_unit(pairs, label, notes) if unit is None else _checked_unit(unit)
    low, high = {"dBm": (-np.inf, -1e-9), "dB": (-np.inf, 100), "percent": (0, 100)}[unit]
    if (outside := (pairs.values < low) | (pairs.values > high)).any():
        row = int(outside.argmax())
        raise InputError(
            f"{pairs.table.row(row)} has a signal of {pairs.values[row]:g}, which is not a received level in {unit}. "
            "Leave it empty if nothing was received, or set --signal-unit to dBm, dB or percent."
        )
    if unit == "percent" and (most := np.nanmax(pairs.values)) <= 5:
        notes.append(f"{WARNING}the best signal is {most:g}%. If these are shares or bars, scale them to 0 to 100.")
    if unit == "dB":
        notes.append("The signal is taken as the SINR in dB (--signal-unit).")
        if noise is not None:
            notes.append(not_used("noise", noise, "a SINR allows for the noise already"))
        noise = 0.0
    else:
        band = list(_NOISE)["rsrp" in label]
        origin = "from --noise" if noise is not None else f"a default for {band}, with no interference; set --noise"
        noise = _NOISE[band] if noise is None else noise
        scale = "in dBm" if unit == "dBm" else "a quality in percent, with 0 as -100 dBm and 100 as -50 dBm"
        notes.append(
            f"The signal is taken to be {scale} (--signal-unit). SINR is its level over a noise of "
            f"{noise:g} dBm ({origin})."
        )
    least = noise + _LEAST_SINR
    least = max(2 * (least + 100), 1e-9) if unit == "percent" else least
    if floor is not None and floor < least:
        notes.append(not_used("min_signal", floor, f"below {round(least, 4):g} the rate is 0 (--noise)"))
    return Signal(unit, noise, least if floor is None else max(floor, least), notes)


def _checked_unit(unit: str) -> str:
    for known in UNITS:
        if str(unit).lower() == known.lower() or (unit, known) == ("%", "percent"):
            return known
    raise InputError(f"--signal-unit cannot be {quote(unit)}. {suggest(str(unit), UNITS)}")


def _guess_unit(pairs: Pairs, label: str, notes: list[str]) -> str:
    if re.search(r"rsrq|ec.?[ni]o|loss", label):
        raise InputError(
            f"{pairs.table.source}: {quote(pairs.label)} is neither a received level nor a SINR. Give one of those, "
            "or a path loss as --distance-column. To use it even so, set --signal-unit."
        )
    values = pairs.values[np.isfinite(pairs.values)]
    typical = np.median(values)
    for unit, pattern in _BY_LABEL.items():
        if re.search(pattern, label) and (unit != "percent" or typical >= 0):
            return unit
    if typical < -25:
        return "dBm"
    unit = "dB" if values.min() < 0 or re.search(r"\bdb\b", label) else "percent"
    notes.append(f"{WARNING}nothing says what unit the signal is in, and its values suggest {unit}. Set --signal-unit.")
    return unit
