"""From measured signal to loads and satisfactions, by the rate that a link can reach.

3GPP TR 36.942 gives min(0.6 * log2(1 + SINR), 4.4) bit/s/Hz for the downlink, and nothing below -10 dB.
A quality in percent is read as the WLAN API of Windows defines it.
"""

import re
from dataclasses import dataclass

import numpy as np

from bpjax.build.links.distance_rule import Links
from bpjax.build.links.pairs import Pairs
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.network.geometry import Reach
from bpjax.remarks import Remark, not_used, quote, suggest

UNITS = ("dBm", "dB", "percent", "linear")
_ATTENUATION, _BEST_RATE, _LEAST_SINR = 0.6, 4.4, -10.0
# -174 dBm/Hz, and a receiver's noise figure of 9 dB. RSRP is the power of one subcarrier.
_NOISE = {"10 MHz": -95.0, "one 15 kHz subcarrier, as RSRP is measured": -123.0}
_BY_LABEL = {"percent": r"%|percent|pct|quality", "dBm": r"dbm|rsrp|rssi|rscp|\brss\b", "dB": r"sinr|snr|cinr"}


@dataclass(frozen=True)
class Signal:
    """How the values of a table turn into SINR."""

    values: np.ndarray
    """The values of the pairs, with a ratio or a gain converted to `unit`."""
    unit: str
    noise: float
    floor: float
    """The weakest value that makes a link, in `unit`."""
    remarks: list[Remark]

    def sinr(self, values: np.ndarray) -> np.ndarray:
        return (values / 2 - 100 if self.unit == "percent" else values) - self.noise

    def links(self, reach: Reach, own_load: np.ndarray | None) -> Links:
        """The links by signal. `reach` holds the negated signal as its distance."""
        # Not capped, so that of two strong signals the stronger is still the better.
        shannon = _ATTENUATION * np.log2(1 + 10 ** (self.sinr(-reach.distance) / 10))
        airtime = _BEST_RATE / np.minimum(shannon, _BEST_RATE)
        load = np.rint(airtime) if own_load is None else own_load[reach.user] * airtime
        rule = f"{_BEST_RATE} / rate" + (
            " to the nearest whole number" if own_load is None else " times the user's own load"
        )
        remarks = [
            Remark.assumption(
                "signal_rule",
                f"Load is {rule}, where rate = min({_ATTENUATION} * log2(1 + SINR), {_BEST_RATE}) bit/s/Hz "
                "(3GPP TR 36.942).",
            ),
            Remark.assumption(
                "signal_rule", f"Satisfaction is {_ATTENUATION} * log2(1 + SINR), so users prefer the stronger signal."
            ),
        ]
        return Links(load, np.round(shannon, 6), remarks)


def read_signal(pairs: Pairs, recipe: Recipe) -> Signal:
    remarks: list[Remark] = []
    label, noise, floor = pairs.label.lower().replace("_", " "), recipe.noise, recipe.min_signal
    values, unit = _levels(pairs, label, recipe, remarks)
    if unit == "percent" and (most := np.nanmax(values)) <= 5:
        remarks.append(
            Remark.warning(
                "tiny_percentages",
                f"The best signal is {most:g}%. If these are shares or bars, scale them to 0 to 100.",
            )
        )
    if unit == "dB":
        remarks.append(Remark.note("signal_unit", "The signal is taken as the SINR in dB (--signal-unit)."))
        if noise is not None:
            remarks.append(not_used("noise", noise, "a SINR already includes the noise"))
        noise = 0.0
    else:
        band = list(_NOISE)["rsrp" in label]
        origin = "from --noise" if noise is not None else f"a default for {band}, with no interference; set --noise"
        noise = _NOISE[band] if noise is None else noise
        scale = "in dBm" if unit == "dBm" else "a quality in percent, with 0 as -100 dBm and 100 as -50 dBm"
        remarks.append(
            Remark.assumption(
                "signal_unit",
                f"The signal is taken to be {scale} (--signal-unit). SINR is its level over a noise of "
                f"{noise:g} dBm ({origin}).",
            )
        )
    least = noise + _LEAST_SINR
    least = max(2 * (least + 100), 1e-9) if unit == "percent" else least
    if floor is not None and floor < least:
        remarks.append(not_used("min_signal", floor, f"below {round(least, 4):g} the rate is 0 (--noise)"))
    return Signal(values, unit, noise, least if floor is None else max(floor, least), remarks)


