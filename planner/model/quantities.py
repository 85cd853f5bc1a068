"""Numbers, rates and fractions as people type them.

`decimal` is the decimal mark of the surrounding file, if known. It settles what `1,234` and `1.234`
mean. Without it the first is refused, and with `UNSETTLED` both are.
"""

import math
import re
import unicodedata

UNSETTLED = "?"

_MBITS_PER_PREFIX = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_RATE_UNIT = re.compile(
    r"([kmgt]?)(?:bps|b/s|bit/s|bits/s|bit/sec|bits?)|([kmgt])b?", re.IGNORECASE
)
_UNIT = re.compile(r"[A-Za-z/]*$")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{2,3}(?:(?P=mark)\d{3})*(?:[.,]\d*)?")
_LONGEST = 100


class AmbiguousNumberError(ValueError):
    """Such as 1,234, where nothing says which mark is the decimal one."""


def parse_number(text: str, decimal: str = "") -> float:
    """A finite number, with a decimal point or comma, and perhaps grouped in thousands."""
    plain = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    digits = _SPACED_THOUSANDS.sub("", plain)
    if _EITHER_WAY.fullmatch(digits):
        mark = digits[-4]
        if decimal == UNSETTLED or (mark == "," and not decimal):
            grouped, fractional = digits.replace(mark, ""), digits.replace(mark, ".") + "0"
            raise AmbiguousNumberError(f"{text!r} is ambiguous: write {grouped} or {fractional}")
        if decimal and mark != decimal:
            digits = digits.replace(mark, "")
    elif digits.count(".") + digits.count(",") > 1 and (match := _GROUPED.fullmatch(digits)):
        whole = digits.replace("," if match["mark"] == "." else ".", " ").split(" ")[0]
        if len(whole.rpartition(match["mark"])[2]) == 3:
            digits = digits.replace(match["mark"], "")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{text[:_LONGEST]!r} is not a number")
    return number


def mbits_per(unit: str) -> float | None:
    """How many Mbit/s one `unit` is, if it is a unit of rate."""
    if match := _RATE_UNIT.fullmatch(unit):
        if unit.endswith(("B/s", "Bps", "B")):
            raise ValueError(f"{unit!r} may mean bytes: write a rate in bits, such as 100 Mbit/s")
        return _MBITS_PER_PREFIX[(match[1] or match[2] or "").lower()]
    return None


def split_unit(text: str) -> tuple[str, str]:
    """`1.2 Gbps` as `1.2 ` and `Gbps`."""
    text = text.strip()
    unit = _UNIT.findall(text[-_LONGEST:])[0]
    return text.removesuffix(unit), unit


def parse_rate(text: str, decimal: str = "", mbits: float = 1.0) -> float:
    """Mbit/s from `1.2 Gbps`, or from a bare number in units of `mbits`."""
    number, unit = split_unit(text)
    if number and (scale := mbits_per(unit)):
        return _tidy(parse_number(number, decimal) * scale)
    return parse_number(text, decimal) if mbits == 1 else _tidy(parse_number(text, decimal) * mbits)


def parse_fraction(text: str, decimal: str = "") -> float:
    """A share of a whole from `0.4` or `40%`."""
    if text.strip().endswith("%"):
        # No percentage has thousands, so the mark in 99,999% is a decimal one.
        fraction = _tidy(parse_number(text.strip()[:-1].replace(",", ".")) / 100)
    else:
        fraction = parse_number(text, decimal)
    if not 0 <= fraction <= 1:
        lacks_sign = 1 < fraction <= 100 and "%" not in text
        hint = f"; for percent, write {text.strip()}%" if lacks_sign else ""
        raise ValueError(f"{text!r} is not a fraction between 0 and 1 (0% and 100%){hint}")
    return fraction


def _tidy(number: float) -> float:
    """Without the binary noise that scaling leaves: 99.9% is 0.999."""
    return float(f"{number:.15g}")
