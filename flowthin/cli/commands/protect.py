"""`flowthin protect`: choose backup routes."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from flowthin.cli.flags import with_flags
from flowthin.cli.inputs import (
    Costs,
    Demands,
    Gateways,
    NetworkSource,
    SkipUnroutable,
    Traffic,
    load_network,
)
from flowthin.cli.options import AsJson, at_most_one, fraction, in_panel
from flowthin.cli.output import print_json, remark
from flowthin.cli.searching import stopping
from planner.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from planner.model.network import Network
    from planner.protection import Admission, Goal, Protection, Reliability

_ADDING = "priority", "metric", "keep_spare"
_ALWAYS = (
    "source",
    "add",
    "output",
    "demands",
    "traffic",
    "gateways",
    "skip_unroutable",
    "costs",
    "as_json",
)


def command(
    context: typer.Context,
    source: NetworkSource,
    scheme: Annotated[
        Literal["link", "path", "dependent"],
        typer.Option(help="A backup for each link, each tunnel, or each cut of each tunnel."),
    ] = "link",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="PLAN", help="Write the plan.")
    ] = None,
    second: Annotated[bool, typer.Option("--second", help="Add second backups too.")] = False,
    afresh: Annotated[bool, typer.Option("--afresh", help="Drop the plan's backups.")] = False,
    budget: Annotated[
        float | None, in_panel("Money", "The most to spend on spare capacity.")
    ] = None,
    stages: Annotated[
        str | None, in_panel("Money", "Budgets to spend one after another.", metavar="8,8")
    ] = None,
    price_of_risk: Annotated[
        float | None, in_panel("Money", "What one unit of risk costs you: finds the best budget.")
    ] = None,
    curve: Annotated[bool, in_panel("Money", "Show risk against budget.", "--curve")] = False,
    points: Annotated[int, in_panel("Money", "How many budgets the curve has.")] = 9,
    objective: Annotated[
        Literal["risk", "max-damage", "max-risk", "rms"], in_panel("Search", "What to minimise.")
    ] = "risk",
    worst_weight: Annotated[
        float | None, in_panel("Search", "Of the worst state: 1 for max-damage, 100 for max-risk.")
    ] = None,
    method: Annotated[
        Literal["exact", "greedy", "ratio", "exchange"],
        in_panel("Search", "Exact, or a heuristic."),
    ] = "exact",
    placement: Annotated[
        Literal["shortest", "balanced"] | None,
        in_panel("Search", "Protect all traffic, and choose the working routes too."),
    ] = None,
    candidates: Annotated[
        int | None, in_panel("Search", "The most routes to try for a backup.")
    ] = None,
    extra_hops: Annotated[
        int | None, in_panel("Search", "How much longer than the shortest a backup may be.")
    ] = None,
    time_limit: Annotated[
        float, in_panel("Search", "For each search; Ctrl-C ends it too.", metavar="SECONDS")
    ] = 60.0,
    cut_km: Annotated[float, in_panel("Failures", "The length with one cut a year.")] = 450.0,
    repair_hours: Annotated[float, in_panel("Failures", "The time to repair a cut.")] = 24.0,
    unavailability: Annotated[
        str, in_panel("Failures", "Of a link or risk with no figure or length.", metavar="FRACTION")
    ] = "0.1%",
    max_failures: Annotated[
        int | None, in_panel("Failures", "How many may coincide: 2, or more in a small network.")
    ] = None,
    add: Annotated[
        tuple[str, str, str] | None,
        in_panel("One more tunnel", "Fit it in, and protect nothing.", metavar="FROM TO RATE"),
    ] = None,
    priority: Annotated[int, in_panel("One more tunnel", "From 0 (highest) to 7.")] = 0,
    metric: Annotated[
        Literal["residual", "hops", "balanced"], in_panel("One more tunnel", "What to minimise.")
    ] = "residual",
    keep_spare: Annotated[
        bool, in_panel("One more tunnel", "Borrow no idle spare capacity.", "--keep-spare")
    ] = False,
    demands: Demands = None,
    traffic: Traffic = None,
    gateways: Gateways = None,
    skip_unroutable: SkipUnroutable = False,
    costs: Costs = None,
    everything: Annotated[bool, typer.Option("--all", help="Show tables in full.")] = False,
    as_json: AsJson = False,
) -> None:
    """Choose backup routes for a network or a plan, by risk and budget."""
    from flowthin.cli import protection_view as view
    from planner import protection
    from planner.formats import write_plan
    from planner.formats.documents import blaming
    from planner.formats.files import require_writable
    from planner.model.plan import Plan
    from planner.protection.choose import require_protectable

    _refuse_idle_flags(context, adding=add is not None, curve=curve)
    goal = protection.Goal(
        objective=protection.Objective(objective),
        worst_weight=worst_weight,
        price_of_risk=price_of_risk,
        second=second,
        method=protection.Method(method),
        placement=protection.Placement(placement) if placement else None,
        candidates=candidates,
        extra_hops=extra_hops,
        seconds=time_limit,
    )
    default_odds = fraction(unavailability, "--unavailability")
    reliability = protection.Reliability(cut_km, repair_hours, default_odds, max_failures)
    money = _money(budget, stages)
    network = load_network(
        source,
        demands,
        traffic,
        costs,
        or_plan=True,
        gateways=gateways,
        skip_unroutable=skip_unroutable,
    )
    if output:  # A plan may be protected in place, as it only gains by that.
        gains_only = isinstance(network, Plan) and not add and not afresh
        require_writable(output, inputs=[] if gains_only else [source, traffic])

    if add:
        admission = _admit(network, add, priority, metric, keep_spare)
        if output:
            _require_sound(admission)
            write_plan(admission.plan, output)
        if as_json:
            print_json(view.admission_document(admission))
        else:
            view.show_admission(admission)
    else:
        with blaming(source):
            require_protectable(network, reliability)
        remark(f"Choosing {scheme} backups; a search stops after {time_limit:g} s.")
        line, baseline = [], None
        with stopping(None, None) as stop:
            goal = replace(goal, interrupt=stop.interrupt)
            options: dict[str, Any] = {"goal": goal, "reliability": reliability, "afresh": afresh}
            if curve:
                seconds = time_limit * points
                line = protection.risk_curve(network, scheme, points, seconds=seconds, **options)
            result = protection.protect(network, scheme, money, **options)
            if scheme == "dependent":
                baseline = _baseline(network, goal, reliability)
        if output:
            write_plan(result.plan, output)
        report = view.Report(result, goal, line, baseline)
        print_json(report.document()) if as_json else report.show(everything)
    if output:
        remark(f"Wrote {output}.")


def _baseline(network: "Network", goal: "Goal", reliability: "Reliability") -> "Protection | None":
    """The comparison is not worth losing the answer for."""
    from planner.protection import single_backup_baseline

    try:
        return single_backup_baseline(network, goal, reliability)
    except InfeasibleError as error:
        remark(with_flags(f"There is no baseline to compare with: {error}.", "protect"))
        return None


def _refuse_idle_flags(context: typer.Context, *, adding: bool, curve: bool) -> None:
    """A flag that would be ignored is a mistake."""
    for parameter in context.command.params:
        name, flag = parameter.name or "", parameter.opts[-1]
        origin = context.get_parameter_source(name)
        if name in _ALWAYS or origin is None or origin.name == "DEFAULT":
            continue
        if (name in _ADDING) != adding:
            raise InputError(f"{flag} {'does not go with' if adding else 'needs'} --add")
        if name == "points" and not curve:
            raise InputError("--points needs --curve")


def _money(budget: float | None, stages: str | None) -> float | list[float] | None:
    from planner.model.quantities import parse_number
    from planner.parameters import require_amount

    require_amount(budget, "budget")
    at_most_one({"--budget": budget, "--stages": stages})
    if stages is None:
        return budget
    try:
        amounts = [parse_number(amount) for amount in stages.split(",")]
    except ValueError as error:
        raise InputError(str(error), place="--stages", remedy="write them as 8,8") from None
    for amount in amounts:
        require_amount(amount, "stages")
    return amounts


def _admit(
    network: "Network", wanted: tuple[str, str, str], priority: int, metric: str, keep_spare: bool
) -> "Admission":
    from planner.model.quantities import parse_rate
    from planner.protection import Metric, admit

    source, target, text = wanted
    try:
        rate = parse_rate(text)
    except ValueError as error:
        raise InputError(str(error), place="--add") from None
    return admit(
        network,
        source,
        target,
        rate,
        priority=priority,
        metric=Metric(metric),
        borrow=not keep_spare,
    )


def _require_sound(admission: "Admission") -> None:
    from planner.evaluate import verify

    if violations := verify(admission.plan).violations:
        remedy = "use --keep-spare" if admission.borrowed else "plan again with the new demand"
        raise InfeasibleError(
            f"the tunnel fits in clear weather, but a plan with it would break a promise "
            f"({violations[0]}), so nothing was written; {remedy}"
        )
