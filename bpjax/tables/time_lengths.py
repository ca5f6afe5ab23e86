"""Lengths of time as people and programs write them: 90 min, 1,5 h, 1h30, 1 day 02:00:00 or PT0.5H.

pandas.to_timedelta is not used, because it silently drops a decimal comma, and the decimal point of ISO 8601.
"""

import re

_SECONDS_IN = {
    r"w|wks?|weeks?": 604_800.0,
    r"d|days?": 86_400.0,
    r"h|hrs?|hours?|std": 3_600.0,
    r"m|mins?|minutes?": 60.0,
    r"s|secs?|seconds?|sek": 1.0,
    r"ms|millis|milliseconds?": 0.001,
}
_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)"
_PART = re.compile(rf"({_NUMBER}) ?([a-z]+)\.?[ ,:]*(?:and )?", re.ASCII)
_CLOCK = re.compile(rf"\+?(?:(\d+)[.:](?=\d\d:\d\d:))?(\d+):(\d\d?):({_NUMBER})", re.ASCII)
_ISO = re.compile(rf"p((?:{_NUMBER}[wd])*)(?:t((?:{_NUMBER}[hms])+))?", re.ASCII)
_AMBIGUOUS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)")
"""1,500 s may have thousands or decimals."""


def seconds_in(text: str) -> float | None:
    """None if the text is no length, or could be read in two ways. A bare number has no unit, so it is none."""
    text = " ".join(text.lower().split())
    if len(text) > 100 or _AMBIGUOUS.search(text.partition(":")[0]):
        return None
    if iso := _ISO.fullmatch(text):
        text = (iso[1] or "") + (iso[2] or "")
    total, last_unit = 0.0, float("inf")
    while part := _PART.match(text):
        unit = next((size for words, size in _SECONDS_IN.items() if re.fullmatch(words, part[2])), None)
        if unit is None or unit >= last_unit:
            return None
        total, last_unit, text = total + _number(part[1]) * unit, unit, text[part.end() :]
    if not text:
        return None if last_unit == float("inf") else total
    if last_unit in (3_600, 60) and re.fullmatch(r"[0-5]\d", text, re.ASCII):  # 1h30
        return total + int(text) * last_unit / 60
    if last_unit > 3_600 and (clock := _CLOCK.fullmatch(text)):
        days, hours, minutes, seconds = (_number(part or "0") for part in clock.groups())
        return total + 86_400 * days + 3_600 * hours + 60 * minutes + seconds
    return None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
