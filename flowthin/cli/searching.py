"""What `plan` and `compare` share: when a search ends, and how it shows its progress."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli.options import fraction
from flowthin.cli.output import remark

if TYPE_CHECKING:
    from planner.thinning import Progress, Stop

TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Settle for the best plan by then.", rich_help_panel="Search"
    ),
]
Gap = Annotated[
    str | None,
    typer.Option(
        metavar="1%", help="Settle for a plan this near the bound.", rich_help_panel="Search"
    ),
]

_QUIET_SECONDS = 1.0


@contextmanager
def stopping(time_limit: float | None, gap: str | None) -> Iterator["Stop"]:
    """A first Ctrl-C ends the search with its best plan, and a second ends the program."""
    from planner.thinning import Stop

    interrupt = threading.Event()
    seconds = math.inf if time_limit is None else time_limit
    stop = Stop(seconds, 0.0 if gap is None else fraction(gap, "--gap"), interrupt)
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def finish_up(*_: object) -> None:
        interrupt.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    before = signal.signal(signal.SIGINT, finish_up)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)


class Ticker:
    """Prints the first round of each stage, and then at most one a second."""

    def __init__(self) -> None:
        self._stage, self._seconds = "", 0.0

    def __call__(self, progress: "Progress") -> None:
        if progress.stage == self._stage and progress.seconds < self._seconds + _QUIET_SECONDS:
            return
        self._stage, self._seconds = progress.stage, progress.seconds
        aim = "cost" if progress.buys else "scale"
        parts = [f"round {progress.round:>3}", f"{progress.seconds:6.1f} s", progress.stage]
        is_bounded = bool(progress.bound or not progress.value)  # a cost above 0 is no news
        for name, value in (
            (aim, progress.value),
            ("bound", progress.bound if is_bounded else None),
        ):
            if value is not None:
                parts.append(f"{name} {amount(value, progress.buys)}")
        if progress.gap is not None and is_bounded:
            parts.append(f"gap {percent(progress.gap)}")
        remark("  ".join(parts))


def amount(value: float, is_cost: bool) -> str:
    return f"{value:,.2f}" if is_cost else f"{value:.6g}"


def percent(share: float) -> str:
    return f"{share:.2%}"
