"""Arguments and options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from planner.errors import InputError

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def in_panel(panel: str, text: str, *flags: str, metavar: str | None = None) -> Any:
    """An option that `--help` lists under the heading `panel`."""
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel)


def fraction(text: str, flag: str) -> float:
    """The value of `flag`, typed as `0.4` or `40%`."""
    from planner.model.quantities import parse_fraction

    try:
        return parse_fraction(text)
    except ValueError as error:
        raise InputError(str(error), place=flag) from None


def at_most_one(flags: Mapping[str, object]) -> None:
    """Refuse several of `flags` at once. One whose value is None or False was not given."""
    given = [flag for flag, value in flags.items() if value is not None and value is not False]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} exclude each other", remedy="give one of them")
