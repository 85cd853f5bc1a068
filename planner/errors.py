"""The failures that a user can cause and mend. Anything else is a bug.

A message names a parameter in backticks and with an equals sign, as `budget=` or `method="exact"`,
and never a flag. The command line puts its own flag in that place.
"""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike


class FlowthinError(Exception):
    """A failure that is explained in one message, without a traceback."""

    exit_status = 2


class InputError(FlowthinError, ValueError):
    """Bad input or usage: where it is, what is wrong, and what to do."""

    def __init__(
        self,
        cause: str,
        *,
        file: str | PathLike[str] | None = None,
        place: str | None = None,
        remedy: str | None = None,
    ) -> None:
        self.cause, self.file, self.place, self.remedy = cause, file, place, remedy
        located = ": ".join(str(part) for part in (file, place, cause) if part)
        super().__init__(f"{located}; {remedy}" if remedy else located)


class InfeasibleError(FlowthinError):
    """The question is well put, and the answer is no."""

    exit_status = 1


class UnroutableError(InfeasibleError):
    """No chain of links joins the ends of the `demands` with these ids."""

    def __init__(self, message: str, demands: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.demands = tuple(demands)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the nearest one."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f" (did you mean {by_folded[nearest[0]]!r}?)" if nearest else ""
    return f"unknown {kind} {name!r}{hint}"
