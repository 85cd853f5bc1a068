"""What `emulate` and `demo` share: their options, the page, the live table and the summary."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from rich.console import Group
from rich.text import Text

from flowthin.cli.output import Cell, printable, remark, remarks, results, say, table
from testbed.options import Control, Load

if TYPE_CHECKING:
    from testbed.emulation import BaseEmulation, Emulation
    from testbed.playback import Moment
    from testbed.scenario import Scenario
    from testbed.summary import ClassResult, DemandResult, Measurement, StateResult, Summary

_USUAL_HTTP = "127.0.0.1:8080"
_MOST_ROWS = 15
_LINES_ABOVE = 6
"""They hold the page's address, and stay in view."""
_STATIC = "Rates are static: the controller, and this view of it, know nothing of the fades."

Http = Annotated[
    str | None,
    typer.Option(metavar="H:P", help="Where to serve the page; by default port 8080, or any free."),
]
Grpc = Annotated[
    str | None,
    typer.Option(metavar="H:P", help="Where the controller listens; port 50051, or any free."),
]
Hold = Annotated[
    bool, typer.Option("--hold", help="Keep traffic flowing until Ctrl-C, to play with the page.")
]
Flows = Annotated[
    int | None,
    typer.Option(metavar="N", help="Flows of each demand, each way; 1,024 of UDP or 32 of TCP."),
]
Watcher = Callable[["Moment"], None]
AnyEmulation = TypeVar("AnyEmulation", bound="BaseEmulation")


@contextmanager
def started(starting: AbstractContextManager[AnyEmulation]) -> Iterator[AnyEmulation]:
    """Start an emulation. SIGTERM acts as Ctrl-C."""
    with ExitStack() as stack:
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        with remarks.status("Starting the network"):
            emulation = stack.enter_context(starting)
        yield emulation


@contextmanager
def shown(starting: AbstractContextManager["Emulation"], http: str | None) -> Iterator["Emulation"]:
    """Start an emulation, serve its page, and say where to look."""
    from flowthin.page.server import serve
    from testbed.ports import reserve

    with reserve(http, "--http", _USUAL_HTTP) as address, ExitStack() as stack:
        emulation = stack.enter_context(started(starting))
        url = stack.enter_context(serve(address, emulation.controller.client, actuator=emulation))
        remark(f"Page: {url}")
        remark(f"In another terminal: flowthin watch --grpc {emulation.controller.grpc}")
        yield emulation


def measure(
    emulation: "BaseEmulation", load: Load, scenario: "Scenario | None", hold: bool = False
) -> "Summary":
    """Play `scenario` under traffic, and with `hold` run on. Ctrl-C ends it with a summary."""
    from testbed.playback import Playback

    with closing(Playback(emulation, load)) as playback:
        with suppress(KeyboardInterrupt):
            if scenario:
                with _watcher(emulation, scenario.seconds) as watch:
                    playback.play(scenario, watch)
            if hold:
                remark("Traffic keeps flowing: fade or cut links on the page. Ctrl-C ends it.")
                with _watcher(emulation, None) as watch:
                    playback.hold(watch)
        return playback.summary()


@contextmanager
def _watcher(emulation: "BaseEmulation", seconds: float | None) -> Iterator[Watcher]:
    """A live table on a terminal; elsewhere a line for each change. No `seconds`: until Ctrl-C."""
    from rich.live import Live

    from flowthin.cli.live import render

    if not remarks.is_terminal or emulation.enforce is Control.NONE:
        yield _line_for_each_title()
        return
    caveats = [] if emulation.thinning else [Text(_STATIC, "bold yellow", no_wrap=True)]
    with Live(console=remarks, auto_refresh=False, transient=True) as live:

        def redraw(moment: "Moment") -> None:
            assert moment.status
            limit = f"/{seconds:.0f} s" if seconds else " s (Ctrl-C ends it)"
            clock = f"{moment.elapsed:3.0f}{limit}"
            heading = Text(printable(f"{clock}  {moment.title}"), "bold cyan", no_wrap=True)
            tables = render(moment.status, remarks.height - _LINES_ABOVE - len(caveats) - 1)
            live.update(Group(heading, *caveats, tables), refresh=True)

        yield redraw


def _line_for_each_title() -> Watcher:
    last = ""

    def tell(moment: "Moment") -> None:
        nonlocal last
        if moment.title != last:
            last = moment.title
            remark(f"{moment.elapsed:4.0f} s  {moment.title}")

    return tell


STATE_COLUMNS = (">promises\nkept", ">worst\ndemand", ">lost in\nnetwork", ">queue\nms")


def state_cells(state: "StateResult") -> Sequence[Cell]:
    all_kept = state.promises_kept == state.promises_judged
    style = "green" if all_kept else "bold red" if state.inside_plan else "yellow"
    return (
        Text(f"{state.promises_kept}/{state.promises_judged}", style),
        _share(state.worst),
        Text(f"{state.loss:.2%}", "bold red" if state.loss >= 0.001 else ""),
        f"{state.peak_delay_ms:.0f}",
    )


