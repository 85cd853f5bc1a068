"""`flowthin share`: fair rates on installed capacity, or for a budget."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import inputs
from flowthin.cli.interrupts import ended_by_ctrl_c
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, remark, results, say, table
from flowthin.cli.shares import Elastic, as_document, rates_table, served
from planner.fairness.criteria import Fairness, Recovery

if TYPE_CHECKING:
    from planner.fairness.result import Sharing

_STATES_SHOWN = 20


def command(
    network: inputs.NetworkSource,
    fairness: Annotated[
        Fairness, typer.Option(help="What counts as fair.")
    ] = Fairness.PROPORTIONAL,
    budget: Annotated[
        float | None, typer.Option(metavar="B", help="What may be spent on more capacity.")
    ] = None,
    elastic: Elastic = False,
    recovery: Annotated[
        Recovery,
        typer.Option(
            help="Whether a state may only thin the paths, or reroute (which run cannot deploy).",
            rich_help_panel="States",
        ),
    ] = Recovery.THIN,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PLAN", help="Write a plan to run.")
    ] = None,
    fade: inputs.Fade = None,
    keep: inputs.Keep = None,
    states: inputs.StatesFile = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Look for more paths only until then.")
    ] = None,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    gateways: inputs.Gateways = None,
    skip_unroutable: inputs.SkipUnroutable = False,
    costs: inputs.Costs = None,
    as_json: AsJson = False,
) -> None:
    """Share installed capacity fairly, or spend a budget fairly, also across fades and cuts."""
    from planner.fairness.sharing import share
    from planner.formats.files import require_writable
    from planner.optimisation.stop import Stop

    stop = Stop(math.inf if time_limit is None else time_limit)
    if output:
        require_writable(output, inputs=(network, traffic, states))
    loaded = inputs.load_network(
        network, demands, traffic, costs, gateways=gateways, skip_unroutable=skip_unroutable
    )
    listed = inputs.load_states(loaded, fade, keep, states, required=False)
    with ended_by_ctrl_c():
        sharing = share(
            loaded,
            fairness,
            budget=budget,
            states=listed,
            recovery=recovery,
            elastic=elastic,
            stop=stop,
        )
    if as_json:
        print_json(_as_document(sharing))
    else:
        _show(sharing, budget, elastic)
    if sharing.gap is None:
        remark("Time ran out: the rates are fair on the paths that were found by then.")
    _remark_on_cut_off(sharing)
    if output:
        _write(sharing, output)


def _as_document(sharing: "Sharing") -> dict[str, object]:
    return {
        "fairness": sharing.fairness,
        "recovery": sharing.recovery,
        **as_document(sharing.states[0]),
        "cost": sharing.cost,
        "ending": sharing.ending,
        "capacity": sharing.capacity,
        "states": [
            {"name": shares.name, "fade": shares.state.fade, **as_document(shares)}
            for shares in sharing.states
        ],
    }


def _show(sharing: "Sharing", budget: float | None, elastic: bool) -> None:
    network, nominal = sharing.network, sharing.states[0]
    by_state = [(shares.name, shares.rates) for shares in sharing.states[1:]]
    results.print(rates_table(network, nominal.rates, by_state))
    bought = [
        (link.id, link.capacity, added, added * (link.price or 0.0))
        for link in network.links
        if (added := sharing.capacity[link.id] - link.capacity) > 1e-9 * link.capacity
    ]
    if bought:
        say()
        results.print(table("Capacity to buy", ("Link", ">Installed", ">Added", ">Cost"), bought))
    if len(sharing.states) > 1:
        say()
        _show_states(sharing)
    say()
    say(f"Nominal state: {nominal.throughput:,.2f} Mbit/s in all, score {nominal.score:,.4f}.")
    say(f"Worst served: {served(network, nominal.rates, nominal.worst)}.", style="bold")
    if (hardest := min(sharing.states, key=lambda s: round(s.least_share, 6))) is not nominal:
        worst = served(network, hardest.rates, hardest.worst)
        say(f"Worst served in any state: {worst}, with {hardest.name}.", style="bold")
    if budget is not None:
        say(f"Spent: {sharing.cost:,.2f} of {budget:,.2f}.")
        if not math.isclose(sharing.cost, budget, rel_tol=1e-6):
            at_ceiling = any(nominal.rates[d.id] >= d.volume * (1 - 1e-6) for d in network.demands)
            hint = " Volumes are ceilings unless --elastic." if at_ceiling and not elastic else ""
            say(f"More would raise no rate.{hint}", style="dim")


def _show_states(sharing: "Sharing") -> None:
    ranked = sorted(
        sharing.states, key=lambda shares: (-len(shares.cut_off), round(shares.score, 4))
    )
    rows = [
        (s.name, s.throughput, f"{s.score:,.4f}", served(sharing.network, s.rates, s.worst))
        for s in ranked[:_STATES_SHOWN]
    ]
    results.print(
        table("States, worst first", ("State", ">Mbit/s", ">Score", "Worst served"), rows)
    )
    if len(ranked) > _STATES_SHOWN:
        say(f"  and {len(ranked) - _STATES_SHOWN} more; --json lists them", style="dim")


def _remark_on_cut_off(sharing: "Sharing") -> None:
    if hit := [shares for shares in sharing.states if shares.cut_off]:
        remark(
            f"In {len(hit)} of {len(sharing.states)} states some demands have no path and get "
            f"nothing, such as {hit[0].cut_off[0]!r} in {hit[0].name!r}. Scores leave them out."
        )


def _write(sharing: "Sharing", output: Path) -> None:
    from planner.fairness.deployment import as_plan
    from planner.formats import write_plan

    plan, left_out = as_plan(sharing)
    write_plan(plan, output)
    remark(f"Wrote {output} with {len(plan.tunnels)} tunnels.")
    if left_out and sharing.recovery is Recovery.REROUTE:
        remark(
            "The controller never reroutes, so the plan promises the nominal rates only. "
            "With --recovery thin it promises those of the other states too."
        )
    elif left_out:
        remark(
            f"The plan promises nothing in {len(left_out)} states, such as {left_out[0].name!r}: "
            "a formula cannot tell them from states that fade the same links or pairs of links."
        )
