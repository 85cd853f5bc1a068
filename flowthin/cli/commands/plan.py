"""`flowthin plan`: choose tunnels, rates, formulas and capacities."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flowthin.cli import aims, climate, inputs
from flowthin.cli.options import AsJson, at_most_one, fraction, in_panel
from flowthin.cli.output import print_json, remark
from flowthin.cli.searching import Gap, Ticker, TimeLimit, stopping
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.model.network import Network
    from planner.model.plan import Plan
    from planner.model.states import States
    from planner.thinning import Stop
    from planner.thinning.planning import Seeds


def command(
    source: inputs.NetworkSource,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="PLAN", help="Write the plan.")
    ] = None,
    formula: Annotated[
        str | None,
        typer.Option(
            metavar="F",
            help="bottleneck, no-control, or affine|quadratic/simple|general/path|incident|all. "
            "By default affine/simple/path, or bottleneck for input that needs plan format 2.",
        ),
    ] = None,
    fade: inputs.Fade = None,
    keep: inputs.Keep = None,
    states: inputs.StatesFile = None,
    trace: inputs.TraceFile = None,
    availability: inputs.Availability = None,
    per_demand: aims.PerDemand = False,
    margin: aims.MarginOption = None,
    hold_out: Annotated[
        bool, in_panel("States", "Judge the plan on days that are left out of the fit.")
    ] = True,
    unit: inputs.TraceUnit = None,
    start: inputs.Start = None,
    end: inputs.End = None,
    protect: Annotated[
        Literal["link", "path"] | None, in_panel("Failures", "Add backups for links that die.")
    ] = None,
    survive_risks: Annotated[
        bool, in_panel("Failures", "Keep the promises under each shared risk.", "--survive-risks")
    ] = False,
    risk_fade: Annotated[
        str | None, in_panel("Failures", "What a risk takes from its links.", metavar="100%")
    ] = None,
    risk_keep: Annotated[
        str | None, in_panel("Failures", "What demands keep under a risk.", metavar="100%")
    ] = None,
    modular: Annotated[
        bool, in_panel("Rules", "Buy capacity in whole modules.", "--modular")
    ] = False,
    max_capacity: Annotated[
        str | None, in_panel("Rules", "Buy no link up to more than this.", metavar="RATE")
    ] = None,
    max_hops: Annotated[int | None, in_panel("Rules", "The most links in a tunnel.")] = None,
    max_tunnels: Annotated[int | None, in_panel("Rules", "The most tunnels for a demand.")] = None,
    budget: Annotated[
        float | None, in_panel("Rules", "Promise the most that this sum can buy.", metavar="X")
    ] = None,
    max_upgrades: Annotated[
        int | None,
        in_panel("Rules", "Promise the most with so many links changed.", metavar="N"),
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    gateways: inputs.Gateways = None,
    skip_unroutable: inputs.SkipUnroutable = False,
    costs: inputs.Costs = None,
    everything: Annotated[bool, typer.Option("--all", help="Show tables in full.")] = False,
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
    """Keep every promise through fades at least cost, or promise the most on what is installed."""
    from flowthin.cli.schedule import Schedule

    schedule = Schedule(time_limit)  # before the slow imports, which count too
    from flowthin.cli.climate_view import ClimateView, remark_on_attempt
    from flowthin.cli.fit_view import FitView
    from flowthin.cli.plan_view import Summary
    from flowthin.planning import proved
    from planner.formats import write_plan
    from planner.formats.files import require_writable
    from planner.model.states import States
    from planner.thinning import Ending, Rules, optimise
    from planner.thinning.comparison import unprotected, without_control
    from planner.thinning.planning import NO_CONTROL

    options = climate.ClimateOptions(
        use_climate, ghz, polarisation, modulation, rain_rate, seed, draws
    )
    at_most_one({"--fade": fade, "--states": states, "--trace": trace, "--climate": use_climate})
    rules = Rules(modular, _rate(max_capacity), max_hops, max_tunnels, budget, max_upgrades)
    if not survive_risks and (risk_fade, risk_keep) != (None, None):
        raise InputError("--risk-fade and --risk-keep need --survive-risks")
    if protect and (budget, max_upgrades) != (None, None):
        raise InputError(
            "--budget and --max-upgrades cannot limit the backups of --protect",
            remedy="plan without --protect, then run flowthin protect with its own --budget",
        )
    if protect and max_hops:
        raise InputError(
            "--max-hops cannot limit the backups of --protect",
            remedy="plan without --protect, then run flowthin protect with --extra-hops",
        )
    if output:
        require_writable(output, inputs=[source, states, trace, traffic, modulation])
    network = inputs.load_network(
        source, demands, traffic, costs, gateways=gateways, skip_unroutable=skip_unroutable
    )
    kind = aims.choose_formula(formula, network, per_demand or use_climate or margin is not None)
    if use_climate:
        aims.require_trace(
            {"--unit": unit, "--from": start, "--to": end, "--no-hold-out": not hold_out}
        )
        target = aims.load_target(
            network, availability, keep, per_demand, margin, weather="--climate"
        )
        network, year = options.load(network)
        climate.remark_on(year)
        wanted = States()
    elif trace is None:
        aims.require_trace(
            {"--per-demand": per_demand, "--margin": margin, "--no-hold-out": not hold_out}
        )
        wanted = inputs.load_states(
            network,
            fade,
            keep,
            states,
            None,
            availability,
            unit=unit,
            start=start,
            end=end,
            required=not (survive_risks or protect),
        )
    else:
        target = aims.load_target(network, availability, keep, per_demand, margin)
        history, wanted = inputs.load_trace(trace, network, unit, start, end), States()
    wanted, seeds = _risks(network, wanted, risk_fade, risk_keep) if survive_risks else (wanted, {})
    with climate.working(processes, scheduler) as workers, stopping(time_limit, gap) as stop:
        view: FitView | None
        stop = schedule.for_search(stop, network, 0.7 if protect else 1.0)
        if use_climate:
            from flowthin.climate import fit_climate

            judged = fit_climate(
                network,
                year,
                target,
                kind,
                also=wanted,
                seeds=seeds,
                rules=rules,
                stop=stop,
                progress=Ticker(),
                judged=remark_on_attempt,
                seed=seed or 0,
                draws=draws,
                workers=workers,
            )
            found, view = judged.fitting.planning, ClimateView(judged.fitting, target, [], judged)
            no_control = judged.no_control_value
        elif trace is None:
            found = optimise(
                network, wanted, kind, seeds=seeds, rules=rules, stop=stop, progress=Ticker()
            )
            view, no_control = None, None
        else:
            from planner.thinning.availability import fit

            warnings = aims.warn_of_history(network, history, target)
            fitting = fit(
                network,
                history,
                target,
                kind,
                also=wanted,
                seeds=seeds,
                rules=rules,
                stop=stop,
                progress=Ticker(),
                hold_out_days=hold_out,
            )
            found, view, static = (
                fitting.planning,
                FitView(fitting, target, warnings),
                fitting.no_control,
            )
            no_control = static.value if static and static.meets_target else None
        plan = found.plan
        if protect:
            plan = _protected(plan, protect, schedule.for_search(stop, network))
        proved(plan, lambda warning: remark(f"Warning: {warning}"))
        if output:
            write_plan(plan, output)
        is_compared_in_full = view is not None
        if (brief := schedule.for_comparison(stop, network)) and view is None:
            sized = without_control(network, wanted, rules, brief)
            no_control, is_compared_in_full = sized.value, sized.ending is Ending.DONE
        brief = schedule.for_comparison(stop, network)
        never_fading = unprotected(network, rules, brief) if brief else None
    summary = Summary(
        plan,
        found,
        rules,
        never_fading,
        output,
        no_control,
        view,
        kind == NO_CONTROL,
        hurried=not is_compared_in_full,
    )
    print_json(summary.document()) if as_json else summary.show(everything)


def _rate(text: str | None) -> float | None:
    from planner.model.quantities import parse_rate

    try:
        return None if text is None else parse_rate(text)
    except ValueError as error:
        raise InputError(str(error), place="--max-capacity") from None


def _risks(
    network: "Network", states: "States", fade: str | None, keep: str | None
) -> tuple["States", "Seeds"]:
    from planner.survival import survive_risks

    depth = 1.0 if fade is None else fraction(fade, "--risk-fade")
    share = 1.0 if keep is None else fraction(keep, "--risk-keep")
    return survive_risks(network, states, depth, share)


def _protected(plan: "Plan", scheme: str, stop: "Stop") -> "Plan":
    from planner.protection import Goal, protect

    remark(f"Choosing {scheme} backups.")
    goal = Goal(seconds=min(stop.time_limit, Goal().seconds), interrupt=stop.interrupt)
    protection = protect(plan, scheme, goal=goal)
    if left := len(protection.unprotected):
        remark(f"{left} cannot be given a backup; flowthin protect names them, and says why.")
    return protection.plan
