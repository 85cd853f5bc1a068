"""`flowthin emulate`: a plan on real switches, with real packets."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import emulating, inputs
from flowthin.cli.options import AsJson, PlanFile, at_most_one, in_panel
from flowthin.cli.output import print_json, remark, remarks, table
from planner.errors import InputError
from testbed.options import Control, Load, Reporting, Transport

if TYPE_CHECKING:
    from testbed.emulation import BaseEmulation


def command(
    plan_file: PlanFile,
    scenario_file: Annotated[
        Path | None,
        typer.Option("--scenario", metavar="FILE", help="Timed fades, cuts and repairs."),
    ] = None,
    trace: Annotated[
        Path | None, in_panel("Trace", "Play a capacity history.", metavar="FILE")
    ] = None,
    unit: inputs.TraceUnit = None,
    start: inputs.Start = None,
    end: inputs.End = None,
    speed: Annotated[
        float | None,
        in_panel("Trace", "Play it X times as fast; by default, in a minute.", metavar="X"),
    ] = None,
    worst: Annotated[
        int | None,
        in_panel("Trace", "Play only its N worst steps inside the plan, 4 s each.", metavar="N"),
    ] = None,
    thinning: Annotated[
        bool, typer.Option(help="--no-thinning keeps rates static, for comparison.")
    ] = True,
    refine: Annotated[bool, typer.Option(help="--no-refine keeps to the formulas alone.")] = True,
    enforce: Annotated[
        Control, typer.Option(help="With none, plain shortest-path routing, for comparison.")
    ] = Control.METERS,
    traffic: Annotated[Transport, typer.Option(help="What the sites send.")] = Transport.UDP,
    flows: emulating.Flows = None,
    voice: Annotated[
        bool, typer.Option("--voice", help="Add a call between sites that have no voice demand.")
    ] = False,
    jitter: Annotated[
        float, typer.Option(metavar="N", help="Have every link report N small changes a second.")
    ] = 0.0,
    telemetry: Annotated[
        Reporting, typer.Option(help="How the radios report their fades.")
    ] = Reporting.GRPC,
    scale: Annotated[
        float | None,
        typer.Option(metavar="X", help="Run at X times the planned rates; by default, what fits."),
    ] = None,
    cli: Annotated[
        bool, typer.Option("--cli", help="Give Mininet's prompt, on an idle network.")
    ] = False,
    hold: emulating.Hold = False,
    http: emulating.Http = None,
    grpc: emulating.Grpc = None,
    as_json: AsJson = False,
) -> None:
    """Run a plan in Mininet through a storm, and measure it from packets. Needs root.

    Without --scenario or --trace, the storm is made from the plan's own states.
    """
    from planner.evaluate import verify
    from planner.formats import read_plan
    from testbed.emulation import check_jitter, open_emulation
    from testbed.load import streams_for
    from testbed.plain_routing import open_plain_routing
    from testbed.scenario import read_scenario
    from testbed.storms import planned_storm, traced_storm, worst_planned_storm

    trace_options = {"--unit": unit, "--from": start, "--to": end}
    pace = {"--speed": speed, "--worst": worst}
    at_most_one(pace)
    for flag, value in (trace_options | pace).items():
        if value is not None and trace is None:
            raise InputError(f"{flag} needs --trace", remedy="leave it out, or name a trace")
    at_most_one({"--scenario": scenario_file, "--trace": trace, "--cli": cli})
    at_most_one({"--cli": cli, "--hold": hold})
    at_most_one({"--cli": cli, "--json": as_json})
    for flag, value in {"--hold": hold, "--jitter": jitter, "--http": http, "--grpc": grpc}.items():
        at_most_one({"--enforce none": enforce is Control.NONE, flag: value or None})
    plan, scenario = read_plan(plan_file), None
    load = Load(traffic, flows, voice)
    streams_for(plan, load)  # refuses what cannot be sent, before anything starts
    check_jitter(jitter)
    if scenario_file:
        scenario = read_scenario(scenario_file, plan)
    elif trace:
        history = inputs.load_trace(trace, plan, unit, start, end)
        if worst is None:
            scenario = traced_storm(history, speed)
        else:
            scenario = worst_planned_storm(plan, history, worst)
    elif not (hold or cli):
        scenario = planned_storm(plan)

    for violation in verify(plan).violations[:1]:
        remark(f"This plan fails `flowthin verify`: {violation.message}")

    transport = Transport.TCP if cli else traffic
    with ExitStack() as stack:
        emulation: BaseEmulation
        if enforce is Control.NONE:
            plain = open_plain_routing(plan, scale=scale, transport=transport)
            emulation = stack.enter_context(emulating.started(plain))
        else:
            starting = open_emulation(
                plan,
                scale=scale,
                transport=transport,
                reporting=telemetry,
                grpc=grpc,
                refine=refine,
                brisk_bfd=bool(scenario and scenario.has_black_holes),
                enforce=enforce,
            )
            emulation = controlled = stack.enter_context(emulating.shown(starting, http))
            controlled.set_thinning(thinning)
            stack.enter_context(controlled.jittering(jitter))
        if cli:
            _print_names(emulation)
            emulation.network.switches.prompt()
            return
        summary = emulating.measure(emulation, load, scenario, hold)
    if as_json:
        print_json(asdict(summary))
    else:
        emulating.print_summary(summary)


def _print_names(emulation: "BaseEmulation") -> None:
    stations = emulation.network.layout.stations.items()
    rows = ((node, at.switch, at.host, at.address, at.address6) for node, at in stations)
    remarks.print(table("", ("node", "switch", "host", "IPv4", "IPv6"), rows))
    remark("Hosts reach each other where the plan has a demand. Ctrl-D ends it.")
