"""Rates and fractions as people type them."""

import math
import re

_MBITS_PER_PREFIX = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_RATE = re.compile(r"(?P<number>.*?)\s*(?P<prefix>[kmgt]?)(?:bps|b/s|bit/s|bits?)", re.IGNORECASE)


def parse_number(text: str) -> float:
    """A finite number."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{text!r} is not a number")
    return number


def parse_rate(text: str) -> float:
    """Mbit/s from `400` or `1.2 Gbps`."""
    if match := _RATE.fullmatch(text.strip()):
        return parse_number(match["number"]) * _MBITS_PER_PREFIX[match["prefix"].lower()]
    return parse_number(text)


def parse_fraction(text: str) -> float:
    """A share of a whole from `0.4` or `40%`."""
    number, percent, rest = text.strip().partition("%")
    fraction = parse_number(number) / 100 if percent and not rest else parse_number(text)
    if not 0 <= fraction <= 1:
        raise ValueError(f"{text!r} is not a fraction between 0 and 1 (0% and 100%)")
    return fraction
