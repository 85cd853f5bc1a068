"""What `flowthin plan` says of availability, and its verdict against no control."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from flowthin.cli.output import Cell
from flowthin.cli.searching import amount
from planner.optimisation.result import saving

if TYPE_CHECKING:
    from planner.thinning.availability import Fitting, NoControl, Target

_NO_DIFFERENCE = 5e-4
_ROUNDING = 1e-9


def verdict(
    value: float, no_control: float | None, buys: bool, when: str = "", hurried: bool = False
) -> str:
    """What thinning gains over static rates on links that are sized for their own fades."""
    opening = f"Against no control{when}{', whose search was cut short' * hurried}:"
    if no_control is None:
        return f"{opening} no static rates were found that keep these promises."
    would = "cost" if buys else "promise a scale of"
    other = f"{opening} that would {would} {amount(no_control, buys)}"
    gain = saving(value, no_control, buys)
    if gain == math.inf:
        return f"{other}; only thinning promises anything."
    if gain > _NO_DIFFERENCE:
        return f"{other}; thinning {f'saves {gain:.1%}' if buys else f'promises {gain:.1%} more'}."
    worse = f" (this plan is {-gain:.1%} worse)" if -math.inf < gain < -_NO_DIFFERENCE else ""
    return f"{other}; thinning {'saves' if buys else 'gains'} nothing here{worse}."


@dataclass(frozen=True)
class FitView:
    fitting: "Fitting"
    target: "Target"
    warnings: list[str]

    def document(self) -> dict[str, object]:
        fitting, needed = self.fitting, self.fitting.margin.needed
        return {
            "availability": {
                "target": self.target.availability,
                "per_demand": self._is_per_demand,
                "fitted": fitting.fitted.judged,
                "unseen": fitting.unseen and fitting.unseen.judged,
                "fitted_together": fitting.fitted.together,
                "unseen_together": fitting.unseen and fitting.unseen.together,
            },
            "margin": fitting.margin.applied,
            "margin_needed": needed if needed is not None and needed < math.inf else None,
            "without_margin": fitting.margin.value_before,
            "shortfalls": [asdict(shortfall) for shortfall in fitting.shortfalls],
            "no_control_unseen": _no_control_document(fitting.no_control_unseen),
            "warnings": self.warnings,
        }

    def of_demand(self, demand_id: str) -> dict[str, float | None]:
        fitted, unseen = self.fitting.fitted, self.fitting.unseen
        return {
            "availability": fitted.demands.get(demand_id),
            "unseen_availability": unseen.demands.get(demand_id) if unseen else None,
        }

    def rows(self) -> list[list[Cell]]:
        """Each demand's target and availabilities, the furthest from its target first."""
        from planner.weather.cuts import percent

        fitted, unseen = self.fitting.fitted, self.fitting.unseen
        if not self._is_per_demand:
            return []
        demands = [demand for demand in self.fitting.plan.demands if demand.id in fitted.demands]
        demands.sort(key=lambda d: (unseen or fitted).demands[d.id] - self.target.of(d))
        return [
            [
                d.id,
                percent(self.target.of(d)),
                percent(fitted.demands[d.id]),
                percent(unseen.demands[d.id]) if unseen else None,
            ]
            for d in demands
        ]

    def findings(self) -> Iterator[str]:
        from planner.weather.cuts import percent

        fitting = self.fitting
        for shortfall in fitting.shortfalls:
            yield f"Short of its target: {shortfall}."
        who = "Demands are served, on average," if self._is_per_demand else "All demands are served"
        on_trace = f"{who} {percent(fitting.fitted.judged)} of this trace's time"
        if fitting.unseen and fitting.unseen.judged > fitting.fitted.judged + _ROUNDING:
            # The refits are other plans, which may serve states that this one gives up.
            yield f"{on_trace}; expect no more in unseen weather, though held-out days did better."
        elif fitting.unseen:
            unseen = percent(fitting.unseen.judged)
            yield f"{on_trace}; in unseen weather about {unseen}, judged on held-out days."
        else:
            yield f"{on_trace}; expect less in unseen weather, for which there is no estimate."
        yield from self._margin()

    def verdicts(self) -> Iterator[str]:
        from planner.weather.cuts import percent

        fitting, found = self.fitting, self.fitting.planning
        static, matched = fitting.no_control, fitting.no_control_unseen
        if static and not static.meets_target:
            yield (
                f"Against no control on this trace: the best static rates found reach only "
                f"{percent(static.fitted.judged)}, at {_value(static, found.buys)}."
            )
        else:
            value, hurried = (static.value, static.hurried) if static else (None, False)
            yield verdict(found.value, value, found.buys, " on this trace", hurried)
        if not (matched and fitting.unseen and matched.unseen is not None):
            return
        if matched.unseen >= fitting.unseen.judged - 1e-9:
            when = f" in unseen weather, where it reaches {percent(matched.unseen)}"
            yield verdict(found.value, matched.value, found.buys, when, matched.hurried)
        else:
            yield (
                f"Against no control in unseen weather: static rates reach only "
                f"{percent(matched.unseen)}, at {_value(matched, found.buys)}."
            )

    @property
    def _is_per_demand(self) -> bool:
        alone = any(map(self.target.is_alone, self.fitting.plan.demands))
        return alone or bool(self.fitting.shortfalls)

    def _margin(self) -> Iterator[str]:
        margin, buys = self.fitting.margin, self.fitting.planning.buys
        if margin.applied:
            before = f"{'cost' if buys else 'scale'} {amount(margin.value_before, buys)}"
            yield f"Rates have a margin of up to {margin.applied:.1%}; without it, {before}."
        elif margin.needed and margin.needed <= 1:
            flag = f"--margin {math.ceil(100 * margin.needed)}%"
            yield f"To reach the target in unseen weather, try {flag}, or a longer trace."
        elif margin.needed:
            yield "To reach the target in unseen weather takes a longer trace, or other links."


def _value(static: "NoControl", buys: bool) -> str:
    return f"a {'cost' if buys else 'scale'} of {amount(static.value, buys)}"


def _no_control_document(static: "NoControl | None") -> dict[str, float | None] | None:
    if static is None:
        return None
    return {
        "value": static.value,
        "fitted": static.fitted.judged,
        "unseen": static.unseen,
    }