def _levels(pairs: Pairs, label: str, recipe: Recipe, remarks: list[Remark]) -> tuple[np.ndarray, str]:
    """The values, and their unit: dBm, dB or percent."""
    values, power = pairs.values, recipe.transmit_power
    unit = None if recipe.signal_unit is None else _checked_unit(recipe.signal_unit)
    watts = re.search(r"\b(m|milli)?w(atts?)?\b", label) if np.nanmin(values) >= 0 else None
    if watts and power is None and unit in (None, "linear"):
        remarks.append(
            Remark.note(
                "signal_unit",
                f"By its header the signal is a power in {'mW' if watts[1] else 'W'}, and is turned into dBm.",
            )
        )
        return _decibels(values) + (0 if watts[1] else 30), "dBm"
    is_tiny = np.nanmin(values) >= 0 and 0 < np.nanmax(values) < (0.1 if unit == "linear" else 0.01)
    if power is None and (is_tiny or ("gain" in label and unit != "dBm")):
        raise InputError(
            f"{pairs.table.source}: {quote(pairs.label) if pairs.label else 'the signal'} seems to be a path gain, "
            "which gives no level without the transmit power. Give --transmit-power in dBm, such as 43. For a "
            "received power in watts give 30, and in milliwatts 0."
        )
    if power is not None:
        unit = unit or ("linear" if np.nanmin(values) >= 0 else "dB")
    unit = unit or _guess_unit(pairs, label, remarks)
    pairs.table.choices["signal_unit"] = unit
    ranges = {"dBm": (-300, -1e-9), "dB": (-300, 100), "percent": (0, 100), "linear": (0, 1e30)}
    low, high = ranges[unit]
    if (outside := (values < low) | (values > high)).any():
        row = int(outside.argmax())
        raise InputError(
            f"{pairs.table.row(row)} has a signal of {values[row]:g}, which is not a received level in {unit}. If it "
            f"stands for nothing received, give --fill-value {values[row]:.12g}. Or set --signal-unit to "
            f"{', '.join(UNITS[:-1])} or {UNITS[-1]}."
        )
    if unit == "linear":
        remarks.append(
            Remark.note("signal_unit", "The signal is a ratio, and is turned into decibels (--signal-unit).")
        )
        values, unit = _decibels(values), "dB"
    if power is None:
        return values, unit
    remarks.append(
        Remark.note(
            "signal_unit",
            f"The signal is a path gain, added to a transmit power of {power:g} dBm (from --transmit-power).",
        )
    )
    return values + power, "dBm"


def _decibels(ratios: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(ratios, 1e-30))


def _checked_unit(unit: str) -> str:
    for known in UNITS:
        if str(unit).lower() == known.lower() or (unit, known) == ("%", "percent"):
            return known
    raise InputError(f"--signal-unit cannot be {quote(unit)}. {suggest(str(unit), UNITS)}")


def _may_be_ratios(values: np.ndarray) -> bool:
    """Whether the values look like linear ratios and not decibels.

    Decibels are spread evenly, so about 1% of them are below 1% of the largest. Many more ratios are that small.
    """
    if values.min() < 0 or values.max() == 0:
        return False
    are_small = 100 * values[values > 0] <= values.max()
    return bool(values.max() > 100 or ((values % 1).any() and are_small.mean() >= 0.05))


def _guess_unit(pairs: Pairs, label: str, remarks: list[Remark]) -> str:
    if re.search(r"rsrq|ec.?[ni]o|loss", label):
        raise InputError(
            f"{pairs.table.source}: {quote(pairs.label)} is neither a received level nor a SINR. Give one of those, "
            "or a path loss as --distance-column. To use it anyway, set --signal-unit."
        )
    values = pairs.values[np.isfinite(pairs.values)]
    typical = np.median(values)
    if re.search(r"\b(lin|linear)\b", label):
        return "linear"
    if _may_be_ratios(values) and not re.search(rf"db|{_BY_LABEL['percent']}", label):
        raise InputError(
            f"{pairs.table.source}: the signal runs from {values[values > 0].min():g} to {values.max():g} and is "
            "never negative, which is typical of a ratio. Give --signal-unit linear if it is one, or --signal-unit "
            "dB or percent."
        )
    for unit, pattern in _BY_LABEL.items():
        if re.search(pattern, label) and (unit != "percent" or typical >= 0):
            return unit
    if typical < -25:
        return "dBm"
    unit = "dB" if values.min() < 0 or re.search(r"\bdb\b", label) else "percent"
    remarks.append(
        Remark.warning(
            "guessed_signal_unit",
            f"The unit of the signal is not stated, and its values suggest {unit}. Set --signal-unit.",
        )
    )
    return unit
