"""What `flowthin plan --climate` says of availability."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from flowthin.cli.fit_view import FitView, verdict
from flowthin.cli.output import remark, say
from flowthin.cli.searching import amount
from flowthin.cli.service_view import interval, show_service

if TYPE_CHECKING:
    from planner.climate.fitting import ClimateFitting


def remark_on_attempt(formula: str, found: "ClimateFitting") -> None:
    buys = found.fitting.planning.buys
    value = f"{'cost' if buys else 'scale'} {amount(found.value, buys)}"
    outcome = f"not enough for {len(found.missed):,}" if found.missed else "enough"
    fresh = f"fresh sample {interval(found.reached)}"
    remark(f"{formula}, fit {found.attempts}: {value}; {fresh}, {outcome}")


@dataclass(frozen=True)
class ClimateView(FitView):
    found: "ClimateFitting"

    def document(self) -> dict[str, object]:
        found, inherited = self.found, super().document()
        service = found.service.as_document()
        del service["demands"]
        return inherited | {
            "availability": {
                "target": self.target.availability,
                "per_demand": self._is_per_demand,
                "fitted": found.fitting.fitted.judged,
                "unseen": found.reached.availability,
                "low": found.reached.low,
                "high": found.reached.high,
                "fitted_together": found.fitting.fitted.together,
                "unseen_together": found.service.availability,
            },
            "shortfalls": [asdict(shortfall) for shortfall in found.shortfalls],
            "missed": found.missed,
            "attempts": found.attempts,
            "climate": service,
        }

    def of_demand(self, demand_id: str) -> dict[str, Any]:
        site = self.found.service.demands[self.found.plan.demand_index[demand_id]]
        return asdict(site) | {"unseen_availability": site.availability}

    def show(self, everything: bool) -> None:
        show_service(self.found.service, everything)
        say()

    def findings(self) -> Iterator[str]:
        found = self.found
        for miss in found.misses():
            yield f"Short of its target: {miss}."
        who = "the demand nearest its target is" if self._is_per_demand else "all demands are"
        if found.missed and self._is_per_demand:
            who = "the demand furthest from its target is"
        fits = f"{found.attempts} fit{'s' * (found.attempts > 1)}"
        served = f"served for {interval(found.reached)} of the time (95% confidence; {fits})"
        yield f"On a fresh sample, {who} {served}."
        yield from self._margin()

    def verdicts(self) -> Iterator[str]:
        static, buys = self.found.no_control, self.found.fitting.planning.buys
        if static is None:
            yield "Against no control: no static rates were found that reach this availability."
        elif static.missed and not self.found.missed:
            value = f"a {'cost' if buys else 'scale'} of {amount(static.value, buys)}"
            reached = interval(static.reached)
            yield f"Against no control: static rates reach only {reached}, at {value}."
        else:
            yield verdict(self.found.value, static.value, buys, ", judged in the same way")
