"""What `share` and `layers` have in common: how rates are asked for and shown."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from flowthin.cli.output import Cell, table

if TYPE_CHECKING:
    from planner.fairness.result import Shares
    from planner.model.network import Network

Rates = Mapping[str, float]
ByState = Sequence[tuple[str, Rates]]
"""The name and the rates of each state but the nominal one. Names may repeat."""

Elastic = Annotated[bool, typer.Option("--elastic", help="Let demands get more than their volume.")]


def as_document(shares: "Shares") -> dict[str, object]:
    return {
        "rates": shares.rates,
        "throughput": shares.throughput,
        "score": shares.score if math.isfinite(shares.score) else None,
        "worst_served": shares.worst,
        "cut_off": shares.cut_off,
        "flows": [flow._asdict() for flow in shares.flows],
    }


def served(network: "Network", rates: Rates, demand: str) -> str:
    return f"{demand}, {rates[demand]:,.2f} of {network.demand(demand).volume:,.2f} Mbit/s"


def rates_table(network: "Network", nominal: Rates, by_state: ByState) -> Table:
    """Each demand's nominal rate, and its lowest in any of the other states."""
    rows = []
    for demand in network.demands:
        rate = nominal[demand.id]
        percent = f"{rate / demand.volume:.0%}" if demand.volume else None
        row: list[Cell] = [demand.id, demand.volume, rate, percent]
        if by_state:
            lowest, name = min((rates[demand.id], name) for name, rates in by_state)
            row += [lowest, name if lowest < rate * (1 - 1e-4) else None]
        rows.append(row)
    columns = ["Demand", ">Volume", ">Rate", ">Served", *((">Lowest", "When") if by_state else ())]
    return table("Rates in Mbit/s", columns, rows)
