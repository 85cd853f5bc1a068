"""Single fades by whole routings, against a plain program over all paths; and dead bridges."""

from random import Random

import pytest

from planner.errors import InfeasibleError
from planner.evaluate import verify
from planner.model.network import Network
from planner.model.states import States
from planner.thinning import Rules, Stop, optimise
from tests.planner.real_networks.plain import optimum


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr("planner.thinning.formulation_choice._LARGE", 0)


def mesh_with_trees(seed, use="buy"):
    """Five meshed sites with a parallel link, fibre and own depths, and four sites in trees."""
    draw = Random(seed)
    pairs = [(n, (n + 1) % 5) for n in range(5)] + [draw.sample(range(5), 2) for _ in range(3)]
    pairs += [(draw.randrange(n), n) for n in range(5, 9)]
    links = []
    for number, (a, b) in enumerate(pairs):
        link = {"id": f"L{number}", "a": f"N{a}", "b": f"N{b}"}
        link |= draw.choice([{}, {}, {}, {"medium": "fibre"}, {"fade": 0.7}])
        if use != "installed":
            link["unit_cost"] = draw.randint(1, 9)
        if use != "buy":
            link["capacity"] = draw.randint(2, 9) * 10
            link |= draw.choice([{}, {}, {"capacity_back": 30}])
        if use == "limited" and number in (0, 5):
            link["max_capacity"] = link["capacity"] + 5
        links.append(link)
    ends = [draw.sample(range(9), 2) for _ in range(6)]
    demands = [
        {"id": f"D{n}", "source": f"N{a}", "target": f"N{b}", "volume": draw.randint(1, 5) * 10}
        for n, (a, b) in enumerate(ends)
    ]
    return Network(links=links, demands=demands, directed=seed % 2 == 1)


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("use", ["buy", "installed", "mixed"])
@pytest.mark.parametrize(
    ("seed", "fade", "keep"),
    [(0, 0.5, 1), (1, 0.9, 1), (2, 0.8, 0.7), (3, 0.6, 0.9), (4, 0.9, 0.4)],
)
def test_the_optimum_is_that_of_the_plain_program(seed, fade, keep, use):
    network, states = mesh_with_trees(seed, use), States.uniform(fade, [keep])
    best = optimum(network, states, "affine")
    for formula in ("affine/simple/path", "bottleneck"):
        found = optimise(network, states, formula)
        assert (found.value, found.bound) == pytest.approx((best, best), rel=2e-4)
        assert verify(found.plan).ok


@pytest.mark.parametrize(("seed", "keep"), [(2, 0.7), (4, 0.4)])
def test_limits_cost_what_they_do_in_the_other_formulations(seed, keep, request):
    network, states = mesh_with_trees(seed, "limited"), States.uniform(0.8, [keep])
    expected = optimise(network, states).value
    request.getfixturevalue("any_size")
    assert optimise(network, states).value == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_fair_shares_are_those_of_the_compact_formulation(seed, request):
    network, states = mesh_with_trees(seed, "installed"), States.uniform(0.5)
    expected = optimise(network, states).plan.promises
    request.getfixturevalue("any_size")
    assert optimise(network, states).plan.promises == pytest.approx(expected, rel=1e-3)


RING_AND_SPUR = Network(
    links=[
        {"id": ends, "a": ends[0], "b": ends[1], "unit_cost": 1}
        for ends in ("AB", "BC", "CA", "CD")
    ],
    demands=[{"id": site, "source": "A", "target": site, "volume": 10} for site in "BD"],
)


@pytest.mark.parametrize("formula", ["affine/simple/path", "quadratic/general/all", "bottleneck"])
@pytest.mark.parametrize("multiroute", [False, True])
def test_a_dead_bridge_costs_only_the_demands_behind_it(formula, multiroute, request):
    if multiroute:
        request.getfixturevalue("any_size")
    found = optimise(RING_AND_SPUR, States.uniform(1.0), formula)
    excused = {next(iter(s.fade)): s.shares for s in found.plan.states.list if s.shares}
    assert excused == {"CD": {"D": 0}}
    # Both demands go both ways round the ring, and D's two tunnels share the spur.
    assert found.value == pytest.approx(3 * 20 + 20)
    assert verify(found.plan).ok


@pytest.mark.parametrize("seed", range(4))
def test_both_formulations_agree_under_total_fades(seed, request):
    network, states = mesh_with_trees(seed), States.uniform(1.0, [0.8])
    expected = optimise(network, states, "bottleneck").value
    request.getfixturevalue("any_size")
    found = optimise(network, states, "bottleneck")
    assert found.value == pytest.approx(expected, rel=2e-4)
    assert verify(found.plan).ok


def test_a_cut_of_two_links_is_still_refused():
    with pytest.raises(InfeasibleError, match="cut off"):
        optimise(RING_AND_SPUR, States.uniform(1.0, [1, 1]))


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("rules", [Rules(), Rules(max_tunnels=2)])
@pytest.mark.parametrize("use", ["buy", "installed"])
@pytest.mark.parametrize(("seed", "keep"), [(0, 1), (1, 0.8), (2, 0.3)])
def test_total_fades_have_a_plan_before_any_round(seed, keep, use, rules):
    network, states = mesh_with_trees(seed, use), States.uniform(1.0, [keep])
    found = optimise(network, states, "bottleneck", rules=rules, stop=Stop(time_limit=1e-9))
    assert found.rounds == 0
    assert verify(found.plan).ok
