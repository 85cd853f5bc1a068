"""Which column of a table holds what: as the user says, or else as the headings do."""

import re
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from planner.errors import InputError, unknown
from planner.formats.datafile import DataFile
from planner.formats.documents import plain_key
from planner.formats.headings import rank_of, recognise, split_heading, unit_of
from planner.formats.vocabulary import WITH_UNITS, Schema, Synonyms

_UNIT_COLUMN = re.compile(r"(.*?)_?(?:units?|uom)")
_MOST_LISTED = 25


class Column(NamedTuple):
    position: int
    unit: str
    """Of its bare numbers, if the user or the heading tells."""
    is_stated: bool = False
    """Whether the user chose it."""


Misfit = Callable[[str, Column], bool]
"""Whether a column cannot be what its heading suggests."""


def synonyms_for(schema: Schema, file: DataFile) -> Synonyms:
    """The schema's synonyms, but first and alone the headings that the user gives."""
    stated = {name: plain_key(heading) for name, heading in file.headings(schema).items()}
    return stated | {name: words for name, words in schema.synonyms.items() if name not in stated}


def match_columns(
    header: Sequence[str], schema: Schema, file: DataFile, misfit: Misfit | None = None
) -> dict[str, Column]:
    """The known columns by name."""
    synonyms, stated = synonyms_for(schema, file), file.headings(schema)
    ranked = []
    for position, heading in enumerate(header):
        if heading and (known := recognise(heading, synonyms)):
            name, unit = known[0], unit_of(heading) if known[0] in stated else known[1]
            column = Column(position, file.units.get(schema.key(name)) or unit, name in stated)
            if column.is_stated or not (misfit and misfit(name, column)):
                ranked.append((rank_of(heading, synonyms[name]), name, column))
    found: dict[str, Column] = {}
    for rank, name, column in sorted(ranked):
        if name in found and not rank:
            twin, heading = header[found[name].position], header[column.position]
            raise InputError(
                f"columns {twin!r} and {heading!r} both give {name}",
                remedy=f"choose one, such as {mapping(schema, name, twin)}",
            )
        found.setdefault(name, column)
    for name, heading in stated.items():
        if heading and name not in found:
            cause = unknown("column", heading, header)
            raise InputError(cause, remedy=f"its headings are {listed(header)}")
    return dict(sorted(found.items(), key=lambda item: item[1]))


def refuse_near_misses(
    others: Sequence[str], found: Mapping[str, Column], schema: Schema, file: DataFile
) -> None:
    """A heading that is nearly that of an absent column is a typing error."""
    absent = {
        word: name
        for name, words in synonyms_for(schema, file).items()
        if name not in found
        for word in words.partition("|")[0].split()
    }
    for heading in others:
        key = plain_key(split_heading(heading)[0])
        if near := get_close_matches(key, absent, n=1, cutoff=0.85):
            name = absent[near[0]]
            remedy = f"{mapping(schema, name, heading)} reads it, and "
            remedy += f"{mapping(schema, name, '')} leaves it out"
            raise InputError(unknown("column", key, near), remedy=remedy)


def unit_columns(
    header: Sequence[str], found: Mapping[str, Column], schema: Schema
) -> dict[int, int]:
    """For each column whose units stand in another, such as `distance unit`, where that is."""
    measured = {column.position for name, column in found.items() if schema.key(name) in WITH_UNITS}
    taken, units = {column.position for column in found.values()}, {}
    for at, heading in enumerate(header):
        if at not in taken and (match := _UNIT_COLUMN.fullmatch(plain_key(heading))):
            known = recognise(match[1], schema.synonyms)
            if known and known[0] in found and found[known[0]].position in measured:
                units[found[known[0]].position] = at
            elif not match[1] and (at - 1 in measured or len(measured) == 1):
                units[at - 1 if at - 1 in measured else min(measured)] = at
    return units


def no_column(name: str, header: Sequence[str], schema: Schema) -> InputError:
    return InputError(
        f"there is no column for {name}: its headings are {listed(header)}",
        remedy=f"it needs {schema.wanted}; say which is which, as in {mapping(schema, name)}",
    )


def mapping(schema: Schema, name: str, heading: str = "HEADING") -> str:
    """How a message tells the user to name a column."""
    return f'`columns={{"{schema.key(name)}": "{heading[:60]}"}}`'


def unit_statement(key: str, unit: str) -> str:
    return f'`units={{"{key}": "{unit}"}}`'


def listed(header: Sequence[str]) -> str:
    shown = [repr(heading[:40]) for heading in header if heading]
    return ", ".join(shown[:_MOST_LISTED] + ["…"] * (len(shown) > _MOST_LISTED))