def print_states(title: str, states: Sequence["StateResult"]) -> None:
    shown_states = _worst(states, lambda state: state.worst.share)
    rows = (
        (f"{s.at:.0f}", s.title + ("" if s.inside_plan else " (outside the plan)"), *state_cells(s))
        for s in shown_states
    )
    columns = (">at\ns", "\nstate", *STATE_COLUMNS)
    results.print(table(_titled(title, shown_states, states), columns, rows), "")


def print_transitions(states: Sequence["StateResult"]) -> None:
    """The first state follows no change."""
    changes = [(state, state.transition) for state in states if state.at and state.transition]
    shown_changes = _worst(changes, lambda change: -change[1].loss)
    columns = (">at\ns", "\nchange", ">took\ns", *STATE_COLUMNS[2:], ">voice\nlost")
    rows = (
        (
            f"{state.at:.0f}",
            state.title,
            f"{change.seconds:.1f}",
            f"{change.loss:.2%}",
            f"{change.peak_delay_ms:.0f}",
            next((f"{each.loss:.2%}" for each in change.classes if each.name == "voice"), None),
        )
        for state, change in shown_changes
    )
    if changes:
        results.print(
            table(_titled("Until they settled", shown_changes, changes), columns, rows), ""
        )


def print_classes(classes: Sequence["ClassResult"]) -> None:
    columns = ("class", ">frames followed", ">lost", ">median ms", ">p99 ms")
    rows = (
        (c.name, f"{c.frames:,}", f"{c.loss:.2%}", c.median_delay_ms, c.p99_delay_ms)
        for c in classes
    )
    if classes:
        results.print(table("Classes, from host to host", columns, rows), "")


def print_summary(summary: "Summary") -> None:
    _print_demands(summary)
    _print_links(summary)
    if summary.states:
        print_states("Settled states", summary.states)
        print_transitions(summary.states)
    print_classes(summary.classes)
    print_verdict(summary)


def print_verdict(summary: "Summary") -> None:
    from testbed.load import OFFERED
    from testbed.measurement import ENOUGH

    for caveat in _caveats(summary):
        say(caveat, "yellow")
    if summary.kept is None:
        say("No state inside the plan lasted long enough to be judged.")
    elif summary.kept:
        say("No promise was broken in any settled state inside the plan.", "bold green")
    else:
        say("Some promises were NOT kept.", "bold red")
    say(
        f"Counted in {summary.transport.upper()} packets, at {summary.scale:g} times the planned "
        f"rates. Sites offered {OFFERED:.0%} of\ntheir promise, which counts as kept if "
        f"{ENOUGH[summary.transport]:.0%} of it arrives each way.",
        "dim",
    )


def _caveats(summary: "Summary") -> Iterator[str]:
    """What the verdict leaves out, or what spoils it."""
    states = summary.states
    if summary.interrupted:
        yield "Interrupted: the rest of the scenario was not played."
    if summary.fell_behind:
        yield "This machine fell behind the traffic: let it rest, or lower `emulate --scale`."
    if summary.enforce is Control.NONE:
        yield "There was no control: plain shortest-path routing, judged by the plan's promises."
    elif not summary.thinning:
        yield "Thinning was off: every tunnel kept its nominal rate."
    if short := summary.unmeasured_states:
        yield f"Too short to be judged: {short} of {short + len(states)} states. Each needs 3 s."
    if any(state.promises_judged < len(state.demands) for state in states):
        yield "Some promises made too few frames to be judged; longer states would show them."
    if missed := sum(not s.inside_plan and s.promises_kept < s.promises_judged for s in states):
        yield f"Outside the plan, demands fell short in {missed} of the states."


def _print_demands(run: "Measurement") -> None:
    demands = _worst(run.demands, lambda demand: demand.share)
    columns = ("demand", "ends", ">promised", ">delivered", ">share", ">latency ms")
    rows = (
        (d.id, f"{d.source}–{d.target}", d.promised, d.delivered, _share(d), d.latency_ms)
        for d in demands
    )
    title = _titled(f"Demands, mean Mbit/s over all {run.seconds:.0f} s", demands, run.demands)
    results.print(table(title, columns, rows), "")


def _print_links(run: "Measurement") -> None:
    links = _worst(run.links, lambda link: (-link.dropped, -link.peak_delay_ms))
    columns = ("link", ">frames", ">dropped", ">mean queue ms", ">peak queue ms", ">most offered")
    rows = (
        (
            e.id,
            f"{e.passed:,}",
            f"{e.dropped:,}",
            e.delay_ms,
            e.peak_delay_ms,
            None if e.peak_offered is None else f"{e.peak_offered:.0%}",
        )
        for e in links
    )
    results.print(table(_titled("Links", links, run.links), columns, rows), "")


def _share(demand: "DemandResult") -> str | None:
    return f"{demand.share:.0%}" if demand.promised else None


def _worst(items: Sequence[Any], rank: Callable[[Any], Any]) -> list[Any]:
    """The lowest ranked that fit a table, in their own order."""
    lowest = sorted(range(len(items)), key=lambda index: rank(items[index]))[:_MOST_ROWS]
    return [items[index] for index in sorted(lowest)]


def _titled(title: str, shown_items: Sequence[object], items: Sequence[object]) -> str:
    if len(shown_items) == len(items):
        return title
    return f"{title} (the worst {len(shown_items)} of {len(items)}; --json has all)"
