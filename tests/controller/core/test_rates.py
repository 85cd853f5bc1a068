import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.rates import Allocator
from planner.model.backups import Detours
from tests.controller.model_network import MESH, random_plan, two_roads

SHARES = st.lists(st.floats(0, 1.2), min_size=len(MESH), max_size=len(MESH))
CUTS = st.frozensets(st.sampled_from([f"L{n}" for n in range(1, len(MESH) + 1)]), max_size=3)


def by_the_book(plan, tunnel, shares, cut):
    detours = Detours(plan)
    if detours.route(tunnel, cut) is None:
        return 0.0
    felt = detours.felt(cut) - detours.excused(tunnel, cut)
    fade = {link.id: max(0, 1 - share) for link, share in zip(plan.links, shares, strict=True)}
    fade |= {link: float(link in felt) for link in cut}
    terms = (term.coefficient * math.prod(fade[e] for e in term.links) for term in tunnel.terms)
    return min(max(tunnel.base + sum(terms), 0), tunnel.nominal)


@given(st.integers(0, 10_000), SHARES, CUTS)
def test_rates_follow_the_formulas_and_never_overload(seed, shares, cut):
    plan = random_plan(seed)
    allocator = Allocator(plan)
    allocation = allocator.allocate(np.repeat(shares, 2), cut)
    ways = allocator.lanes.ways
    expected = [by_the_book(plan, tunnel, shares, cut) for tunnel in plan.tunnels]
    assert allocation.formula == pytest.approx(np.repeat(expected, ways), abs=1e-9)
    assert (allocation.rates <= allocation.formula).all()
    load = Counter()
    for tunnel, rate in zip(plan.tunnels, allocation.rates[::ways], strict=True):
        route = Detours(plan).route(tunnel, cut) or ()
        senders = plan.walk(plan.demand(tunnel.demand).source, route)
        for link, sender in zip(route, senders, strict=False):
            load[link, sender if plan.directed else None] += rate
    for (link, _), mbps in load.items():
        assert mbps <= plan.link(link).capacity * shares[plan.link_index[link]] + 1e-6


@given(st.integers(0, 10_000), st.lists(SHARES, min_size=2, max_size=4), CUTS)
def test_a_batch_equals_its_steps(seed, steps, cut):
    allocator, shares = Allocator(random_plan(seed)), np.repeat(steps, 2, axis=1)
    one_by_one = [allocator.allocate(share, cut).rates for share in shares]
    assert allocator.allocate(shares, cut).rates == pytest.approx(np.array(one_by_one))


def test_the_guard_scales_only_the_tunnels_of_the_overloaded_link():
    allocation = Allocator(two_roads()).allocate(np.repeat([1, 0.1, 1], 2))
    assert allocation.rates.tolist() == pytest.approx([60, 60, 10, 10])
    assert allocation.guarded.tolist() == [False, False, True, True]


def test_a_fade_in_one_direction_thins_that_direction_alone():
    allocation = Allocator(two_roads()).allocate(np.array([1, 0.5, 1, 1, 1, 1]))
    assert allocation.rates.tolist() == pytest.approx([60, 30, 40, 40])


def test_a_link_planned_at_nothing_cannot_fade():
    plan = two_roads()
    plan = plan.replace(links=[*plan.links, {"id": "L4", "a": "A", "b": "B"}])
    assert not Allocator(plan).allocate(np.repeat([1, 1, 1, 0.5], 2)).fades.any()
