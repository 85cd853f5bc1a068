"""`--help`: examples first, then the options by topic, then the terms that they use."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterable
from enum import EnumType
from pathlib import Path
from typing import Any, get_args

from rich.padding import Padding
from rich.table import Table
from rich.text import Text
from typer.core import TyperCommand, TyperGroup

from flowthin.cli.examples import EXAMPLES, TERMS
from flowthin.cli.output import results, say

GENERAL = "General"
_PLACEHOLDERS = {int: "N", float: "X", Path: "FILE"}
_LEFT_WIDTH = 28


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        name, parameters = self.name or "", self.get_params(ctx)
        _introduce(usage(name, parameters), self.help)
        say("\nExamples", "bold")
        for example in EXAMPLES[name]:
            say(f"  {example}")
        for topic, members in by_topic(parameters).items():
            _section(topic, map(_described, members))
        text = " ".join([self.help or "", *(getattr(p, "help", "") or "" for p in parameters)])
        stems = {term: term.removesuffix("ning") for term in TERMS}
        used = [term for term in TERMS if re.search(rf"\b{stems[term]}", text, re.IGNORECASE)]
        _section("Terms", [(term, TERMS[term]) for term in used])


class Program(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _introduce("flowthin COMMAND [OPTIONS]", self.help)
        panels = defaultdict(list)
        for name, command in self.commands.items():
            summary = " ".join(inspect.cleandoc(command.help or "").split("\n\n")[0].split())
            panels[getattr(command, "rich_help_panel", GENERAL)].append((name, summary))
        for panel, rows in panels.items():
            _section(panel, rows, width=10)
        _section("Options", map(_described, self.get_params(ctx)), width=20)
        say("\n`flowthin COMMAND --help` gives examples, and explains the terms.")


def usage(name: str, parameters: Iterable[Any]) -> str:
    words = [
        spelling(p) if p.required else f"[{spelling(p).strip('[]')}]"
        for p in parameters
        if not p.hidden and (p.required or p.param_type_name == "argument")
    ]
    return " ".join(["flowthin", name, *words, "[OPTIONS]"])


def by_topic(parameters: Iterable[Any]) -> dict[str, list[Any]]:
    topics: dict[str, list[Any]] = {GENERAL: []}
    for parameter in parameters:
        if not parameter.hidden:
            topics.setdefault(parameter.rich_help_panel or GENERAL, []).append(parameter)
    return topics


def spelling(parameter: Any) -> str:
    """Such as `--fade 40%`, `--scheme link|path` or `PLAN`."""
    kinds = _kinds(parameter.type_descriptor.annotation)
    choices = [str(c) for kind in kinds if isinstance(kind, EnumType) for c in list[Any](kind)]
    value = parameter.metavar or "|".join(choices)
    if parameter.param_type_name == "argument":
        return str(value or parameter.name.upper())
    flags = " / ".join(parameter.opts + parameter.secondary_opts)
    if parameter.is_flag:
        return flags
    return f"{flags} {value or next(filter(None, map(_PLACEHOLDERS.get, kinds)), 'TEXT')}"


def default_of(parameter: Any) -> str:
    default = parameter.default
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    if isinstance(default, bool):
        both = parameter.secondary_opts
        return str((parameter.opts if default else both)[0]) if both else ""
    if default is None or parameter.required:
        return ""
    return f"{default:g}" if isinstance(default, float) else str(default)


def _kinds(annotation: Any) -> list[Any]:
    """A type, or the members of such as `list[Path] | None`."""
    members = get_args(annotation)
    return [kind for member in members for kind in _kinds(member)] if members else [annotation]


def _described(parameter: Any) -> tuple[str, str]:
    default = default_of(parameter)
    return spelling(parameter), (parameter.help or "") + f" Default: {default}." * bool(default)


def _introduce(line: str, description: str | None) -> None:
    results.print(Text.assemble(("Usage: ", "bold"), line))
    for paragraph in inspect.cleandoc(description or "").split("\n\n"):
        results.print(f"\n{' '.join(paragraph.split())}")


def _section(title: str, rows: Iterable[tuple[str, str]], width: int = _LEFT_WIDTH) -> None:
    """A name that is too long for its column stands on a line of its own."""
    for number, (name, meaning) in enumerate(rows):
        if not number:
            say(f"\n{title}", "bold")
        if len(name) > width:
            say(f"  {name}", "cyan")
        grid = Table.grid(padding=(0, 2))
        grid.add_column(width=width, style="cyan")
        grid.add_column(overflow="fold")
        grid.add_row("" if len(name) > width else name, meaning)
        results.print(Padding.indent(grid, 2))
