"""`flowthin demo`: the whole idea in half a minute."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flowthin.cli import emulating
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, remark, results, say, table
from planner.errors import InputError
from testbed.options import Control, Load, Transport

if TYPE_CHECKING:
    from testbed.emulation import Emulation
    from testbed.scenario import Step
    from testbed.summary import Summary


def command(
    save: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write the example's files; this needs no root."),
    ] = None,
    enforce: Annotated[
        Literal["meters", "queues"],
        typer.Option(help="How the switches hold tunnels to their rates."),
    ] = "queues",
    flows: emulating.Flows = None,
    hold: emulating.Hold = False,
    http: emulating.Http = None,
    grpc: emulating.Grpc = None,
    as_json: AsJson = False,
) -> None:
    """Plan a built-in microwave mesh, and send real packets through a storm on it. Needs root."""
    if save is None:
        _emulate(
            Control(enforce), Load(Transport.TCP, flows, swelling=True), hold, http, grpc, as_json
        )
    elif hold or http or grpc or flows is not None:
        raise InputError(
            "--save runs nothing", remedy="leave out --flows, --hold, --http and --grpc"
        )
    else:
        _save(save, as_json)


def _save(folder: Path, as_json: bool) -> None:
    from testbed.example import save_example

    written = [str(path) for path in save_example(folder)]
    if as_json:
        print_json({"files": written})
    else:
        say("\n".join(f"Wrote {path}" for path in written))


def _emulate(
    enforce: Control, load: Load, hold: bool, http: str | None, grpc: str | None, as_json: bool
) -> None:
    from testbed.emulation import open_emulation
    from testbed.example import FADE, KEEP, TOGETHER, example_plan, example_storm
    from testbed.load import streams_for
    from testbed.requirements import require_machine

    require_machine()
    plan, storm = example_plan(), example_storm()
    streams_for(plan, load)  # refuses what cannot be sent, before anything starts
    remark(
        f"Planned {plan.name}: {len(plan.nodes)} sites, {len(plan.links)} microwave links, "
        f"{len(plan.demands)} demands on {len(plan.tunnels)} tunnels.\n"
        f"It promises all traffic if a link is cut or loses {FADE:.0%}, "
        f"and {KEEP[1]:.0%} if any {TOGETHER} lose {FADE:.0%} together."
    )
    rain, static = storm.steps()[1], None
    starting = open_emulation(plan, transport=load.transport, grpc=grpc, enforce=enforce)
    with emulating.shown(starting, http) as emulation:
        thinned = emulating.measure(emulation, load, storm)
        if not thinned.interrupted:
            static = _without_thinning(emulation, load, rain)
        if as_json:
            print_json({"storm": asdict(thinned), "static": static and asdict(static)})
        else:
            _print_comparison(thinned, static, rain.title)
        if hold and static and not static.interrupted:
            emulating.measure(emulation, load, None, hold=True)


def _without_thinning(emulation: "Emulation", load: Load, rain: "Step") -> "Summary":
    from testbed.scenario import Scenario

    note = "The same rain, with thinning turned off"
    again = tuple(event.replace(at=0, note=note) for event in rain.events)
    emulation.set_thinning(False)
    static = emulating.measure(emulation, load, Scenario(events=again))
    emulation.apply(event.replace(fade=0) for event in again)
    emulation.set_thinning(True)
    return static


def _print_comparison(thinned: "Summary", static: "Summary | None", rain: str) -> None:
    say()
    emulating.print_states("The storm, with thinning", thinned.states)
    with_thinning = [state for state in thinned.states if state.title == rain]
    if static and static.states and with_thinning:
        rows = [
            ("with thinning", *emulating.state_cells(with_thinning[0])),
            ("with static rates", *emulating.state_cells(static.states[0])),
        ]
        results.print(table(rain, ("", *emulating.STATE_COLUMNS), rows), "")
    emulating.print_classes(thinned.classes)
    emulating.print_verdict(thinned)
    say("Next: `flowthin demo --hold` lets you make the weather on the page;", "dim")
    say("`flowthin demo --save DIR` writes this example's files.", "dim")
