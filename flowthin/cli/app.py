"""The `flowthin` program: its table of commands, and how failures reach the user."""

import errno
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from typing import Annotated

import typer

from flowthin.cli.file_options import with_file_options
from flowthin.cli.flags import with_flags
from flowthin.cli.helping import Command, Program
from flowthin.cli.output import complain, tolerate_any_encoding
from flowthin.cli.progress import showing_progress
from flowthin.cli.startup import start_quickly
from planner.errors import FlowthinError, UnroutableError

PANELS = {
    "Try": ("demo", "emulate"),
    "Read": ("inspect", "convert", "trace"),
    "Plan": ("plan", "compare", "sweep", "protect", "survive", "share", "layers"),
    "Check": ("verify", "replay", "report"),
    "Operate": ("probe", "inventory", "run", "agent", "deploy", "capacity", "status", "watch"),
}
_UNTIL_STOPPED = ("demo", "emulate", "run", "agent", "watch")
_WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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
        cls=Program,
        callback=_overview,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    panel_of = {name: panel for panel, names in PANELS.items() for name in names}
    for name in [name for name in arguments[:1] if name in panel_of] or panel_of:
        module = import_module(f"flowthin.cli.commands.{name}")
        parsing = getattr(module, "CONTEXT_SETTINGS", None)
        add = app.command(
            name, cls=Command, rich_help_panel=panel_of[name], context_settings=parsing
        )
        add(with_file_options(module.command))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit with 0 (done), 1 (the answer is no) or 2 (bad input)."""
    is_watched = False
    if arguments is None:
        arguments = sys.argv[1:]
        is_watched = _ends_by_itself(arguments)
        tolerate_any_encoding()
        if {*arguments[:1]} & {*PANELS["Read"], *PANELS["Plan"], "verify"}:
            start_quickly()
    try:
        with showing_progress() if is_watched else nullcontext():
            _run(arguments)
    except FlowthinError as error:
        hint = "; --skip-unroutable leaves such demands out" * isinstance(error, UnroutableError)
        complain(with_flags(f"{error}{hint}", command=arguments[0]))
        sys.exit(error.exit_status)
    except OSError as error:
        if error.errno not in _WRITE_FAULTS:
            raise
        with suppress(OSError):
            complain(f"cannot write the output: {os.strerror(error.errno).lower()}")
        for stream in (sys.stdout, sys.stderr):  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        sys.exit(FlowthinError.exit_status)


def _run(arguments: Sequence[str]) -> None:
    try:
        build_app(arguments)(list(arguments), prog_name="flowthin")
    finally:
        with suppress(BrokenPipeError):
            sys.stdout.flush()


def _ends_by_itself(arguments: Sequence[str]) -> bool:
    is_trial = not {"--check", "--dry-run"}.isdisjoint(arguments)
    return bool(arguments) and (arguments[0] not in _UNTIL_STOPPED or is_trial)
