"""The service that a plan gives in a climate: each demand's rate against its availability."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from planner.climate.model import Climate
from planner.climate.sampling import Batch, Sampler
from planner.climate.tally import CONFIDENCE, Delivery, Estimate, Tally
from planner.errors import InputError
from planner.formats.tables import csv_text
from planner.model.plan import Plan
from planner.weather.times import YEAR
from planner.weather.trace import Readings
from planner.workers import Workers

LEVELS = (0.999, 0.9999, 0.99999)
"""The availabilities at which a service is stated."""

Policy = Callable[[Plan], Callable[[Readings], Delivery]]
"""Makes, on whichever worker, the function that tells what a plan delivers in states × links."""


def spell_percent(availability: float) -> str:
    return f"{100 * availability:.10g}%"


@dataclass(frozen=True)
class SiteService(Estimate):
    """One demand's service. The estimate is of the time in which it gets its promise."""

    id: str
    source: str
    target: str
    promise: float
    """Mbit/s in clear sky."""
    minutes_under: float
    """In an average year."""
    rates: dict[str, float]
    """The Mbit/s that it has at least, for each of `LEVELS` such as `99.99%`."""
    availability_link_by_link: float
    rates_link_by_link: dict[str, float]
    """What follows from fading or failing each link on its own, and adding up the times."""


@dataclass(frozen=True)
class ServiceTable(Estimate):
    """The estimate is of the time in which all demands get their promise at once."""

    demands: tuple[SiteService, ...]
    group: Estimate | None
    """The same for those demands alone that share a target, if there are others."""
    draws: int
    seed: int
    steps: int
    """The states that were evaluated. Alike draws are evaluated together."""
    overloaded_steps: int
    notes: tuple[str, ...]

    def as_document(self) -> dict[str, Any]:
        document = asdict(self)
        document["demands"] = [{"id": row["id"]} | row for row in document["demands"]]
        return document | {"confidence": CONFIDENCE}

    def as_csv(self) -> str:
        """A row for each demand."""
        levels = [f"Mbit/s at {spell_percent(level)}" for level in LEVELS]
        header = ["demand", "source", "target", "promise", "availability", "low", "high", *levels]
        header += [f"{name} link by link" for name in ("availability", *levels)]
        rows = [
            [
                *(row.id, row.source, row.target, row.promise),
                *(row.availability, row.low, row.high, *row.rates.values()),
                *(row.availability_link_by_link, *row.rates_link_by_link.values()),
            ]
            for row in self.demands
        ]
        return csv_text([header, *rows])


def service_of(
    plan: Plan,
    climate: Climate,
    policy: Policy,
    *,
    group: Sequence[int] = (),
    seed: int = 0,
    stream: int = 0,
    draws: int | None = None,
    workers: Workers | None = None,
) -> ServiceTable:
    """Judge `plan` on the sample that `seed` and `stream` choose."""
    if climate.links != tuple(plan.link_index):
        raise InputError("the climate was not made for this plan's links")
    sampler = Sampler(climate)
    draws = sampler.usual_draws if draws is None else draws
    work, tally = (
        partial(_tally, plan, policy, group, sampler),
        Tally(np.array(plan.promises), group),
    )
    for piece in (workers or Workers()).each(work, sampler.pieces(draws, seed, stream)):
        tally += piece
    faded = tally.weight / draws
    deliver, alone = policy(plan), Tally(tally.promises)
    clear = deliver(np.ones((1, len(climate.links)), np.float32))
    tally.add(clear, np.array([max(1 - faded, 0.0) * draws]), np.zeros(1))
    states, times = climate.link_by_link()
    alone.add(clear, np.array([max(1 - times.sum(), 0.0)]), np.zeros(1))
    if len(states):
        alone.add(deliver(states), times, np.zeros(len(times)))

    *each, of_group, together = tally.estimates(draws, usual_weight=faded)
    demands = (
        SiteService(
            **asdict(estimate),
            id=demand.id,
            source=demand.source,
            target=demand.target,
            promise=promise,
            minutes_under=round((1 - estimate.availability) * YEAR / 60, 3),
            rates=rates,
            availability_link_by_link=round(summed, 12),
            rates_link_by_link=rates_alone,
        )
        for demand, promise, estimate, rates, summed, rates_alone in zip(
            plan.demands,
            plan.promises,
            each,
            _rates(tally, draws),
            alone.availabilities(1.0)[:-2].tolist(),
            _rates(alone, 1.0),
            strict=True,
        )
    )
    return ServiceTable(
        **asdict(together),
        demands=tuple(demands),
        group=of_group if 0 < len(group) < len(plan.demands) else None,
        draws=draws,
        seed=seed,
        steps=tally.states,
        overloaded_steps=tally.overloaded_states,
        notes=climate.notes,
    )


def _tally(
    plan: Plan, policy: Policy, group: Sequence[int], sampler: Sampler, batches: Sequence[Batch]
) -> Tally:
    deliver, tally = policy(plan), Tally(np.array(plan.promises), group)
    for draws in map(sampler.draw, batches):
        if len(draws.shares):
            tally.add(deliver(draws.shares), draws.weight, draws.square)
    return tally


def _rates(tally: Tally, total: float) -> list[dict[str, float]]:
    rows = np.column_stack([tally.rates(level, total) for level in LEVELS]).tolist()
    return [dict(zip(map(spell_percent, LEVELS), row, strict=True)) for row in rows]
