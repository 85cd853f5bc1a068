"""Live refinement and resilient fair dimensioning on polska: python -m benchmarks.fairness"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.optimize import linprog

from benchmarks.common import DATA, Result, print_table, timed
from controller.core.rates import Allocation, Allocator
from controller.refinement import refiner_for
from planner.arrays import Floats
from planner.fairness.criteria import Recovery
from planner.fairness.result import Sharing
from planner.fairness.sharing import share
from planner.formats import read_network
from planner.layers.designing import design
from planner.layers.options import LayerOptions, Method, Scheme
from planner.model.network import Network
from planner.model.states import States
from planner.model.underlay import Fibre
from planner.thinning import plan

STORMS = 20
BUDGET = 30_000


def cpu_timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """All of this runs on one thread, and its CPU time depends less on what else is running."""
    started = time.thread_time()
    return work(), time.thread_time() - started


def progressive_filling(allocator: Allocator, first: Allocation) -> Floats:
    """The baseline: the textbook loop, with a fresh program over all lanes in each round."""
    lanes, volume = allocator.lanes, allocator.entitled
    serves = (lanes.demand_of == np.arange(len(volume))[:, None]).astype(float)
    least = serves @ first.rates
    most, rising = np.maximum(volume, least), least < volume - 1e-5
    usage = first.routing.usage.toarray()
    rates = np.vstack([-serves, -serves, serves, usage])
    bounds = [*zip(first.rates, first.routing.ceiling, strict=True), (0.0, None)]
    while rising.any():
        level = np.pad(rising.astype(float), (0, len(rates) - len(rising)))
        limits = np.concatenate([np.zeros(len(most)), 1e-7 - least, most, first.capacity + 1e-6])
        cost = np.append(np.zeros(len(lanes)), -1.0)
        found = linprog(cost, np.column_stack([rates, level]), limits, bounds=bounds)
        if not found.success:  # rounding has put a level just out of reach
            least = least - 1e-5
            continue
        blocked = rising & (found.ineqlin.marginals[: len(rising)] < -1e-7)
        least[blocked] = np.maximum(least[blocked], -found.fun - 1e-6)
        rising &= ~blocked
    totals: Floats = least
    return totals


def refinement(network: Network) -> Iterator[Sequence[object]]:
    allocator = Allocator(plan(network, States.uniform(0.4, [1, 0.95])))
    refiner, rng = refiner_for(allocator), np.random.default_rng(0)
    for faded, ways in ((1, 2), (2, 2), (4, 2), (8, 2), (18, 2), (8, 1), (36, 1)):
        seconds, gains = [], []
        for _ in range(STORMS):
            left = np.ones(len(network.links) * 2 // ways)
            left[rng.choice(len(left), faded, replace=False)] = rng.uniform(0.05, 0.6, faded)
            first = allocator.allocate(left.repeat(ways))
            question = first.routing.usage, first.capacity, first.rates, first.routing.ceiling
            rates, took = cpu_timed(partial(refiner.refine, *question))
            seconds.append(took)
            gains.append(rates.sum() / first.rates.sum() - 1)
        totals, baseline = cpu_timed(partial(progressive_filling, allocator, first))
        yield (
            f"{faded} of {len(left)} {'links' if ways == 2 else 'directions'}",
            f"{statistics.median(seconds) * 1e3:.0f}",
            f"{max(seconds) * 1e3:.0f}",
            f"{statistics.mean(gains):.1%}",
            f"{seconds[-1] * 1e3:.0f} against {baseline * 1e3:.0f}",
            f"{np.abs(allocator.direction_rates(rates) - totals).max():.3f}",
        )


def dimensioning(network: Network) -> Iterator[Sequence[object]]:
    cuts = States.uniform(1.0)

    def for_the_nominal_state() -> Sharing:
        capacity = share(network, budget=BUDGET, elastic=True).capacity
        links = [link.replace(capacity=capacity[link.id]) for link in network.links]
        built = network.replace(links=links)
        return share(built, states=cuts, recovery=Recovery.REROUTE, elastic=True)

    resilient = partial(share, network, budget=BUDGET, states=cuts, elastic=True)
    for name, work in (
        ("for the nominal state, rerouted after a cut (baseline)", for_the_nominal_state),
        ("for all cuts, by rerouting", partial(resilient, recovery=Recovery.REROUTE)),
        ("for all cuts, by thinning", partial(resilient, recovery=Recovery.THIN)),
    ):
        sharing, seconds = cpu_timed(work)
        worst = min(shares.score for shares in sharing.states)
        lowest = min(min(shares.rates.values()) for shares in sharing.states)
        nominal = sharing.states[0].throughput
        yield name, f"{seconds:.1f}", f"{worst:.2f}", f"{lowest:.3g}", f"{nominal:,.0f}"


def two_layers(network: Network) -> Iterator[Sequence[object]]:
    """A fibre under each link, at the link's price."""
    fibres = [Fibre(id=f"F-{e.id}", a=e.a, b=e.b, unit_cost=e.price) for e in network.links]
    layered = network.replace(fibres=fibres)
    briefs = [
        LayerOptions(scheme, BUDGET, elastic=True) for scheme in Scheme if not scheme.is_modular
    ]
    modular = partial(LayerOptions, module=155, wavelengths=4, seconds=10)
    briefs += [
        modular(scheme, None if scheme is Scheme.CM_HS else 1.5 * BUDGET, method=method)
        for scheme in Scheme
        if scheme.is_modular
        for method in Method
    ]
    for options in briefs:
        designed, seconds = timed(partial(design, layered, options))
        layout = designed.layout
        yield (
            f"{options.scheme}, {options.method}" if options.scheme.is_modular else options.scheme,
            f"{seconds:.1f}",
            f"{min(shares.score for shares in layout.shares):,.2f}",
            f"{layout.cost:,.0f}",
            "–" if layout.bound is None else f"{layout.bound:,.2f}",
            "passed" if designed.ok else "FAILED",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layers", action="store_true", help="the two-layer designs instead")
    polska = read_network(DATA / "sndlib" / "polska.txt")
    if parser.parse_args().layers:
        print_table(
            ("Scheme", "Seconds", "Worst score", "Cost", "Bound", "Replay"), two_layers(polska)
        )
        return
    headings = "Faded", "Median ms", "Slowest ms", "Mean gain"
    print_table((*headings, "Last storm against baseline, ms", "Apart, Mbit/s"), refinement(polska))
    print()
    headings = "Seconds", "Worst score", "Lowest rate", "Nominal Mbit/s"
    print_table(("Capacity", *headings), dimensioning(polska))


if __name__ == "__main__":
    main()
