"""What protection does to a plan's links, and what it makes of shared risks."""

import math
from threading import Event

import pytest

from planner.errors import InfeasibleError, InputError
from planner.evaluate import verify
from planner.model.formula import Formula
from planner.model.plan import Plan
from planner.model.states import States
from planner.protection import Goal, Method, Objective, Reliability, measure, protect, protect_plan
from planner.protection.capacity import without_backups
from planner.thinning import plan as thin
from tests.planner.protection import reference
from tests.planner.protection.reference import small

TRIANGLE = ["ab", "bc", "ca"]


def test_bridges_are_named_and_idle_links_left_alone():
    result = protect(small([*TRIANGLE, "cd"], ["ad"]), "link")
    assert (reference.protected(result), result.unprotected) == ("ca", {"cd": "bridge"})
    assert protect(small([*TRIANGLE, "cd"], ["ad"]), "path").unprotected == {"T1": "bridge"}


def test_a_parallel_link_is_a_backup():
    [backup] = protect(small(["ab1", "ba2"], ["ab"]), "link").backups
    assert (backup.link, backup.links) == ("ab1", ("ba2",))


@pytest.mark.parametrize("scheme", ["link", "path", "dependent"])
def test_each_direction_has_the_whole_capacity(scheme):
    demands = [("ab", {"volume": 10}), ("ba", {"volume": 4})]
    result = protect(small(TRIANGLE, demands), scheme)
    assert [link.capacity for link in result.plan.links] == [10, 10, 10]
    assert (result.cost, result.plan.cost) == (20, 30)
    assert verify(result.plan).ok


def test_on_installed_capacity_the_most_valuable_backups_get_what_is_free():
    demands = [("ab1", {"damage": 1}), ("ab2", {"damage": 5})]
    network = small([("ab", {"capacity": 20}), "bc", "ca"], demands, link={"capacity": 15})
    result = protect(network, "path")
    assert (reference.protected(result), result.unprotected) == ("2", {"T1": "no room"})
    assert [(e.capacity, e.spare) for e in result.plan.links] == [(20, 0), (15, 10), (15, 10)]
    assert protect(network, "link").unprotected == {"ab": "no room"}


def test_without_a_budget_a_long_way_round_is_taken_when_the_short_one_fills():
    links = [("ab", {"capacity": 20}), "ab2", "ac", "cd", "db"]
    network = small(links, [(n, {"route": ["ab"]}) for n in ("ab1", "ab2")], link={"capacity": 10})
    result = protect(network, "path", goal=Goal(extra_hops=0))
    assert sorted(backup.links for backup in result.backups) == [("ab2",), ("ac", "cd", "db")]


def test_a_backup_avoids_a_link_that_is_full_in_its_direction_only():
    links = [*TRIANGLE, "ad", "de", "eb"]
    network = small(links, ["ab", "ac"], link={"capacity": 10}, directed=True)
    result = protect(network, "link", 0, goal=Goal(candidates=1))
    assert result.backups[0].links == ("ad", "de", "eb")


def test_only_what_is_not_installed_is_bought():
    result = protect(small(["ab", ("bc", {"capacity": 7}), "ca"], ["ab"]), "link", 13)
    assert (result.cost, [link.capacity for link in result.plan.links]) == (13, [10, 10, 10])


def test_a_working_route_goes_round_a_full_link():
    plan = protect_plan(small(TRIANGLE, ["ab1", "ab2"], link={"capacity": 10}), "path")
    assert [tunnel.links for tunnel in plan.tunnels] == [("ab",), ("ca", "bc")]
    with pytest.raises(InfeasibleError, match="room for demand 'ab3'"):
        protect(small(TRIANGLE, ["ab1", "ab2", "ab3"], link={"capacity": 10}), "path")


@pytest.fixture
def thinning():
    """Either of two links may lose half, so each has 20 for a tunnel of 10 that never thins."""
    return Plan(
        links=[{"id": e, "a": "a", "b": "b", "capacity": 20, "unit_cost": 1} for e in "xy"],
        demands=[{"id": "D", "source": "a", "target": "b", "volume": 20}],
        tunnels=[{"id": e, "demand": "D", "links": [e], "nominal": 10, "base": 10} for e in "xy"],
        states={"tiers": [{"links": 1, "fade": 0.5}]},
        cost=40,
        lower_bound=35,
    )


