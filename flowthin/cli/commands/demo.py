"""`flowthin demo`: the whole idea in half a minute."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import emulating
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, remark, results, say, table
from planner.errors import InputError
from testbed.options import Transport

if TYPE_CHECKING:
    from testbed.emulation import Emulation
    from testbed.scenario import Step
    from testbed.summary import Summary


def command(
    save: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write the example's files; this needs no root."),
    ] = None,
    hold: emulating.Hold = False,
    http: emulating.Http = None,
    grpc: emulating.Grpc = None,
    as_json: AsJson = False,
) -> None:
    """Plan a built-in microwave mesh, and send real packets through a storm on it. Needs root."""
    if save is None:
        _emulate(hold, http, grpc, as_json)
    elif hold or http or grpc:
        raise InputError("--save runs nothing", remedy="leave out --hold, --http and --grpc")
    else:
        _save(save, as_json)


def _save(folder: Path, as_json: bool) -> None:
    from testbed.example import save_example

    written = [str(path) for path in save_example(folder)]
    if as_json:
        print_json({"files": written})
    else:
        say("\n".join(f"Wrote {path}" for path in written))


def _emulate(hold: bool, http: str | None, grpc: str | None, as_json: bool) -> None:
    from testbed.emulation import open_emulation
    from testbed.example import FADE, KEEP, example_plan, example_storm
    from testbed.requirements import require_machine

    require_machine()
    plan, storm = example_plan(), example_storm()
    remark(
        f"Planned {plan.name}: {len(plan.nodes)} sites, {len(plan.links)} microwave links, "
        f"{len(plan.demands)} demands on {len(plan.tunnels)} tunnels.\n"
        f"It promises all traffic if a link is cut or loses {FADE:.0%}, "
        f"and {KEEP[1]:.0%} if two lose {FADE:.0%}."
    )
    rain, static = storm.steps()[1], None
    with emulating.shown(open_emulation(plan, grpc=grpc), http) as emulation:
        thinned = emulating.measure(emulation, Transport.UDP, storm)
        if not thinned.interrupted:
            static = _without_thinning(emulation, rain)
        if as_json:
            print_json({"storm": asdict(thinned), "static": static and asdict(static)})
        else:
            _print_comparison(thinned, static, rain.title)
        if hold and static and not static.interrupted:
            emulating.measure(emulation, Transport.UDP, None, hold=True)


def _without_thinning(emulation: "Emulation", rain: "Step") -> "Summary":
    from testbed.scenario import Scenario

    note = "The same rain, with thinning turned off"
    again = tuple(event.replace(at=0, note=note) for event in rain.events)
    emulation.set_thinning(False)
    static = emulating.measure(emulation, Transport.UDP, Scenario(events=again))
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
    emulating.print_verdict(thinned)
    say("Next: `flowthin demo --hold` lets you make the weather on the page;", "dim")
    say("`flowthin demo --save DIR` writes this example's files.", "dim")
