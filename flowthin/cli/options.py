"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from planner.errors import InputError

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def fraction(text: str, flag: str) -> float:
    """The value of `flag`, typed as `0.4` or `40%`."""
    from planner.model.quantities import parse_fraction

    try:
        return parse_fraction(text)
    except ValueError as error:
        raise InputError(str(error), place=flag) from None
