"""Numbers as people spell them: 0,5 and 50% and 1 200 and 7:30 and 50°00'18"N."""

import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_EXPONENT = r"([eE][+-]?\d+)?"
_STYLES = {
    ".": rf"^[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{{0,2}}(,\d{{3}})+(\.\d*)?){_EXPONENT}$",
    ",": rf"^[+-]?(\d+,?\d*|,\d+|[1-9]\d{{0,2}}(\.\d{{3}})+(,\d*)?){_EXPONENT}$",
}
_SPACED_THOUSANDS = r"^[+-]?\d{1,3}([\p{Zs}'\x{2019}]\d{3})+([.,]\d*)?$"
_CLOCK = re.compile(
    r"(?:(\d{1,3}) days?,? )?(\d{1,4}) ?[:h] ?([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?)| ?m(?:in)?)?", re.ASCII
)
_LENGTH = re.compile(r"(\d{1,6}(?:[.,]\d{1,2})?) ?(?:h|hrs?|hours?|(min|minutes))", re.ASCII | re.IGNORECASE)
_PART = r"([0-9]{1,3}(?:\.[0-9]+)?)"
_MARKS = "°º˚'\"\N{PRIME}\N{DOUBLE PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}\N{ACUTE ACCENT}"
_NEXT_PART = rf"(?:[\s:{_MARKS}-]{{1,4}}{_PART})?"
_ANGLE = re.compile(rf"([NSEW]?)\s?([+-]?){_PART}{_NEXT_PART}{_NEXT_PART}[\s{_MARKS}]{{0,4}}([NSEW]?)")
GAP = r"(?i)^\s*(|nan|na|n/a|#n/a|<na>|null|none|nil|\\N|[-–—]{1,2}|[+-]?(inf|infinity|∞)|unreachable)\s*$"  # noqa: RUF001
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
NO_VALUE = "(a formula with no stored value)"
"""The text for a workbook's formula that no spreadsheet program has calculated."""
_SUMS = "totals?|totale|totaal|sum|summe|somme|suma|gesamt(?:summe|ergebnis)?|insgesamt|итого|合[计計]"
_TOTAL = rf"(?:(?:grand|sub)\W?)?(?:{_SUMS})"
_ONLY_TOTAL = re.compile(rf"(?i)\W*{_TOTAL}\W*")


def says_total(text: str) -> bool:
    """Whether a label such as "Total", "Total (3 sites)" or "North total" may mark a sum of other rows."""
    return re.search(rf"(?i)^\W*{_TOTAL}\b|\b{_TOTAL}\W*$|^\W*(over)?all\W*$", text[:100]) is not None


def is_only_total(text: str) -> bool:
    return _ONLY_TOTAL.fullmatch(text) is not None


def is_gap(cells: pa.Array) -> pa.Array:
    """Which cells say that there is no value, in one of the ways that routers and databases write it."""
    return pc.match_substring_regex(cells, GAP)


def in_digits(cells: pa.Array, quantity: str) -> pa.Array:
    """The cells, with the spellings that only this quantity has turned into plain numbers."""
    if quantity in ("azimuth", "beamwidth"):
        for index, point in enumerate(_COMPASS if quantity == "azimuth" else ()):
            cells = pc.replace_substring_regex(cells, rf"(?i)^\s*{point}\s*$", str(45 * index))
        return pc.replace_substring_regex(cells, r"(?i)\s*(°|deg\w*)\s*$|^\s*(omni\w*|nd)\s*$", "")
    if quantity in ("signal", "level"):
        return pc.replace_substring_regex(cells, r"(?i)\s*(dBm?|%)\s*$", "")
    if quantity == "utilisation":
        return pc.replace_substring_regex(cells, r"^\s*%\s*(\d.*)$|^(.*\d)[\s\p{Zs}]*%\s*$", r"\1\2")
    readers = {
        "hours": hours,
        "clock": hours,
        "latitude": lambda text: degrees(text, "NS"),
        "longitude": lambda text: degrees(text, "EW"),
    }
    if quantity not in readers:
        return cells
    plain = readable(tidy(cells))
    if not (others := ~(plain["."] | plain[","]) | np.asarray(pc.match_substring_regex(cells, r"^\d+E\d{4}$"))).any():
        return cells
    # In the decimal mark of the other cells, or the column would seem to mix the two.
    mark = "." if plain["."][~others].all() else ","
    texts = cells.filter(others).to_pylist()
    values = [readers[quantity](text) if len(text) < 60 else None for text in texts]
    written = [
        text if value is None else f"{value:.17e}".replace(".", mark) for text, value in zip(texts, values, strict=True)
    ]
    return pc.replace_with_mask(cells, pa.array(others), pa.array(written, cells.type))


