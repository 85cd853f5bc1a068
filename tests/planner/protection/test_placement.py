"""Failure-dependent backups and balanced placement, after Kubilinskas (2008), chapter 9."""

import math
from itertools import product

import pytest

from planner.errors import InfeasibleError, InputError
from planner.evaluate import verify
from planner.model.backups import Detours
from planner.protection import (
    Goal,
    Metric,
    Placement,
    admit,
    protect,
    protect_plan,
    single_backup_baseline,
)
from planner.protection.capacity import without_backups
from tests.planner.protection import reference
from tests.planner.protection.reference import small

SHORTEST, BALANCED = Goal(placement=Placement.SHORTEST), Goal(placement=Placement.BALANCED)
BOW_TIE = ["sm", "sa", "am", "md", "mb", "bd"]
THREE_HOPS, FOUR_HOPS = ("sa", "ab", "bd"), ("sx", "xy", "yz", "zd")


def test_each_cut_has_its_own_backup_in_example_9_1():
    result = protect(small(BOW_TIE, ["sd"]), "dependent", goal=SHORTEST)
    assert result.plan.tunnels[0].links == ("sm", "md")
    assert {backup.when: backup.links for backup in result.backups} == {
        ("sm",): ("sa", "am", "md"),
        ("md",): ("sm", "mb", "bd"),
    }
    assert result.length == 16
    assert single_backup_baseline(small(BOW_TIE, ["sd"]), SHORTEST).length == 6
    assert verify(result.plan).ok


def two_paths(load, new=()):
    """Example 9.2: `load` on the shorter path and 10 on the longer, of 100."""
    background = [
        ("sd1", {"route": THREE_HOPS, "volume": load}),
        ("sd2", {"route": FOUR_HOPS, "volume": 10}),
    ]
    return small(THREE_HOPS + FOUR_HOPS, [*background, *new], link={"capacity": 100})


def leftovers(plan):
    loads = (sum(t.nominal for t in plan.tunnels if e.id in t.links) for e in plan.links)
    return [100 - load for load in loads]


@pytest.mark.parametrize(
    ("load", "route", "logarithms", "sums", "max_min"),
    [
        (10, THREE_HOPS, (31.1453, 31.0275), (600, 590), THREE_HOPS),
        (11, THREE_HOPS, (31.1076, 30.9940), (597, 587), FOUR_HOPS),
        (50, FOUR_HOPS, (29.0659, 29.2642), (480, 470), FOUR_HOPS),
    ],
)
def test_proportional_balance_in_example_9_2(load, route, logarithms, sums, max_min):
    left = {
        path: leftovers(protect_plan(two_paths(load, [("sd", {"route": path})]), "link", 0))
        for path in (THREE_HOPS, FOUR_HOPS)
    }
    scores = [sum(map(math.log, residuals)) for residuals in left.values()]
    assert scores == pytest.approx(logarithms, abs=1e-4)
    assert tuple(map(sum, left.values())) == sums
    assert max(left, key=lambda path: sorted(left[path])) == max_min
    for scheme in ("path", "dependent"):
        network = two_paths(load, ["sd"])
        assert protect(network, scheme, goal=BALANCED).plan.tunnels[-1].links == route
        assert protect(network, scheme, goal=SHORTEST).plan.tunnels[-1].links == THREE_HOPS


@pytest.mark.parametrize(
    ("load", "route"),
    [(10, THREE_HOPS), (11, THREE_HOPS), (31.18, THREE_HOPS), (31.2, FOUR_HOPS), (50, FOUR_HOPS)],
)
def test_one_more_tunnel_changes_path_above_a_load_of_31_19(load, route):
    plan = without_backups(protect_plan(two_paths(load), "link"))
    assert admit(plan, "s", "d", 10, metric=Metric.BALANCED).tunnel.links == route
    assert admit(plan, "s", "d", 10, metric=Metric.HOPS).tunnel.links == THREE_HOPS


def test_backups_for_different_cuts_share_their_spare():
    ring = small(["ab", "bc", "cd", "da"], ["ab", "cd"])
    shared, single = protect(ring, "dependent"), single_backup_baseline(ring, Goal())
    assert [link.spare for link in shared.plan.links] == [10, 10, 10, 10]
    assert [link.spare for link in single.plan.links] == [10, 20, 10, 20]
    assert (shared.cost, single.cost) == (40, 60)
    assert verify(shared.plan).ok


def test_shared_spare_fits_where_dedicated_spare_does_not():
    links = ["ab", ("bc", {"capacity": 10}), "cd", "da"]
    ring = small(links, ["ab", "cd"], link={"capacity": 20})
    assert protect(ring, "dependent").unprotected == {}
    assert list(single_backup_baseline(ring, Goal()).unprotected.values()) == ["no room"]


def test_a_tunnel_over_a_bridge_is_protected_against_its_other_cuts():
    result = protect(small(["ab", "bc", "ca", "cd"], ["ad"]), "dependent")
    assert [(b.when, b.links) for b in result.backups] == [(("ca",), ("ab", "bc", "cd"))]
    assert result.unprotected == {"T1": "bridge"}
    assert verify(result.plan).ok


