"""The two halves of a modular design as integer programs: demands on links, links on fibres."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from planner.arrays import Floats, Ints
from planner.fairness.criteria import Fairness
from planner.layers.candidates import Alternative, Candidates, links_of
from planner.layers.options import Scheme
from planner.optimisation.generation import rounds
from planner.optimisation.logarithm import Logarithms
from planner.optimisation.solver import Program, Solution
from planner.optimisation.stop import Clock

Clash = tuple[int, int]
"""Two links, in order, that may share no fibre: one is the standby of the other."""


def clashes(alternative: Alternative) -> set[Clash]:
    if len(alternative) < 2:
        return set()
    pairs = product(links_of(alternative[:1]), links_of(alternative[1:]))
    return {(min(pair), max(pair)) for pair in pairs}


def channels(candidates: Candidates, alternative: Alternative) -> set[int]:
    """Those that `alternative` loads."""
    of_arc = candidates.upper.channels.of_arc
    return {int(of_arc[arc]) for route in alternative for arc in route}


class Upper:
    """Each demand takes one of its `alternatives`, on links of `sizes` modules."""

    def __init__(
        self,
        program: Program,
        candidates: Candidates,
        alternatives: Mapping[int, Sequence[Alternative]],
        sizes: Ints,
    ) -> None:
        self._program, self._candidates, self._alternatives = program, candidates, alternatives
        self.rates = program.add_columns(
            np.zeros(len(candidates.floor)), candidates.floor, candidates.ceiling
        )
        self._taken: dict[int, Ints] = {}
        crossing: defaultdict[int, list[int]] = defaultdict(list)
        for demand, own in alternatives.items():
            for alternative, flow in zip(own, self._add_choice(demand, own, sizes), strict=True):
                for channel in channels(candidates, alternative):
                    crossing[channel].append(flow)
        for channel, flows in sorted(crossing.items()):
            size = sizes[candidates.upper.channels.link[channel]]
            program.add_row([*flows, size], [1.0] * len(flows) + [-1.0], upper=0.0)
        self._logs = self._add_objective()

    def _add_choice(self, demand: int, alternatives: Sequence[Alternative], sizes: Ints) -> Ints:
        program, count = self._program, len(alternatives)
        taken = program.add_columns(np.zeros(count), upper=1.0, integer=count > 1)
        flows = program.add_columns(np.zeros(count))
        program.add_row(taken, 1.0, 1.0, 1.0)
        program.add_row([*flows, self.rates[demand]], [1.0] * count + [-1.0], 0.0, 0.0)
        for flow, flag in zip(flows, taken, strict=True):
            program.add_row((flow, flag), (1.0, -self._candidates.ceiling[demand]), upper=0.0)
        proportional = self._candidates.options.scheme.fairness is Fairness.PROPORTIONAL
        if least := max(math.ceil(self._candidates.floor[demand] - 1e-9), int(proportional)):
            # A demand that must get something needs whole modules on every link that it takes.
            for link in sorted(
                links_of(route for alternative in alternatives for route in alternative)
            ):
                flags = [
                    f
                    for f, alternative in zip(taken, alternatives, strict=True)
                    if link in links_of(alternative)
                ]
                program.add_row([*flags, sizes[link]], [least] * len(flags) + [-1.0], upper=0.0)
        self._taken[demand] = taken
        return flows

    def _add_objective(self) -> Logarithms | None:
        candidates, served = self._candidates, list(self._alternatives)
        weight = candidates.instance.weight[served]
        if candidates.options.scheme is Scheme.TM_HS:
            self._program.set_costs(self.rates[served], -weight)
        if candidates.options.scheme.fairness is not Fairness.PROPORTIONAL:
            return None
        high = candidates.ceiling[served]
        low = np.minimum(high, 1.0) / max(len(served), 4)
        logs = Logarithms(self._program, self.rates[served], low, high, tangents=16)
        self._program.set_costs(logs.columns, -weight)
        return logs

    def solutions(self, clock: Clock, tolerance: float) -> Iterator[Solution]:
        """Solve again while logarithms are loose and time is left. The last may have failed."""
        return rounds(
            lambda: self._program.solve(clock.seconds_left),
            lambda solution: self._logs.tighten(solution, tolerance) if self._logs else 0,
        )

    def chosen(self, solution: Solution) -> dict[int, Alternative]:
        return {
            demand: self._alternatives[demand][int(solution.values[taken].argmax())]
            for demand, taken in self._taken.items()
        }

    def flags_for(self, chosen: Mapping[int, Alternative]) -> dict[int, float]:
        """The values of the columns that make the choice `chosen`."""
        return {
            flag: float(alternative == chosen[demand])
            for demand, alternatives in self._alternatives.items()
            for flag, alternative in zip(self._taken[demand].tolist(), alternatives, strict=True)
        }

    def flag_clashes(self) -> dict[Clash, int]:
        """For each clash of some alternative, a column that is 1 if such a one is taken."""
        flags: dict[Clash, int] = {}
        for demand, alternatives in self._alternatives.items():
            own = [clashes(alternative) for alternative in alternatives]
            for clash in sorted(set().union(*own)):
                if clash not in flags:
                    (flags[clash],) = self._program.add_columns([0.0], upper=1.0)
                causes = self._taken[demand][[clash in found for found in own]]
                self._program.add_row(
                    [*causes, flags[clash]], [1.0] * len(causes) + [-1.0], upper=0.0
                )
        return flags


class Lower:
    """Links of `sizes` modules, `most` at most, on whole `fibres`."""

    def __init__(self, program: Program, candidates: Candidates, sizes: Ints, most: Floats) -> None:
        self._program, self._candidates, self._most = program, candidates, most
        self.fibres = program.add_columns(np.zeros(len(candidates.fibre_cost)), integer=True)
        self._modules: list[Ints] = []
        self._riding: list[dict[int, list[int]]] = []
        self._uses: dict[tuple[int, int], int] = {}
        for size, circuits, spread in zip(
            sizes, candidates.circuits, candidates.diversity, strict=True
        ):
            modules = program.add_columns(np.zeros(len(circuits)), integer=True)
            program.add_row([*modules, size], [1.0] * len(modules) + [-1.0], 0.0, 0.0)
            riding = defaultdict(list)
            for column, circuit in zip(modules.tolist(), circuits, strict=True):
                for arc in circuit:
                    riding[arc // 2].append(column)
            # At most ⌈size / spread⌉ on any one fibre, whether or not the circuits are disjoint.
            for own in riding.values() if spread > 1 else ():
                program.add_row([*own, size], [spread] * len(own) + [-1.0], upper=spread - 1)
            self._modules.append(modules)
            self._riding.append(dict(riding))
        for fibre, count in enumerate(self.fibres):
            load = [column for rides in self._riding for column in rides.get(fibre, ())]
            program.add_row(
                [*load, count], [1.0] * len(load) + [-candidates.options.wavelengths], upper=0.0
            )

    def keep_apart(self, clash: Clash, flag: int) -> None:
        """Let the two links share no fibre while the column `flag` is 1."""
        first, second = clash
        for fibre in sorted(self._riding[first].keys() & self._riding[second].keys()):
            self._program.add_row(
                (self._use(first, fibre), self._use(second, fibre), flag), upper=2.0
            )

    def _use(self, link: int, fibre: int) -> int:
        """A column that is 1 if any module of `link` rides on `fibre`."""
        if (link, fibre) not in self._uses:
            (use,) = self._program.add_columns([0.0], upper=1.0, integer=True)
            own = self._riding[link][fibre]
            self._program.add_row([*own, use], [1.0] * len(own) + [-self._most[link]], upper=0.0)
            self._uses[link, fibre] = use
        return self._uses[link, fibre]

    def counts_for(self, modules: Sequence[Ints]) -> dict[int, float]:
        """The values of the columns that place `modules`."""
        columns, counts = np.concatenate(self._modules), np.concatenate(modules)
        return dict(zip(columns.tolist(), counts.tolist(), strict=True))

    def modules(self, solution: Solution) -> list[Ints]:
        """Per link, how many modules take each of its candidate circuits."""
        return [solution.values[columns].round().astype(np.intp) for columns in self._modules]
