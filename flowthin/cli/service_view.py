"""Each site's rate against its availability, in the terminal."""

import math
from typing import TYPE_CHECKING

from flowthin.cli.output import results, say, table

if TYPE_CHECKING:
    from planner.climate.service import ServiceTable
    from planner.climate.tally import Estimate

_FIRST_ROWS = 15
_MOST_DECIMALS = 6


def interval(estimate: "Estimate") -> str:
    """Such as `99.953–99.957%`: two digits of the outage, rounded outwards."""
    if estimate.low >= 1:
        return "100%"
    decimals = min(max(1 - math.floor(math.log10(100 * (1 - estimate.low))), 0), _MOST_DECIMALS)
    unit = 10.0 ** -(decimals + 2)
    low, high = math.floor(round(estimate.low / unit, 6)), math.ceil(round(estimate.high / unit, 6))
    return f"{100 * unit * low:.{decimals}f}–{100 * unit * high:.{decimals}f}%"


def show_service(service: "ServiceTable", everything: bool = False) -> None:
    worst_first = sorted(service.demands, key=lambda site: site.availability)
    shown = worst_first if everything else worst_first[:_FIRST_ROWS]
    levels = list(shown[0].rates) if shown else []
    rows = [
        (
            site.id,
            _rate(site.promise),
            interval(site),
            *(f"{_rate(site.rates[at])} ({_rate(site.rates_link_by_link[at])})" for at in levels),
        )
        for site in shown
    ]
    columns = "demand", ">promise", ">kept for", *(f">{level}" for level in levels)
    results.print(table("Mbit/s against availability, worst first", columns, rows))
    if len(shown) < len(worst_first):
        say(f" … and {len(worst_first) - len(shown):,} more (--all lists them)", "dim")
    say(" In brackets: link by link, which fades each link alone and adds up the times.", "dim")
    say(f"\nAll promises are kept at once for {interval(service)} of an average year.")
    say(f"Intervals hold with 95% confidence, from {service.draws:,} weighted draws.", "dim")


def _rate(mbits: float) -> str:
    """Rounded down, so that it never flatters."""
    step = 1 if mbits >= 100 else 10 if mbits >= 1 else 1000
    return f"{math.floor(mbits * step + 0.01) / step:,.10g}"
