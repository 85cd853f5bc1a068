"""How commands speak: results on standard output, everything else on standard error."""

import json
import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

# Markup is off, so that a name such as "[red]" stays a name.
results = Console(markup=False, highlight=False, emoji=False)
remarks = Console(markup=False, highlight=False, emoji=False, stderr=True)

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    results.print(printable(text), style=style, soft_wrap=True)


def remark(text: str) -> None:
    """Print progress or a warning."""
    remarks.print(printable(text), style="dim", soft_wrap=True)


def complain(text: str) -> None:
    remarks.print(Text.assemble(("error: ", "bold red"), printable(text)), soft_wrap=True)


def print_json(document: object) -> None:
    sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")


Cell = str | float | Text | None


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Table:
    """A table in the house style. A heading that starts with `>` is aligned right."""
    grid = Table(
        title=printable(title) or None,
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        show_edge=False,
    )
    for heading in columns:
        justify_right = heading.startswith(">")
        grid.add_column(
            heading.removeprefix(">"), justify="right" if justify_right else "left", overflow="fold"
        )
    for row in rows:
        grid.add_row(*map(_cell, row))
    return grid


def _cell(value: Cell) -> Text:
    if isinstance(value, Text):
        return value
    if isinstance(value, float):
        return Text(f"{value:,.2f}")
    return Text("–" if value is None else printable(str(value)))