@pytest.mark.parametrize("scheme", ["link", "path", "dependent"])
def test_spare_comes_on_top_of_the_margin_for_fades_and_can_be_taken_back(thinning, scheme):
    plan = protect_plan(thinning, scheme)
    assert [(link.capacity, link.spare) for link in plan.links] == [(30, 10)] * 2
    assert (plan.cost, plan.lower_bound) == (60, 35)
    assert verify(plan).ok
    assert without_backups(plan) == thinning
    assert protect(plan, scheme, afresh=True).plan == plan


def test_protecting_twice_changes_nothing(thinning):
    plan = protect_plan(thinning, "link")
    assert protect_plan(plan, "link") == plan


def test_a_tunnel_carries_its_share_of_the_damage(thinning):
    measures = measure(thinning)
    assert measures.risk == pytest.approx(20 * 0.001)
    assert measures.demands["D"].availability == pytest.approx(0.999**2)


def test_a_plan_in_modules_buys_its_spare_in_modules(thinning):
    modular = {"unit_cost": None, "modules": [{"capacity": 8, "cost": 5}], "bought": [2]}
    links = [link.replace(capacity=16, **modular) for link in thinning.links]
    plan = thinning.replace(links=links, states={}, cost=20, lower_bound=0)
    assert len(protect(plan, "path", 9.9).backups) == 1
    result = protect(plan, "path", 10)
    assert [(link.capacity, link.bought) for link in result.plan.links] == [(24, (3,))] * 2
    assert verify(result.plan).ok


def ducts(**fields):
    """The short way round a-b shares its duct. The long way round is less reliable."""
    links = [("ab", {"risks": ["duct"]}), ("ac", {"risks": ["duct"]}), "cb", "ad", "de", "eb"]
    common = {"unit_cost": 1, "unavailability": 0.01}
    risks = [{"id": "duct", "unavailability": 0.002}]
    return small(links, ["ab"], link=common, risks=risks, **fields)


@pytest.mark.parametrize("scheme", ["link", "path", "dependent"])
def test_a_backup_keeps_clear_of_the_risks_of_what_it_protects(scheme):
    result = protect(ducts(), scheme)
    assert (result.backups[0].links, result.shared_risks) == (("ad", "de", "eb"), {})


def test_a_risk_that_no_route_avoids_is_named_and_counted():
    result = protect(ducts(nodes=[{"id": "d", "risks": ["duct"]}]), "path")
    listed = list(reference.states(result.plan))
    assert result.shared_risks == {"T1": ("duct",)}
    assert result.after.risk == pytest.approx(reference.scores(result.plan, listed)["risk"])
    assert result.after.risk > 10 * 0.002


def test_a_site_with_two_feeds_is_dark_when_both_substations_fail():
    network = small(
        ["ab"],
        ["ab"],
        link={"unit_cost": 1, "unavailability": 0},
        nodes=[{"id": "a", "feeds": ["north", "south"]}],
        power={"generators": ["dam"], "lines": [("dam", "north"), ("dam", "south")]},
    )
    assert measure(network, Reliability(unavailability=0.1)).risk == pytest.approx(10 * 0.1**2)


def test_unavailability_comes_from_the_link_its_length_or_the_map():
    links = [
        ("ab", {"unavailability": 0.02, "km": 1}),
        ("bc", {"km": 876, "cut_km": 100, "repair_hours": 10}),
        "cd",
        "de",
    ]
    nodes = [{"id": "c", "lon": 0, "lat": 0}, {"id": "d", "lon": 0, "lat": 90}]
    network = small(links, ["ab", "bc", "cd", "de"], nodes=nodes)
    result = protect(network, "link", reliability=Reliability(1000, 12, 0.3))
    down = [1 - demand.availability for demand in result.after.demands.values()]
    assert down == pytest.approx([0.02, 0.01, 10_007.56 / 1000 * 12 / 8760, 0.3], rel=1e-6)
    assert len(result.assumptions) == 4


def test_links_that_never_fail_are_protected_only_without_a_budget():
    network = small(TRIANGLE, ["ab"], link={"unit_cost": 1, "unavailability": 0})
    for objective in Objective:
        assert not protect(network, "link", 100, goal=Goal(objective=objective)).backups
        assert protect(network, "link", goal=Goal(objective=objective)).backups


