"""Published examples, and examples built to catch the known traps."""

import math

import pytest

from planner.errors import InfeasibleError, InputError
from planner.fairness.sharing import share
from planner.model.states import State, States
from tests.planner.fairness.networks import network, triangle, two_in_series

CUTS = States.uniform(1.0)


def rates(shares):
    return list(shares.rates.values())


@pytest.mark.parametrize(
    ("fairness", "expected", "score"),
    [
        ("throughput", [1.5, 1.5, 0], 3),
        ("max-min", [0.75, 0.75, 0.75], 0.75),
        ("proportional", [1, 1, 0.5], -0.6931),
    ],
)
def test_e1_two_links_in_series(fairness, expected, score):
    (nominal,) = share(two_in_series(), fairness).states
    assert rates(nominal) == pytest.approx(expected, rel=2e-4)
    assert nominal.score == pytest.approx(score, abs=1e-4)
    assert nominal.worst == "D3" or fairness == "max-min"


def test_e2_triangle_with_rerouting():
    sharing = share(triangle(), budget=1000, states=CUTS, recovery="reroute")
    nominal, *cuts = sharing.states
    assert list(sharing.capacity.values()) == pytest.approx([1000 / 3] * 3, rel=1e-3)
    assert nominal.score == pytest.approx(17.4274, abs=1e-3)
    for cut in cuts:
        assert cut.score == pytest.approx(15.5179, abs=1e-3)
        assert sorted(rates(cut)) == pytest.approx([1000 / 9, 2000 / 9, 2000 / 9], rel=1e-3)
        assert cut.worst == "D" + "".join(cut.state.fade)


def test_e2_triangle_with_thinning():
    nominal, *cuts = share(triangle(), budget=1000, states=CUTS).states
    assert nominal.score == pytest.approx(16.8805, abs=1e-3)
    assert rates(nominal) == pytest.approx([277.78] * 3, rel=1e-3)
    for cut in cuts:
        assert cut.score == pytest.approx(14.8247, abs=1e-3)
        assert sorted(rates(cut)) == pytest.approx([55.556, 222.22, 222.22], rel=1e-3)


def star(first=None, third=None, **link):
    return network(
        [
            (leaf, "H" + leaf, {"unit_cost": c} | link)
            for leaf, c in zip("ABC", (1, 2, 4), strict=True)
        ],
        [
            ("D1", "HA", {"weight": 1} | (first or {})),
            ("D2", "HB", {"weight": 2}),
            ("D3", "HC", {"weight": 3} | (third or {})),
        ],
    )


@pytest.mark.parametrize(("link", "precision"), [({}, 1e-10), ({"max_capacity": 1e6}, 2e-4)])
def test_e3_budget_by_closed_form_and_by_program(link, precision):
    (free,) = share(star(**link), budget=60).states
    assert rates(free) == pytest.approx([10, 10, 7.5], rel=precision)
    assert free.score == pytest.approx(12.9525, abs=1e-4)
    (bounded,) = share(star({"volume": 6}, {"floor": 9}, **link), budget=60).states
    assert rates(bounded) == pytest.approx([6, 9, 9], rel=precision)
    assert bounded.score == pytest.approx(12.7779, abs=1e-4)
    (level,) = share(star({"volume": 2}, **link), "max-min", budget=66).states
    assert rates(level) == pytest.approx([2, 8, 12], rel=precision)


@pytest.mark.parametrize("fairness", ["proportional", "max-min", "throughput"])
def test_e5_no_state_is_held_before_all_paths_are_known(fairness):
    # The second state's only link comes last in every order by price.
    parallel = network(
        [(name, "ST", {"unit_cost": cost}) for name, cost in (("a", 1), ("b", 3), ("c", 1))],
        [("D", "ST", {})],
    )
    states = States(list=[State(fade={"a": 1}), State(fade={"b": 1, "c": 1})])
    sharing = share(parallel, fairness, budget=8, states=states, recovery="reroute")
    assert [shares.rates["D"] for shares in sharing.states] == pytest.approx([8, 4, 4], rel=1e-3)


@pytest.mark.parametrize("link", [{}, {"max_capacity": 1e6}])
def test_volume_is_a_ceiling_unless_elastic(link):
    small = star(**link)
    small = small.replace(demands=[demand.replace(volume=1) for demand in small.demands])
    capped = share(small, budget=60)
    assert (rates(capped), capped.cost) == (pytest.approx([1, 1, 1]), pytest.approx(7))
    assert rates(share(small, budget=60, elastic=True)) == pytest.approx([10, 10, 7.5], rel=2e-4)


@pytest.mark.parametrize("link", [{}, {"max_capacity": 1e6}])
def test_floors_beyond_the_budget_are_a_no(link):
    with pytest.raises(InfeasibleError, match="floors"):
        share(star(third={"floor": 16}, **link), budget=60)


def test_a_demand_that_is_cut_off_is_reported_and_left_out_of_the_score():
    _, first_cut, _ = share(two_in_series(), states=CUTS, recovery="reroute").states
    assert first_cut.cut_off == ("D1", "D3")
    assert rates(first_cut) == pytest.approx([0, 1.5, 0])
    assert first_cut.score == pytest.approx(math.log(1.5))
    with pytest.raises(InfeasibleError, match=r"'D3' has a floor, but no path in .*1 -100%"):
        share(two_in_series(floor=0.1), states=CUTS)


def test_keep_lowers_the_floors():
    halved = share(two_in_series(floor=1), "throughput", states=States.uniform(0.5, [0.6]))
    assert [shares.rates["D3"] for shares in halved.states] == pytest.approx([1, 0.6, 0.6])


@pytest.mark.parametrize("unit", [1e-4, 1e6])
def test_states_that_lose_demands_rank_alike_in_any_unit(unit):
    spur = triangle()
    spur = spur.replace(
        links=[*spur.links, spur.links[0].replace(id="4", b="X")],
        demands=[*spur.demands, spur.demands[0].replace(id="D4", target="X")],
    )
    usual, scaled = (
        share(spur, budget=budget, states=CUTS, recovery="reroute", elastic=True)
        for budget in (100, 100 * unit)
    )
    assert [rate / unit for rate in rates(scaled)] == pytest.approx(rates(usual), rel=1e-3)


def test_a_free_path_for_an_elastic_demand_is_refused():
    free = network([("L", "AB", {"unit_cost": 0})], [("D", "AB", {"volume": 7})])
    assert share(free, budget=1).rates == {"D": pytest.approx(7)}
    with pytest.raises(InputError, match="costs nothing"):
        share(free, budget=1, elastic=True)


def test_a_small_radio_among_large_fibres_is_shared_proportionally():
    fibres = [(ends, ends, {"capacity": 400_000}) for ends in ("BC", "CD")]
    demands = [("heavy", "AD", {"weight": 100}), ("light", "AC", {})]
    mixed = network([("radio", "AB", {"capacity": 10.1}), *fibres], demands)
    assert share(mixed, elastic=True).rates == pytest.approx({"heavy": 10, "light": 0.1}, rel=1e-3)
