"""The `flowthin` program: its table of commands, and how failures reach the user."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from flowthin.cli.flags import with_flags
from flowthin.cli.output import complain
from flowthin.cli.startup import start_quickly
from planner.errors import FlowthinError, UnroutableError

PANELS = {
    "Try": ("demo", "emulate"),
    "Read": ("inspect", "convert", "trace"),
    "Plan": ("plan", "compare", "sweep", "protect", "survive", "share", "layers"),
    "Check": ("verify", "replay", "report"),
    "Operate": ("probe", "inventory", "run", "agent", "deploy", "capacity", "status", "watch"),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"flowthin {version('flowthin')}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Promise bandwidth on links that fade in rain and fog. Start with: flowthin demo"""


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """The program, with only the command that `arguments` name if they name one."""
    app = typer.Typer(
        callback=_overview,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    panel_of = {name: panel for panel, names in PANELS.items() for name in names}
    for name in [name for name in arguments[:1] if name in panel_of] or panel_of:
        module = import_module(f"flowthin.cli.commands.{name}")
        parsing = getattr(module, "CONTEXT_SETTINGS", None)
        app.command(name, rich_help_panel=panel_of[name], context_settings=parsing)(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit with 0 (done), 1 (the answer is no) or 2 (bad input)."""
    if arguments is None:
        arguments = sys.argv[1:]
        if {*arguments[:1]} & {*PANELS["Read"], *PANELS["Plan"], "verify"}:
            start_quickly()
    try:
        build_app(arguments)(list(arguments), prog_name="flowthin")
    except FlowthinError as error:
        hint = "; --skip-unroutable leaves such demands out" * isinstance(error, UnroutableError)
        complain(with_flags(f"{error}{hint}", command=arguments[0]))
        sys.exit(error.exit_status)
