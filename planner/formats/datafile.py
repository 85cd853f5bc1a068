"""A file, and what its user knows of it that a reader would otherwise have to guess."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from planner.errors import InputError, unknown
from planner.formats.vocabulary import COLUMNS, WITH_UNITS, Schema

_CHOICES = {
    "decimal": (".", ","),
    "dates": ("day-first", "month-first"),
    "each_row": ("link", "direction"),
    "silence": ("hold", "down", "down-in-fade"),
}


@dataclass(frozen=True)
class DataFile:
    """Stands wherever a reader takes a path. Whatever is stated here is not guessed."""

    path: str | os.PathLike[str]
    _: KW_ONLY
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading of each column, such as `{"capacity": "Licensed"}`. An empty one means none."""
    units: Mapping[str, str] = field(default_factory=dict)
    """What bare numbers in a column are, such as `{"km": "m"}`."""
    encoding: str | None = None
    """Of a file that is not Unicode."""
    sheets: Sequence[str] = ()
    """The sheets of a workbook that may be read."""
    decimal: str | None = None
    """`.` or `,`, for such as 1,234."""
    missing: Sequence[str | float] = ()
    """The cells that stand for no value, such as -9999."""
    dates: str | None = None
    """`day-first` or `month-first`."""
    each_row: str | None = None
    """Whether a row of a link list is a whole `link`, or one `direction` of it."""
    silence: str | None = None
    """Without a reading, a link `hold`s its last one, is `down`, or is so if it was faded then."""

    def __post_init__(self) -> None:
        for parameter, known in (("columns", COLUMNS), ("units", WITH_UNITS)):
            for name in getattr(self, parameter):
                if name not in known:
                    cause, remedy = unknown("column", name, known), f"use {', '.join(known)}"
                    raise InputError(cause, place=f"`{parameter}=`", remedy=remedy)
        for parameter, choices in _CHOICES.items():
            if (value := getattr(self, parameter)) not in (None, *choices):
                remedy = f"use {' or '.join(map(repr, choices))}"
                raise InputError(f"{value!r} is unknown", place=f"`{parameter}=`", remedy=remedy)
        for parameter in ("sheets", "missing"):
            if isinstance(value := getattr(self, parameter), str | int | float):
                object.__setattr__(self, parameter, (value,))
        try:
            b"a".decode(self.encoding or "ascii", "ignore")
        except (LookupError, ValueError):
            cause, remedy = f"{self.encoding!r} is unknown", "use such as cp1252, gbk or shift_jis"
            raise InputError(cause, place="`encoding=`", remedy=remedy) from None

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "DataFile":
        return path if isinstance(path, DataFile) else cls(path)

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return os.fspath(self.path)

    def headings(self, schema: Schema) -> dict[str, str]:
        """Those of `columns` that are about this kind of table, by its own names."""
        keys = {name: schema.key(name) for name in schema.synonyms}
        return {name: self.columns[key] for name, key in keys.items() if key in self.columns}

    def require_no_columns(self, schema: Schema, kind: str) -> None:
        """Refuse statements about columns for a file that has none, rather than ignore them."""
        for parameter in ("columns", "units"):
            if named := [key for key in getattr(self, parameter) if key in schema.keys]:
                cause = f"it is {kind}, and has no column for {named[0]}"
                raise InputError(cause, remedy=f"leave that out of `{parameter}=`")
