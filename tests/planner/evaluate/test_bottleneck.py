import random
from itertools import combinations, product

import numpy as np
import pytest

from planner.evaluate import verify
from planner.evaluate.greatest_loss import find_loss
from planner.model.plan import Plan
from tests.planner.evaluate.capped import random_capped_plan, usable_rate
from tests.planner.evaluate.reference import every_state
from tests.planner.evaluate.triangle import tampered

STATES = {
    "tiers": {"tiers": [{"links": 1, "fade": 0.9}, {"links": 3, "fade": 0.45, "keep": 0.9}]},
    "polytope": {
        "polytope": {
            "counts": [5, 1, 2],
            "availability": [1, 0.2, 0.55],
            "reduction": [0, 0.1, 0.05],
        }
    },
    "list": {
        "list": [
            {"fade": {"L0": 0.7, "L3": 0.2, "L4": 0.5}, "keep": 0.9, "shares": {"D0": 0.1}},
            {"fade": {"L1": 0.75, "L2": 0.4, "L5": 0.9}, "keep": 0.5, "shares": {"D1": 1}},
        ]
    },
}


@pytest.mark.parametrize("kind", STATES)
@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_the_proof_is_as_tight_as_listing_every_state(kind, seed, split):
    plan = random_capped_plan(random.Random(seed), STATES[kind], split)
    assert verify(plan).violations == ()

    greedy = plan.replace(scale=1.0001)
    found = verify(greedy).violations
    assert {violation.demand for violation in found} == {d.id for d in plan.demands if d.volume}
    for violation in found:
        name = violation.demand
        got = usable_rate(plan, name, violation.fade)
        promise = greedy.promises[plan.demand_index[name]]
        shown = dict.fromkeys(plan.link_index, 0) | violation.fade
        kept = [
            shares[name]
            for fade, shares in every_state(plan)
            if all(fade.get(link, 0) == depth for link, depth in shown.items())
        ]
        assert got < promise * max(kept)

    small = plan.replace(links=[e.replace(capacity=e.capacity * 0.9999) for e in plan.links])
    assert {v.link for v in verify(small).violations} == {e.id for e in plan.links if e.capacity}


@pytest.mark.parametrize("seed", range(30))
def test_the_search_finds_the_greatest_loss(seed):
    rng = np.random.default_rng(seed)
    losses = np.sort(rng.uniform(size=(3, 7, 6)), axis=0) * (rng.uniform(size=(7, 6)) < 0.4)
    profile = np.array([[2, 2, 1, 0]])
    greatest = max(
        np.max(losses[profile[0], [*deep, middle, mild]], axis=0).sum()
        for deep, middle, mild in product(combinations(range(7), 2), range(7), range(7))
        if len({*deep, middle, mild}) == 4
    )
    assert find_loss(losses, profile, np.array([greatest + 1e-9]), "") is None
    assert find_loss(losses, profile, np.array([greatest - 1e-9]), "") is not None


def capped(changes=()):
    plain = {"formula": "bottleneck", "tunnels.0.terms": [], "tunnels.1.terms": []}
    return Plan(**tampered(plain | dict(changes)))


@pytest.mark.parametrize(
    ("caps", "kind", "words"),
    [
        ([[0.1, 6]], "overload", "'AC' carries 6 Mbit/s but has 5 when 'AC' loses 90%"),
        ([[0.5, 20]], "shortfall", "gets 70 Mbit/s but is promised 75 when 'AC' loses 50%"),
        ([[0.5, 25], [0.8, 10]], "formula", "falls from 25 to 10 Mbit/s"),
        ([[0.9, 51]], "formula", "falls from 51 to 50 Mbit/s"),
    ],
)
def test_tampered_caps_are_named(caps, kind, words):
    assert verify(capped()).ok
    found = verify(capped({"tunnels.0.caps": {"AC": caps}})).violations
    assert any(v.kind == kind and words in v.message for v in found), found


def test_one_flow_cannot_add_up_its_tunnels():
    (found,) = verify(capped({"demands.0.split": False, "states": {}})).violations
    assert "gets 50 Mbit/s but is promised 100 in the nominal state" in found.message
    (found,) = verify(Plan(**tampered({"demands.0.split": False}))).violations
    assert "cannot be split but has 2 tunnels" in found.message


def test_one_flow_must_be_told_from_its_neighbours():
    twin = {"id": "E", "source": "C", "target": "A", "volume": 1, "split": False}
    plan = capped({"directed": False})
    with pytest.raises(ValueError, match="needs a `dscp`"):
        plan.replace(demands=[*plan.demands, twin])
    assert plan.replace(demands=[*plan.demands, twin | {"dscp": [46]}]).format == 2


def test_a_demand_without_tunnels_is_short():
    (found,) = verify(capped({"tunnels": []})).violations
    assert found.kind == "shortfall"


def test_backups_of_a_bottleneck_plan_need_room():
    backups = {"backups": [{"tunnel": "direct", "links": ["AB", "BC"]}]}
    assert {(v.link, v.cut) for v in verify(capped(backups)).violations} == {
        ("AB", "AC"),
        ("BC", "AC"),
    }
    roomy = backups | {"links.0.capacity": 100, "links.1.capacity": 100, "cost": 500}
    verdict = verify(capped(roomy))
    assert (verdict.ok, verdict.warnings) == (True, ())

    storm = {"states.list": [{"fade": {"AC": 1, "AB": 0.5}, "keep": 0.25}]}
    verdict = verify(capped(roomy | storm))
    assert verdict.ok
    assert "link 'AB' carries 75 Mbit/s but has 50" in verdict.warnings[0]


def test_a_demand_that_misses_its_own_target_is_warned_of():
    plan = capped({"demands.0.availability": "99.9%", "demands.0.reached": "98%"})
    assert "asks for 99.9% of the time, and the plan says that it reaches 98%" in str(
        verify(plan).warnings
    )
