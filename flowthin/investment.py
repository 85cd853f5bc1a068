"""Where money goes, and where more would help: in words, for the summary and for the report."""

from collections.abc import Iterator, Sequence

from planner.model.plan import Plan
from planner.thinning import Limit, Rules

_NAMED = 4


def limits_table(limits: Sequence[Limit], buys: bool) -> tuple[str, list[str], list[list[str]]]:
    """A title, headings and rows."""
    gain = "saves" if buys else "adds to promises"
    rows = [
        [
            limit.link or f"air time of {limit.sector}",
            _some(limit.demands),
            *[f"{limit.scale:.4g}"] * (not buys),
            "–" if limit.worth is None else f"up to {limit.worth:,.2f}",
        ]
        for limit in limits
    ]
    headings = ["Link", "Holds back", *["At scale"] * (not buys), f"One more Mbit/s {gain}"]
    return "What holds the plan back, worst first", headings, rows


def spending(plan: Plan, rules: Rules, buys: bool) -> Iterator[str]:
    candidates = [link for link in plan.links if link.build_cost is not None]
    if built := [link for link in candidates if link.is_built]:
        cost, names = sum(e.build_cost or 0.0 for e in built), ", ".join(e.id for e in built)
        yield f"Build {len(built)} of {len(candidates)} candidate links, for {cost:,.2f}: {names}."
    elif candidates:
        yield f"The plan builds none of the {len(candidates)} candidate links."
    changed = [link.id for link in plan.links if link.is_changed]
    if rules.max_upgrades:
        names = f": {', '.join(changed)}" if changed else ""
        yield f"Links changed: {len(changed)} of at most {rules.max_upgrades}{names}."
    if not buys and (plan.cost or rules.budget is not None):
        of_budget = "" if rules.budget is None else f" of {rules.budget:,.2f}"
        yield f"Spent: {plan.cost:,.2f}{of_budget}."


def cut_off(plan: Plan) -> dict[str, list[str]]:
    """By link id: the demands that are promised nothing while that link alone is dead."""
    lost = {
        next(iter(state.fade)): [demand for demand, share in state.shares.items() if not share]
        for state in plan.states.list
        if list(state.fade.values()) == [1]
    }
    return dict(sorted((item for item in lost.items() if item[1]), key=lambda item: -len(item[1])))


def cut_off_warning(plan: Plan) -> Iterator[str]:
    if lost := cut_off(plan):
        demands = list(dict.fromkeys(demand for own in lost.values() for demand in own))
        yield (
            f"Nothing is promised to {_some(demands)} while a link that they depend on is dead: "
            f"{_some(list(lost))}."
        )


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
