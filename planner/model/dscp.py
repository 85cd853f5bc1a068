"""DiffServ code points, by which demands between the same two sites are told apart."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

EXPEDITED_FORWARDING = 46
"""The code point of voice."""
_HIGHEST = 63
_BY_NAME = {
    "be": 0,
    "df": 0,
    "le": 1,
    "va": 44,
    "ef": EXPEDITED_FORWARDING,
    **{f"cs{rank}": 8 * rank for rank in range(8)},
    **{f"af{rank}{drop}": 8 * rank + 2 * drop for rank in range(1, 5) for drop in range(1, 4)},
}


def parse_code_points(value: object) -> list[int]:
    """From a number, a name such as EF or AF41, or a list of those, which may be one text."""
    items = value if isinstance(value, list | tuple) else [value]
    return [_code_point(word) for item in items for word in re.findall(r"[^\s,;|\[\]]+", str(item))]


def _code_point(word: str) -> int:
    text = word.lower()
    if re.fullmatch(r"[0-9]{1,2}(\.0+)?", text) and float(text) <= _HIGHEST:
        return int(float(text))
    if text not in _BY_NAME:
        raise ValueError(
            f"{word[:40]!r} is no DSCP; give 0 to {_HIGHEST}, or a name such as EF or AF41"
        )
    return _BY_NAME[text]


CodePoints = Annotated[
    tuple[int, ...],
    BeforeValidator(parse_code_points),
    AfterValidator(lambda points: tuple(sorted(set(points)))),
]
