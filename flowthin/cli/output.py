"""How commands speak: results on standard output, everything else on standard error."""

import codecs
import io
import json
import sys
import time
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from flowthin.cli.flags import with_flags
from planner import text as texts

# Markup is off, so that a name such as "[red]" stays a name.
results = Console(markup=False, highlight=False, emoji=False)
remarks = Console(markup=False, highlight=False, emoji=False, stderr=True)

last_spoken = 0.0
"""When a line was last printed, on the monotonic clock."""

_PLAINLY = "flowthin.plainly"
_PLAIN_SIGNS = {"–": "-", "−": "-", "…": "...", "→": "->", "×": "x", "≤": "<=", "≥": ">=", "·": "."}


def tolerate_any_encoding() -> None:
    """Let a terminal that lacks a letter get a plain sign or its number, and no failure."""

    def plainly(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        letters = error.object[error.start : error.end]
        spelt = (_PLAIN_SIGNS.get(letter) or ascii(letter)[1:-1] for letter in letters)
        return "".join(spelt), error.end

    codecs.register_error(_PLAINLY, plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_PLAINLY)


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer the terminal."""
    return texts.printable_lines(text)


def print_file(pieces: Iterable[str]) -> None:
    """Print what is meant for a file, and so is UTF-8 whatever the terminal takes."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.writelines(pieces)


def _speak(console: Console, text: str, style: str | None) -> None:
    global last_spoken
    last_spoken = time.monotonic()
    console.print(printable(text), style=style, soft_wrap=True)


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    _speak(results, text, style)


def remark(text: str) -> None:
    """Print progress or a warning."""
    _speak(remarks, with_flags(text), "dim")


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
    return Text("–" if value is None else texts.printable(str(value)))
