"""Column headings in their many spellings, and the units that they carry."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest

from planner.formats.documents import plain_key
from planner.formats.vocabulary import Synonyms
from planner.model.quantities import mbits_per

_BRACKETED_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_TRAILING_UNIT = re.compile(r"(.+?)[\s_]+(?:in[\s_]+)?([a-zA-Z/%]+)")


def recognise(heading: str, synonyms: Synonyms) -> tuple[str, str] | None:
    """The name and the unit of a known column, from such as `Capacity (Gbps)` or `length_m`."""
    for key, unit in _readings(heading):
        for name, spellings in synonyms.items():
            if key in _ranks(spellings):
                return name, unit
    return None


def rank_of(heading: str, spellings: str) -> int:
    """0 for one of the first `spellings`, and more the further it stands behind their `|`."""
    ranks = _ranks(spellings)
    return next(ranks[key] for key, _ in _readings(heading) if key in ranks)


def is_among(heading: str, spellings: str) -> bool:
    return recognise(heading, {"": spellings}) is not None


def _readings(heading: str) -> list[tuple[str, str]]:
    readings = [(heading, ""), _name_and_unit(heading)]
    if len(heading) > 3 and mbits_per(heading.lower()):  # a column headed just `Gbps`
        readings.append(("mbps", heading))
    return [(plain_key(words).replace("_", ""), unit) for words, unit in readings]


@lru_cache(maxsize=4096)
def _ranks(spellings: str) -> dict[str, int]:
    first, _, fallbacks = f"{spellings} ".replace("_", "").partition("| ")
    later = {word: rank for rank, word in enumerate(fallbacks.split(), 1)}
    return later | dict.fromkeys(first.split(), 0)


def mentions(heading: str, words: str) -> bool:
    """Whether one of `words` is in the name of a column, as `capacity` in `Min Capacity (Mbps)`."""
    return not set(plain_key(_name_and_unit(heading)[0]).split("_")).isdisjoint(words.split())


def unit_of(heading: str) -> str:
    """The unit that a heading carries, or is."""
    return heading if len(heading) > 3 and _is_unit(heading) else _name_and_unit(heading)[1]


def names_in(headings: Sequence[str], synonyms: Synonyms) -> set[str]:
    return {known[0] for heading in headings if (known := recognise(heading, synonyms))}


def split_heading(heading: str) -> tuple[str, str]:
    """`L1 (%)` as `L1` and `%`."""
    match = _BRACKETED_UNIT.fullmatch(heading[:300].translate(_WIDE_BRACKETS))
    return (match[1], match[2].strip()) if match else (heading, "")


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = _TRAILING_UNIT.fullmatch(heading[:100])
    return (match[1], match[2]) if match and _is_unit(match[2]) else split_heading(heading)


def _is_unit(word: str) -> bool:
    units = "km m mi miles ft mm mm/h in in/h db dbm hz khz mhz ghz % percent pct s min h utc"
    return word.lower() in units.split() or bool(mbits_per(word.lower()))


def with_units(headings: list[str], row: list[str]) -> list[str] | None:
    """The headings with the units that `row` gives them, if it holds nothing but units."""
    units = [cell.strip("()[]-–$€£") for cell in row]
    bracketed = all(cell.startswith(("(", "[")) for cell in row if cell)
    if len(row) > len(headings) or not (bracketed or all(map(_is_unit, filter(None, units)))):
        return None
    return [f"{name} ({unit})" if unit else name for name, unit in zip_longest(headings, units)]
