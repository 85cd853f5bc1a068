"""What `flowthin protect` prints."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from flowthin.cli.output import Cell, results, say, table
from planner.model.plan import Backup, Plan
from planner.protection import (
    Admission,
    CurvePoint,
    Goal,
    Measures,
    Method,
    Placement,
    Protection,
    Scheme,
)

_ROWS = 12


@dataclass(frozen=True)
class Report:
    result: Protection
    goal: Goal
    curve: Sequence[CurvePoint]
    baseline: Protection | None

    def document(self) -> dict[str, Any]:
        result = self.result
        document = {
            "scheme": result.scheme,
            "objective": self.goal.objective,
            "method": self.goal.method,
            **_totals(result),
            "backups": _records(result.backups),
            "tunnels": {tunnel.id: tunnel.demand for tunnel in result.plan.tunnels},
            "shared_risks": result.shared_risks,
            "max_failures": result.max_failures,
            **asdict(result.after),
            "before": asdict(result.before),
            "stages": [
                vars(stage) | {"backups": _records(stage.backups)} for stage in result.stages
            ],
            "assumptions": result.assumptions,
        }
        if self.goal.price_of_risk:
            document["benefit"] = result.benefit(self.goal.price_of_risk)
        if self.curve:
            document["curve"] = list(map(asdict, self.curve))
        if self.baseline:
            document["baseline"] = _totals(self.baseline)
        return document

    def show(self, everything: bool) -> None:
        result, limit = self.result, None if everything else _ROWS
        _show_backups(result, limit)
        _show_demands(result, limit)
        _show_measures(result)
        if len(result.stages) > 1:
            rows = (
                (number, stage.budget, stage.cost, len(stage.backups), _figure(stage.risk))
                for number, stage in enumerate(result.stages, 1)
            )
            _show("Stages", ["Stage", ">Available", ">Cost", ">Backups", ">Risk"], rows)
        if self.curve:
            points = (
                (p.budget, p.cost, p.backups, _figure(p.risk), _percent(p.gap)) for p in self.curve
            )
            _show("Risk against budget", [">Budget", ">Cost", ">Backups", ">Risk", ">Gap"], points)
        if self.baseline:
            _show_comparison(result, self.baseline)
        _show_caveats(result, limit)
        self._show_verdict()

    def _show_verdict(self) -> None:
        result, count = self.result, len(self.result.backups)
        say(
            f"{count} new backup{'s' * (count != 1)} for {result.cost:,.2f}: the risk goes from "
            f"{_figure(result.before.risk)} to {_figure(result.after.risk)}. "
            f"The whole plan costs {result.plan.cost:,.2f}.",
            style="bold",
        )
        if price := self.goal.price_of_risk:
            say(f"At that price of risk it has a net benefit of {result.benefit(price):,.2f}.")
        if result.gap or count:
            say(self._quality())

    def _quality(self) -> str:
        """What is proven, and no more."""
        result, goal = self.result, self.goal
        if result.gap:
            exact = goal.method is Method.EXACT
            cause = "The search was cut short (--time-limit)" if exact else "This is a heuristic"
            if result.gap == 1:
                return f"{cause}, and nothing is known of how much better the best choice is."
            return f"{cause}: the best choice is at most {_percent(result.gap)} better."
        if result.length is not None:
            aim = "better balanced" if goal.placement is Placement.BALANCED else "shorter"
            return f"No choice of the candidate routes that protects as much is {aim}."
        if len(result.stages) > 1 or goal.second:
            return "Each step is the best after those before it; the whole may not be."
        return "No choice of the candidate routes is better."


def _totals(result: Protection) -> dict[str, Any]:
    return {
        "risk": result.after.risk,
        "cost": result.cost,
        "plan_cost": result.plan.cost,
        "spare": _spare(result.plan),
        "length": result.length,
        "gap": result.gap,
        "unprotected": result.unprotected,
    }


def _records(backups: Iterable[Backup]) -> list[dict[str, Any]]:
    return [backup.model_dump(exclude_defaults=True) for backup in backups]


def _spare(plan: Plan) -> float:
    return sum(link.spare for link in plan.links)


def _figure(value: float) -> str:
    return f"{value:,.2f}" if value >= 1 or not value else f"{value:.3g}"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _show(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[Cell]], limit: int | None = None
) -> None:
    if listed := list(rows):
        results.print(table(title, columns, listed[:limit]))
        if hidden := len(listed) - len(listed[:limit]):
            say(f"  and {hidden} more; --all lists them", style="dim")
        say()


def _names(result: Protection) -> dict[str, str]:
    """What to call each link or tunnel. Users know their demands, but did not name the tunnels."""
    if result.scheme is Scheme.LINK:
        return {link.id: link.id for link in result.plan.links}
    return {tunnel.id: f"{tunnel.id} of {tunnel.demand}" for tunnel in result.plan.tunnels}


def _route(plan: Plan, start: str, links: Sequence[str]) -> str:
    """The sites on the way, and the links too, as some may be parallel."""
    return f"{' – '.join(plan.walk(start, links))} ({', '.join(links)})"


def _show_backups(result: Protection, limit: int | None) -> None:
    plan, shared = result.plan, result.scheme is Scheme.DEPENDENT
    names = _names(result)
    rows = (
        [
            names[backup.link or backup.tunnel or ""],
            *[", ".join(backup.when)] * shared,
            _route(plan, plan.ends_of(backup)[0], backup.links),
        ]
        for backup in result.backups
    )
    kind = "Link" if result.scheme is Scheme.LINK else "Tunnel"
    _show("New backups", [kind, *["If cut"] * shared, "Route"], rows, limit)


def _show_demands(result: Protection, limit: int | None) -> None:
    before, after = result.before.demands, result.after.demands
    rows = (
        (name, f"{now.availability:.5%}", now.minutes_down, before[name].minutes_down)
        for name, now in sorted(after.items(), key=lambda entry: entry[1].availability)
    )
    columns = "Demand", ">Availability", ">Minutes down a year", ">Before"
    _show("Demands, least available first", columns, rows, limit)


def _show_measures(result: Protection) -> None:
    def column(measures: Measures) -> dict[str, str]:
        return {
            "Risk (mean damage)": _figure(measures.risk),
            "Risk, of all traffic": _percent(measures.risk_share),
            f"Worst damage, {result.worst_of} down at once": _figure(measures.worst_damage),
            "Worst risk of one state": _figure(measures.worst_risk),
            "RMS damage": _figure(measures.rms),
            "Risk + upper deviation": _figure(measures.risk + measures.upper_deviation),
            "Time without damage": f"{measures.no_damage:.5%}",
        }

    before, after = column(result.before), column(result.after)
    rows = ([name, before[name], after[name]] for name in before)
    _show("Damage, in Mbit/s unless demands name their own", ["", ">Before", ">After"], rows)


def _show_comparison(dependent: Protection, single: Protection) -> None:
    rows = (
        (name, _spare(of.plan), of.cost, _figure(of.after.risk), len(of.unprotected))
        for name, of in (("One for each cut", dependent), ("One for each tunnel", single))
    )
    _show("Beside the baseline", ["Backups", ">Spare", ">Cost", ">Risk", ">Unprotected"], rows)


def _show_caveats(result: Protection, limit: int | None) -> None:
    def listing(names: Sequence[str]) -> str:
        hidden = len(names) - len(names[:limit])
        return ", ".join(names[:limit]) + (f" and {hidden} more" if hidden else "")

    by_reason, called = defaultdict(list), _names(result)
    for name, reason in result.unprotected.items():
        by_reason[reason].append(called[name])
    for reason, names in by_reason.items():
        say(f"Unprotected ({reason}): {listing(names)}.", style="yellow")
    risks = result.shared_risks
    if shared := [f"{called[name]} ({', '.join(risks[name])})" for name in risks]:
        say(f"Still sharing a risk with their backups: {listing(shared)}.", style="yellow")
    if result.assumptions:
        say(f"Assumed: {'; '.join(result.assumptions)}.", style="dim")
    if result.after.omitted:
        say(
            f"Left out: more than {result.max_failures} down at once, with probability "
            f"{result.after.omitted:.2g}; that adds at most {_figure(result.after.omitted_risk)} "
            "to the risk.",
            style="dim",
        )


def admission_document(admission: Admission) -> dict[str, Any]:
    return {
        "tunnel": admission.tunnel.model_dump(exclude_defaults=True),
        "displaced": admission.displaced,
        "borrowed": admission.borrowed,
    }


def show_admission(admission: Admission) -> None:
    plan, tunnel = admission.plan, admission.tunnel
    route = _route(plan, plan.demand(tunnel.demand).source, tunnel.links)
    say(f"{tunnel.id} takes {tunnel.nominal:g} Mbit/s on {route}.")
    if admission.displaced:
        say(f"It displaces {', '.join(admission.displaced)}.", style="yellow")
    for link, rate in admission.borrowed.items():
        say(f"It borrows {rate:g} Mbit/s of the spare on {link}, until a backup needs them.")
