"""Text for terminals, tables and metrics."""

import re

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """`text` on one line, with its control characters spelled out, as `\\x1b`."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """As `printable`, for where a line break does no harm."""
    return "\n".join(map(printable, text.split("\n")))


def count(number: int, noun: str) -> str:
    """As `1 link` or `1,500 links`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
