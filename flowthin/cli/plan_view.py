"""What `flowthin plan` says of the plan it made."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from flowthin.cli.climate_view import ClimateView
from flowthin.cli.fit_view import FitView, verdict
from flowthin.cli.output import Cell, results, say, table
from flowthin.cli.searching import amount, percent
from flowthin.investment import cut_off, cut_off_warning, limits_table, spending
from planner.arrays import Floats
from planner.model.channels import Channels
from planner.model.plan import Plan
from planner.model.states import States
from planner.optimisation.result import gap_between, saving
from planner.text import count
from planner.thinning import Ending, Planning, Rules

_ROWS = 20
_ENDINGS = {
    Ending.DONE: "",
    Ending.GAP: ", stopped at the gap asked for",
    Ending.TIME_LIMIT: ", stopped by the time limit",
    Ending.INTERRUPTED: ", interrupted",
}


@dataclass(frozen=True)
class Summary:
    plan: Plan
    """With its backups, if any were asked for."""
    found: Planning
    rules: Rules
    unprotected: float | None
    """The cost or scale if no link ever faded."""
    output: Path | None
    no_control: float | None = None
    """The cost or scale of static rates for the same promises. None if they cannot keep them."""
    fit: FitView | None = None
    is_static: bool = False
    """Whether the plan is that of no control itself."""
    hurried: bool = False
    """Whether the search for `no_control` was cut short, or never begun."""

    def document(self) -> dict[str, object]:
        plan, found = self.plan, self.found
        tunnels = Counter(tunnel.demand for tunnel in plan.tunnels)
        held_back_by = {d: limit.link for limit in reversed(found.limits) for d in limit.demands}
        return {
            "objective": "cost" if found.buys else "scale",
            "cost": plan.cost,
            "lower_bound": plan.lower_bound,
            "scale": plan.scale,
            "scale_bound": found.bound if not found.buys and found.bound < math.inf else None,
            "gap": gap_between(self._bounded_value, found.bound),
            "bound_covers": self._bound_covers(),
            "gap_among_paths": found.gap_among_paths,
            "without_rules": found.unruled,
            "unprotected": self.unprotected,
            "no_control": self.no_control,
            "saving": saving(found.value, self.no_control, found.buys) if self.no_control else None,
            "backup_cost": plan.cost - found.plan.cost,
            "formula": plan.formula,
            "ending": found.ending,
            "rounds": found.rounds,
            "seconds": round(found.seconds, 3),
            "tunnels": len(plan.tunnels),
            "coefficients": sum(len(tunnel.terms) for tunnel in plan.tunnels),
            "caps": _cap_count(plan),
            "backups": len(plan.backups),
            "budget": self.rules.budget,
            "upgraded": [link.id for link in plan.links if link.is_changed and not link.is_built],
            "built": [link.id for link in plan.links if link.is_built],
            "limits": [asdict(limit) for limit in found.limits],
            "cut_off": cut_off(plan),
            "links": [
                {"id": link.id, "installed": link.installed, "capacity": link.capacity}
                for link in plan.links
            ],
            "demands": [
                {"id": demand.id, "promise": promise, "tunnels": tunnels[demand.id]}
                | {"held_back_by": held_back_by.get(demand.id)}
                | (self.fit.of_demand(demand.id) if self.fit else {})
                for demand, promise in zip(plan.demands, plan.promises, strict=True)
            ],
            "output": self.output and str(self.output),
        } | (self.fit.document() if self.fit else {})

    def show(self, everything: bool) -> None:
        self._show_links(everything)
        if not self.found.buys:
            self._show_promises(everything)
        if self.found.limits:
            title, headings, lines = limits_table(self.found.limits, self.found.buys)
            columns = *headings[:2], *(f">{heading}" for heading in headings[2:])
            _show(title, columns, [list(line) for line in lines], everything)
        if isinstance(self.fit, ClimateView):
            self.fit.show(everything)
        elif self.fit and (rows := self.fit.rows()):
            _show(
                "Availability", ("Demand", ">Target", ">On this trace", ">Unseen"), rows, everything
            )
        say(self._headline(), style="bold")
        for line in self._findings():
            say(line)
        say(
            f"Verified, and written to {self.output}."
            if self.output
            else "Verified; -o PLAN saves it."
        )
        for line in self._verdicts():
            say(line, style="bold")

    def _show_links(self, everything: bool) -> None:
        plan = self.plan
        channels = Channels(plan)
        loads = np.zeros(len(channels))
        for tunnel in plan.tunnels:
            arcs = plan.arcs(plan.demand(tunnel.demand).source, tunnel.links)
            loads[channels.of_arc[list(arcs)]] += tunnel.nominal
        busier = loads.reshape(len(plan.links), -1).max(axis=1).tolist()
        links = [
            pair
            for pair in zip(plan.links, busier, strict=True)
            if pair[0].id not in plan.core_links
        ]
        if len(links) > _ROWS and not everything:
            links.sort(key=lambda p: (p[0].capacity - p[0].installed, p[0].capacity), reverse=True)
        has_two_rates = any(link.capacity_back for link in plan.links)
        rows: list[list[Cell]] = []
        for link, load in links:
            modules = zip(link.bought, link.modules, strict=False)
            bought = " + ".join(f"{n} × {module.capacity:g}" for n, module in modules if n)
            added = link.capacity - link.installed
            back = [link.capacity_back] * has_two_rates
            rows.append(
                [link.id, f"{link.a} – {link.b}", link.installed, bought or added, *back, load]
            )
        columns = "Link", "Between", ">Installed", ">Added", *[">Back"] * has_two_rates
        _show("Links (Mbit/s)", (*columns, ">Nominal load"), rows, everything)
        if channels.sectors:
            self._show_sectors(channels, loads, everything)

    def _show_sectors(self, channels: Channels, loads: Floats, everything: bool) -> None:
        busiest: dict[str, float] = {}
        for air, time in zip(
            channels.sectors, (channels.clear_air_time @ loads).tolist(), strict=True
        ):
            busiest[air.sector] = max(time, busiest.get(air.sector, 0.0))
        members = self.plan.sector_members
        rows: list[list[Cell]] = [
            [name, members[name].mast, members[name].capacity, f"{time:.0%}"]
            for name, time in sorted(busiest.items(), key=lambda item: -item[1])
        ]
        _show("Sectors", ("Sector", "Mast", ">Mbit/s", ">Nominal air time"), rows, everything)

    def _show_promises(self, everything: bool) -> None:
        promised = [(d, p) for d, p in zip(self.plan.demands, self.plan.promises, strict=True) if p]
        promised.sort(key=lambda pair: round(pair[1] / pair[0].volume, 9))
        rows: list[list[Cell]] = [[d.id, d.volume, p, f"{p / d.volume:.4g}"] for d, p in promised]
        _show("Promises (Mbit/s)", ("Demand", ">Volume", ">Promised", ">Scale"), rows, everything)

    @property
    def _bounded_value(self) -> float:
        """The cost or scale to which the bound belongs."""
        return self.fit.fitting.margin.value_before if self.fit else self.found.value

    def _bound_covers(self) -> str:
        """The plans of which the bound speaks."""
        if self.is_static:
            return "plan with static rates"
        if not self.plan.is_bottleneck:
            states = " for these states" if self.fit else ""
            return f"{self.plan.formula} plan{states} whose rates need no clamp"
        if not self.fit:
            return "bottleneck plan"
        margin = " and has no margin" * bool(self.fit.fitting.margin.applied)
        return f"bottleneck plan that gives up the same states{margin}"

    def _headline(self) -> str:
        found, value = self.found, amount(self.found.value, self.found.buys)
        reached = (
            f"Cost {value}"
            if found.buys
            else f"Every demand is promised {value} times its volume or more"
        )
        if self.is_static and self.fit:
            return f"{reached}."
        if found.bound == math.inf:
            return f"{reached} (no bound yet{_ENDINGS[found.ending]})."
        beyond = "costs less than" if found.buys else "gives all more than"
        gap = (
            f"gap {percent(gap_between(self._bounded_value, found.bound))}{_ENDINGS[found.ending]}"
        )
        bound = amount(found.bound, found.buys)
        return f"{reached}; no {self._bound_covers()} {beyond} {bound} ({gap})."

    def _findings(self) -> Iterator[str]:
        plan, found = self.plan, self.found
        yield from self.fit.findings() if self.fit else ()
        yield from spending(plan, self.rules, found.buys)
        yield from cut_off_warning(plan)
        if self.unprotected is not None:
            how = ", and bought by the unit" * self.rules.modular
            yield f"Unprotected against fades{how}: {self._beside(self.unprotected)}."
        if found.unruled is not None:
            rules = ["whole modules"] * self.rules.modular
            rules += ["the limit on tunnels"] * bool(self.rules.max_tunnels)
            rules += ["`split: false`"] * any(not d.split and d.volume for d in plan.demands)
            yield f"Without {' and '.join(rules)}: {self._beside(found.unruled)}."
        if found.gap_among_paths is not None:
            yield f"On the paths that were generated, the gap is {percent(found.gap_among_paths)}."
        if plan.backups:
            extra = plan.cost - found.plan.cost
            yield f"{len(plan.backups)} backups add {extra:,.2f}, for a total of {plan.cost:,.2f}."
        yield from self._caveats()
        counts = Counter(Counter(tunnel.demand for tunnel in plan.tunnels).values())
        spread = ", ".join(f"{size} ({counts[size]}×)" for size in sorted(counts))
        terms = sum(len(tunnel.terms) for tunnel in plan.tunnels)
        yield f"Tunnels: {len(plan.tunnels)}; per demand {spread}."
        bends = f"its caps bend at {count(_cap_count(plan), 'point')}"
        size = bends if plan.is_bottleneck else count(terms, "coefficient")
        yield f"Formula: {plan.formula}; {size}; planned in {found.seconds:.1f} s."

    def _caveats(self) -> Iterator[str]:
        """What the verdict leaves out of account."""
        if self.is_static:
            return
        has_rival = self.no_control is not None
        if self.plan.backups and self.fit:
            yield "The availability and the verdict are those of the plan before its backups."
        elif self.plan.backups and has_rival:
            yield "The verdict is on the plan before its backups, as no control has none."
        if has_rival and _promises_less_in_deepest_fades(self.plan.states):
            yield (
                "No control is sized for whole promises in every fade, and this plan for less in "
                "some. That counts in its favour."
            )

    def _verdicts(self) -> Iterable[str]:
        if self.is_static:
            return ["This is the plan without control: no tunnel slows until a link overflows."]
        if self.fit:
            return self.fit.verdicts()
        if self.hurried and self.no_control is None:
            return ["No time was left to set the plan against no control."]
        return [verdict(self.found.value, self.no_control, self.found.buys, hurried=self.hurried)]

    def _beside(self, other: float) -> str:
        found = self.found
        text = f"{'cost' if found.buys else 'scale'} {amount(other, found.buys)}"
        return f"{text}; this plan's is {found.value / other - 1:+.1%}" if other else text


def _promises_less_in_deepest_fades(states: States) -> bool:
    _, keep = max(((tier.fade, tier.keep) for tier in states.tiers), default=(0, 1))
    reductions = states.polytope.reduction if states.polytope else ()
    return keep < 1 or any(reductions) or any(state.keep < 1 for state in states.list)


def _cap_count(plan: Plan) -> int:
    return sum(len(points) for tunnel in plan.tunnels for points in tunnel.caps.values())


def _show(title: str, columns: tuple[str, ...], rows: list[list[Cell]], everything: bool) -> None:
    results.print(table(title, columns, rows if everything else rows[:_ROWS]))
    if len(rows) > _ROWS and not everything:
        say(f"  and {len(rows) - _ROWS} more; --all lists them", style="dim")
    say()