def test_placement_leaves_a_shortest_route_that_has_no_disjoint_backup():
    trap = small(["sa", "ab", "bd", "sx", "xy", "yb", "az", "zw", "wd"], ["sd"])
    assert protect(trap, "path").unprotected == {"T1": "no disjoint route"}
    assert protect(trap, "path", goal=SHORTEST).length == 8


def test_on_a_plan_balance_steers_the_backups():
    links = ["ab", ("ac", {"capacity": 11}), "cb", "ad", "de", "eb"]
    plan = without_backups(protect_plan(small(links, ["ab"], link={"capacity": 100}), "link"))
    assert protect(plan, "path", goal=SHORTEST).backups[0].links == ("ac", "cb")
    assert protect(plan, "path", goal=BALANCED).backups[0].links == ("ad", "de", "eb")


def test_a_shared_risk_that_calls_for_two_backups_needs_room_for_one():
    links = [("ab", {"risks": ["duct"]}), ("bc", {"risks": ["duct"]}), "ad", "de", "ec", "bd"]
    result = protect(small(links, ["ac"], link={"capacity": 10}), "dependent")
    assert Detours(result.plan).route(result.plan.tunnels[0], {"ab", "bc"}) == ("ad", "de", "ec")
    assert (result.unprotected, result.shared_risks) == ({}, {})


@pytest.mark.parametrize("seed", range(2, 40, 3))
def test_single_backups_are_as_many_and_as_short_as_exhaustive_search_finds(seed):
    network = reference.random_network(seed)
    result = protect(network, "path", goal=Goal(placement=Placement.SHORTEST, candidates=20))
    empty = result.plan.replace(backups=())
    per_mbit = [(d.damage or d.volume) / d.volume for d in network.demands]
    ranks = [sorted(set(per_mbit)).index(each) + 1 for each in per_mbit]

    def worth(backups):
        return sum(ranks[empty.tunnel_index[backup.tunnel]] for backup in backups)

    outcomes = []
    for workings in product(
        *(reference.routes(network, d.source, d.target) for d in network.demands)
    ):
        plan = empty.replace(
            tunnels=[t.replace(links=w) for t, w in zip(empty.tunnels, workings, strict=True)]
        )
        outcomes += [
            (-worth(choice), sum(map(len, workings)) + sum(len(b.links) for b in choice))
            for choice in reference.every_choice(plan, "path")
            if reference.cost(plan, choice) == 0
        ]
    assert (-worth(result.backups), result.length) == min(outcomes)


@pytest.mark.parametrize("gold", [0, 1])
def test_where_shared_spare_runs_short_the_higher_class_gets_it(gold):
    demands = [(f"ab{n}", {"damage": 500 if n == gold else None}) for n in (0, 1)]
    network = small([("ab", {"capacity": 20}), "bc", "ca"], demands, link={"capacity": 15})
    assert protect(network, "dependent").unprotected == {f"T{2 - gold}": "no room"}


def test_balance_needs_installed_capacity():
    with pytest.raises(InputError, match="no link has installed capacity"):
        protect(small(BOW_TIE, ["sd"]), "path", goal=BALANCED)


@pytest.fixture
def loaded():
    """Two parallel links of 100. Gold has 60 of one and its backup; the rest is low priority."""
    demands = [
        ("ab-gold", {"volume": 60, "route": ["ab1"]}),
        ("ab-silver", {"volume": 30, "route": ["ab1"], "priority": 2, "damage": 0}),
        ("ab-bronze", {"volume": 10, "route": ["ab1"], "priority": 4, "damage": 0}),
        ("ab-other", {"volume": 40, "route": ["ab2"], "priority": 1, "damage": 0}),
    ]
    return protect_plan(small(["ab1", "ab2"], demands, link={"capacity": 100}), "path")


def test_a_tunnel_borrows_the_idle_spare_of_higher_priorities(loaded):
    admitted = admit(loaded, "a", "b", 50, priority=3)
    assert (admitted.tunnel.links, admitted.displaced) == (("ab2",), ())
    assert admitted.borrowed == {"ab2": pytest.approx(50)}
    with pytest.raises(InfeasibleError, match="has 50 Mbit/s for priority 0"):
        admit(loaded, "a", "b", 50, priority=0)


@pytest.mark.parametrize(
    ("rate", "displaced"),
    [(10, ("ab-bronze",)), (30, ("ab-silver",)), (35, ("ab-bronze", "ab-silver"))],
)
def test_a_tunnel_displaces_no_more_than_it_must_lowest_priority_first(loaded, rate, displaced):
    admitted = admit(loaded, "b", "a", rate, priority=1, borrow=False)
    assert (admitted.displaced, admitted.borrowed) == (displaced, {})
    assert not set(displaced) & set(admitted.plan.demand_index)
    assert verify(admitted.plan).ok


def test_a_tunnel_that_keeps_off_the_spare_needs_room_on_the_bypass_too():
    links = [("ab", {"capacity": 100}), "ac", "cb"]
    plan = protect_plan(small(links, ["ab"], link={"capacity": 15}), "link")
    admitted = admit(plan, "b", "a", 5, borrow=False)
    assert [link.spare for link in admitted.plan.links] == [0, 15, 15]
    assert verify(admitted.plan).ok
    with pytest.raises(InfeasibleError):
        admit(plan, "b", "a", 6, borrow=False)