def test_of_equally_safe_backups_the_cheapest_is_bought():
    network = small(["ab", ("ab2", {"unit_cost": 3}), ("ab3", {"unit_cost": 2}), "bc"], ["ac"])
    for objective in Objective:
        assert protect(network, "link", goal=Goal(objective=objective)).cost == 20


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("rate", "money"), [(1e-8, 1e-9), (1e6, 1e-3), (1, 1e12)])
def test_units_of_rate_and_money_change_no_choice(rate, money, directed):
    usual = reference.five_sites().replace(directed=directed)
    scaled = usual.replace(
        links=[link.replace(unit_cost=link.unit_cost * money / rate) for link in usual.links],
        demands=[demand.replace(volume=demand.volume * rate) for demand in usual.demands],
    )
    for budget in (0, 1e-25, 7):
        result = protect(scaled, "link", budget * money)
        assert (result.backups, result.gap) == (protect(usual, "link", budget).backups, 0)


def test_a_search_that_is_out_of_time_still_answers_and_admits_its_gap():
    result = protect(reference.five_sites(), "link", 12, goal=Goal(seconds=1e-9))
    assert result.after.risk < result.before.risk
    assert result.after.risk * (1 - result.gap) <= 326.45
    assert "the safest route, with no time to list others (backups: 7)" in result.assumptions


def test_the_best_route_for_every_tunnel_is_proven_without_a_search():
    result = protect(reference.five_sites(), "path", goal=Goal(seconds=1e-9))
    assert (result.after.risk, result.gap) == (pytest.approx(8.56, abs=0.005), 0)


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("seed", range(6))
def test_an_interrupted_search_keeps_to_its_budget_and_its_room(seed, method):
    interrupt = Event()
    interrupt.set()
    goal = Goal(method=method, seconds=math.inf, interrupt=interrupt)
    result = protect(reference.random_network(seed), "path", 40, goal=goal)
    bare = without_backups(result.plan)
    assert result.cost == pytest.approx(reference.cost(bare, result.backups))
    assert result.cost <= 40
    assert verify(result.plan).ok


@pytest.mark.parametrize("budget", [None, 0])
def test_a_backup_shares_a_risk_once_the_route_that_avoids_it_is_full(budget):
    mast = {"capacity": 40, "risks": ["mast"]}
    links = [("ab1", mast), ("ab2", mast), "bc", "ca"]
    demands = [(name, {"route": ["ab1"]}) for name in ("ab-one", "ab-two")]
    result = protect(small(links, demands, link={"capacity": 15}), "path", budget)
    assert sorted(backup.links for backup in result.backups) == [("ab2",), ("ca", "bc")]
    assert list(result.shared_risks.values()) == [("mast",)]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda n: protect(n, "lnk"), "did you mean 'link'"),
        (lambda n: protect(n, "link", math.nan), "`budget=`: nan"),
        (lambda n: protect(n, "link", [3, -1]), "`budget=`: -1"),
        (lambda n: protect(n, "dependent", 5), "protects all traffic"),
        (lambda n: protect(protect_plan(n, "dependent"), "link"), "`afresh=True`"),
        (lambda n: protect(protect_plan(n, "link"), "dependent"), "`afresh=True`"),
        (lambda n: protect(n.replace(demands=()), "link"), "no traffic"),
        (
            lambda n: protect(
                small(TRIANGLE, [("ab", {"volume": 1e12}), "ba2"], directed=False), "link"
            ),
            "out of range",
        ),
        (lambda n: measure(n, Reliability(cut_km=1)), "link '1': it would be down all the time"),
        (lambda n: Goal(objective=Objective.MAX_RISK, method=Method.RATIO), '`method="exact"`'),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(reference.five_sites())


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("formula", ["affine/simple/path", "quadratic/general/all"])
@pytest.mark.parametrize("fade", [0.5, 1.0])
def test_a_planned_network_keeps_its_promises_under_any_protection(formula, fade, directed):
    network = small([*TRIANGLE, "cd", "da"], ["ab", "bd", "ca"], directed=directed)
    planned = thin(network, States.uniform(fade, [0.9]), Formula.parse(formula))
    halves = [(scheme, protect(planned, scheme).cost / 2) for scheme in ("link", "path")]
    for scheme, budget in [("link", None), ("path", None), ("dependent", None), *halves]:
        result = protect(planned, scheme, budget)
        assert verify(result.plan).violations == ()
        assert result.backups
        assert result.plan.cost == pytest.approx(planned.cost + result.cost)
