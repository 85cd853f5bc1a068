"""`flowthin replay`: the availability that a plan reaches on a history, or in a climate."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import climate, inputs
from flowthin.cli.options import AsJson, PlanFile
from flowthin.cli.output import Cell, print_json, remark, results, say, table
from flowthin.cli.service_view import show_service
from planner.errors import InputError

if TYPE_CHECKING:
    from controller.replay import Outcome, Provision, Replay, Service

_POLICIES = {
    "static": "static rates",
    "thinning": "thinning",
    "refined": "with refinement",
    "reroute": "ideal rerouting",
}
_WORST_CASES = {"planned": "the planned steps", "trace": "the whole trace"}
_FIRST_ROWS = 15


def command(
    plan_file: PlanFile,
    trace_file: Annotated[
        Path | None,
        typer.Argument(metavar="[TRACE]", help="A CSV of link capacities over time; or --climate."),
    ] = None,
    unit: inputs.TraceUnit = None,
    start: inputs.Start = None,
    end: inputs.End = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each demand and policy.")
    ] = None,
    baselines: Annotated[
        bool, typer.Option(help="Compare with refinement, rerouting and the worst case.")
    ] = True,
    samples: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="States to solve refinement and rerouting for; by default 2,000 or 10 s at most.",
        ),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every demand.")] = False,
    as_json: AsJson = False,
    use_climate: climate.UseClimate = False,
    ghz: climate.Ghz = None,
    polarisation: climate.Polarisation = None,
    modulation: climate.ModulationFile = None,
    rain_rate: climate.RainRate = None,
    seed: climate.Seed = None,
    draws: climate.Draws = None,
    processes: climate.Processes = None,
    scheduler: climate.Scheduler = None,
) -> None:
    """Run a history or a climate through the controller's core, and report each site's service."""
    from controller.replay import replay
    from planner.formats import read_plan
    from planner.formats.documents import blaming
    from planner.formats.files import require_writable, write_atomically

    options = climate.ClimateOptions(
        use_climate, ghz, polarisation, modulation, rain_rate, seed, draws
    )
    if use_climate == (trace_file is not None):
        raise InputError("a replay needs one source of weather", remedy="give TRACE or --climate")
    if use_climate and (unit, start, end, samples) != (None, None, None, None):
        raise InputError("--unit, --from, --to and --samples need a TRACE")
    if csv:
        require_writable(csv, inputs=[plan_file, trace_file, modulation])
    plan = read_plan(plan_file)
    with climate.working(processes, scheduler) as workers:
        if trace_file is None:
            with blaming(plan_file):
                plan.require_whole_routes()
            service = options.replay(plan, workers)
            if csv:
                write_atomically(csv, service.as_csv())
            print_json(service.as_document()) if as_json else show_service(service, everything)
            return
        trace = inputs.load_trace(trace_file, plan, unit, start, end)
        with blaming(plan_file):
            found = replay(plan, trace, baselines, samples, workers=workers)
    if csv:
        write_atomically(csv, found.as_csv())
    for warning in found.warnings:
        remark(warning)
    if as_json:
        print_json(found.as_document())
        return
    say(trace.extent, "bold")
    say(f"{found.time_outside_plan}\n")
    _show_demands(found, None if everything else _FIRST_ROWS)
    _show_policies(found)
    _show_worst_cases(found)
    if baselines:
        _show_verdict(found)


def _percent(share: float) -> str:
    """Rounded down, so that it never flatters."""
    return "100%" if share >= 1 else f"{math.floor(share * 1e5 + 1e-6) / 1e5:.3%}"


def _interval(least: float, most: float) -> str:
    return " – ".join(dict.fromkeys(map(_percent, (least, most))))


def _availability(of: "Outcome | Service") -> str:
    return _interval(of.availability, of.availability_at_most)


def _show_demands(found: "Replay", most: int | None) -> None:
    services = found.policies["thinning"].demands
    others = [policy for policy in ("static", "reroute") if policy in found.policies]
    worst_first = sorted(
        services, key=lambda d: (services[d].availability, services[d].worst_share)
    )
    rows: list[tuple[Cell, ...]] = [
        (
            demand,
            services[demand].promise,
            _percent(services[demand].availability),
            f"{services[demand].minutes_under:,.1f}",
            f"{services[demand].worst_share:.0%}",
            *(_availability(found.policies[policy].demands[demand]) for policy in others),
        )
        for demand in worst_first[:most]
    ]
    columns = ["demand", ">Mbit/s", ">available", ">min under", ">worst"]
    results.print(table("Demands, worst first", [*columns, *(f">{p}" for p in others)], rows))
    if len(rows) < len(services):
        say(f" … and {len(services) - len(rows):,} more (--all lists them)", "dim")


def _show_policies(found: "Replay") -> None:
    rows = [
        (
            title,
            _availability(outcome),
            _interval(outcome.carried, outcome.carried_at_most),
            f"{outcome.overloaded_steps:,}",
        )
        for policy, title in _POLICIES.items()
        if (outcome := found.policies.get(policy))
    ]
    columns = ("", ">all promises kept", ">traffic carried", ">overloaded steps")
    say()
    results.print(table("On the same capacities", columns, rows))
    if any(outcome.estimated for outcome in found.policies.values()):
        say(" An interval spans the states left unsolved; --samples solves more.", "dim")


def _show_verdict(found: "Replay") -> None:
    from flowthin.cli.fit_view import verdict

    if of := found.verdict:
        whom = "each demand as available" if of.per_demand else "full promises"
        share = f"{_percent(of.availability)} {'on average' if of.per_demand else 'of the time'}"
        when = f", sized on this trace for {whom} ({share})"
        say(f"\n{verdict(of.plan, of.no_control, of.buys, when, of.hurried)}", "bold")
    else:
        reason = "the plan never gave all demands their full promises"
        say(f"\nAgainst no control there is nothing to match: {reason}.", "bold")


def _show_worst_cases(found: "Replay") -> None:
    def outcome(provision: "Provision | None") -> str:
        if provision is None:
            return "impossible, as links go dead or cannot grow"
        if not (provision.cost or found.cost):
            return f"promises {provision.scale:.3g} of the volumes (the plan: {found.scale:.3g})"
        return f"costs {provision.cost:,.2f} (the plan: {found.cost:,.2f})"

    if found.worst_case:
        say("\nWithout control, each link sized for its deepest fade in", "bold")
        for case, title in _WORST_CASES.items():
            say(f" {title}: {outcome(found.worst_case[case])}")