def tidy(cells: pa.Array) -> pa.Array:
    """The cells without padding, a percent or currency sign, a typographic minus, or spaces between thousands."""
    cells = pc.utf8_trim_whitespace(pc.utf8_trim(pc.utf8_trim_whitespace(cells), "%$€£¥"))
    cells = pc.replace_substring(cells, "\N{MINUS SIGN}", "-")
    spaced = pc.match_substring_regex(cells, _SPACED_THOUSANDS)
    if pc.any(spaced).as_py():
        cells = pc.if_else(spaced, pc.replace_substring_regex(cells, r"[^\d.,+-]", ""), cells)
    return cells


def readable(cells: pa.Array) -> dict:
    """For each decimal mark, which of the tidy cells are numbers when read with it."""
    return {
        mark: pc.match_substring_regex(cells, style).to_numpy(zero_copy_only=False) for mark, style in _STYLES.items()
    }


def parse(cells: pa.Array, decimal_mark: str) -> pa.Array:
    """The values of tidy cells that are all readable with this mark."""
    cells = pc.replace_substring(cells, "," if decimal_mark == "." else ".", "")
    return pc.cast(pc.replace_substring(cells, ",", "."), pa.float64())


def hours(text: str) -> float | None:
    """7:30, 7h30, 7 h or 450 min, in hours. Also "1 day, 0:00:00", as Python prints a spreadsheet's 24:00."""
    if match := _CLOCK.fullmatch(text.strip()):
        days, whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
        return 24 * days + whole + minutes / 60 + seconds / 3600
    if match := _LENGTH.fullmatch(text.strip()):
        return float(match[1].replace(",", ".")) / (60 if match[2] else 1)
    return None


def degrees(text: str, hemispheres: str) -> float | None:
    """50°00'18"N, N 50 0.3, 50d00m18s or 50.005°. `hemispheres` is "NS" or "EW", the positive one first."""
    text = text.strip().replace("\N{MINUS SIGN}", "-").replace(",", ".")
    text = re.sub(r"(?<=\d)\s*(?:d|deg)(.*\d\s*)m(?:(.*\d\s*)s)?", r" \1 \2 ", text).upper()
    # Registers of masts write 50N0118 or 500118N.
    text = re.sub(r"^(\d{1,3})([NSEW])(\d\d)'?(\d\d(?:\.\d+)?)(?:\"|'')?$", r"\1 \3 \4 \2", text)
    text = re.sub(r"^(\d{2,3})(\d\d)(\d\d(?:\.\d+)?) ?([NSEW])$", r"\1 \2 \3 \4", text)
    match = _ANGLE.fullmatch(text.strip())
    if match is None:
        return None
    before, sign, *parts, after = match.groups()
    hemisphere, given = before + after, [part for part in parts if part]
    if hemisphere not in ("", *hemispheres) or (sign and hemisphere) or any("." in part for part in given[:-1]):
        return None
    if any(float(part) > 60 for part in given[1:]):
        return None
    angle = sum(float(part) / 60**place for place, part in enumerate(given))
    return -angle if sign == "-" or hemisphere == hemispheres[1] else angle


def as_share(percentage: float) -> float:
    """A percentage as a share. It goes through Decimal, so that 12.3% is exactly the float 0.123."""
    return float(Decimal(repr(percentage)) / 100)


def readings(text: str) -> list[float]:
    """What one cell may mean, the smallest first: nothing, one number, or two for the likes of 1,200."""
    cells = tidy(pa.array([text.encode(errors="replace").decode()]))
    return sorted({parse(cells, mark)[0].as_py() for mark, fits in readable(cells).items() if fits[0]}, key=abs)
