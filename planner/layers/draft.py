"""A modular design in numbers, and the steps that both methods take to finish one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.arrays import Floats, Ints
from planner.fairness.flows import Flow, by_id, rounded
from planner.fairness.result import Shares
from planner.layers.candidates import Alternative, Candidates
from planner.layers.layout import Layout
from planner.layers.modular import Lower, Upper, channels, clashes
from planner.layers.options import Scheme
from planner.model.states import State
from planner.optimisation.max_min import optimal, warm_program
from planner.optimisation.solver import Program
from planner.optimisation.stop import Clock, Stop


@dataclass(frozen=True)
class Draft:
    candidates: Candidates
    chosen: Mapping[int, Alternative]
    rates: Floats
    modules: Sequence[Ints]
    """Per link, how many modules take each of its candidate circuits."""

    @cached_property
    def fibre_loads(self) -> Floats:
        loads = np.zeros(len(self.candidates.fibre_cost))
        for counts, circuits in zip(self.modules, self.candidates.circuits, strict=True):
            for count, circuit in zip(counts, circuits, strict=True):
                loads[np.array(circuit) // 2] += count
        return loads

    @property
    def fibres(self) -> Floats:
        return np.ceil(self.fibre_loads / self.candidates.options.wavelengths)

    @property
    def cost(self) -> float:
        return float(self.candidates.fibre_cost @ self.fibres)

    @cached_property
    def shares(self) -> Shares:
        candidates, rates = self.candidates, self.rates * self.candidates.module
        demands = candidates.instance.demands
        flows = tuple(
            Flow(demands[demand].id, candidates.upper.link_ids(route), rounded(rates[demand]))
            for demand, alternative in self.chosen.items()
            for route in alternative
            if rates[demand] > 0
        )
        connected = np.ones(len(demands), dtype=bool)
        return Shares.of(
            demands, candidates.options.scheme.fairness, State(), rates, flows, connected
        )

    @property
    def merit(self) -> tuple[float, float]:
        """Higher is better."""
        score = 0.0 if self.candidates.options.scheme is Scheme.CM_HS else self.shares.score
        return round(score, 6), -self.cost

    def layout(self) -> Layout:
        candidates, lower = self.candidates, self.candidates.lower
        links = [link.id for link in lower.network.demands]
        circuits = tuple(
            Flow(link, lower.link_ids(circuit), rounded(count * candidates.module))
            for link, counts, own in zip(links, self.modules, candidates.circuits, strict=True)
            for count, circuit in zip(counts, own, strict=True)
            if count
        )
        per_fibre = candidates.module * candidates.options.wavelengths
        return Layout(
            fibres=by_id(lower.network.links, self.fibres * per_fibre),
            cost=rounded(self.cost),
            shares=(self.shares,),
            circuits=(circuits,),
            diversity=dict(zip(links, candidates.diversity, strict=True)),
        )


def link_loads(candidates: Candidates, chosen: Mapping[int, Alternative], rates: Floats) -> Floats:
    """In modules, in each link's busier direction."""
    loads = np.zeros(len(candidates.upper.channels))
    for demand, alternative in chosen.items():
        loads[list(channels(candidates, alternative))] += rates[demand]
    return candidates.upper.channels.needed(loads)


def fill(candidates: Candidates, chosen: Mapping[int, Alternative], sizes: Floats) -> Floats:
    """The best rates on links of `sizes` modules, to the precision of a linear program."""
    program = warm_program()
    columns = program.add_columns(np.zeros(len(sizes)), sizes, sizes)
    upper = Upper(
        program, candidates, {d: [alternative] for d, alternative in chosen.items()}, columns
    )
    *_, solution = upper.solutions(Clock(Stop()), 1e-8)
    return optimal(solution).values[upper.rates].clip(candidates.floor, candidates.ceiling)


def wire(
    candidates: Candidates, chosen: Mapping[int, Alternative], rates: Floats, seconds: float
) -> Draft | None:
    """The cheapest fibres for the links that `rates` need, with each standby kept apart."""
    sizes = np.ceil(link_loads(candidates, chosen, rates) - 1e-7).clip(0.0)
    program = Program()
    lower = Lower(
        program, candidates, program.add_columns(np.zeros(len(sizes)), sizes, sizes), sizes
    )
    (always,) = program.add_columns([0.0], 1.0, 1.0)
    for clash in sorted(
        {c for d, alternative in chosen.items() if rates[d] for c in clashes(alternative)}
    ):
        lower.keep_apart(clash, always)
    program.set_costs(lower.fibres, candidates.fibre_cost / (candidates.fibre_cost.max() or 1.0))
    solution = program.solve(seconds)
    return Draft(candidates, chosen, rates, lower.modules(solution)) if solution.feasible else None
