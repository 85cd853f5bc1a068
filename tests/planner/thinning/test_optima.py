"""The planner's optima against published ones, and against one plain program."""

from itertools import product

import pytest

from benchmarks.thinning_plain import plain_optimum
from planner.errors import InfeasibleError
from planner.evaluate import verify
from planner.formats import read_network
from planner.model.formula import Formula
from planner.model.states import Polytope, States
from planner.thinning import Ending, Rules, compare, optimise, plan
from tests.planner.thinning.networks import DL, SL, TL, random_network, random_states

USES = "buy", "installed", "mixed"
KINDS = "uniform", "tiers", "cuts", "polytope", "list"


@pytest.fixture(scope="module")
def polska(data):
    return read_network(data / "sndlib" / "polska.txt")


def assert_optimal(network, states, formula, max_hops=None):
    expected = plain_optimum(network, states, str(formula), max_hops)
    if expected is None:
        with pytest.raises(InfeasibleError):
            plan(network, states, formula, rules=Rules(max_hops=max_hops))
        return
    bounds = []
    found = optimise(
        network,
        states,
        formula,
        rules=Rules(max_hops=max_hops),
        progress=lambda progress: bounds.append(progress.bound),
    )
    has_unbuilt = not all(link.capacity for link in found.plan.links)
    if has_unbuilt and formula.range != "path" and found.buys:
        # The plain program may read links that it leaves unbuilt, so it is only a bound.
        assert expected * (1 - 2e-5) <= found.value <= expected * 1.03
    else:
        assert found.value == pytest.approx(expected, rel=2e-5, abs=1e-4)
    assert found.bound == pytest.approx(expected, rel=2e-5, abs=1e-4)
    assert found.ending is Ending.DONE
    assert verify(found.plan).violations == ()
    sign = 1 if found.buys else -1
    assert all(sign * (bound - expected) <= 1e-6 * (1 + expected) for bound in filter(None, bounds))


@pytest.mark.parametrize(("states", "cost"), [(SL, 40236.05), (DL, 47174.34), (TL, 41863.37)])
def test_the_default_formula_on_polska(polska, states, cost):
    planned = plan(polska, states)
    assert planned.cost == pytest.approx(cost, abs=0.01)
    assert planned.lower_bound == pytest.approx(planned.cost, rel=1e-8)
    assert verify(planned).ok


@pytest.mark.parametrize(
    ("states", "name", "cost"),
    [
        (SL, "unprotected", 30275.68),
        (SL, "reroute", 35857.52),
        (SL, "free", 40236.05),
        (SL, "quadratic/general/all", 40236.05),
        (DL, "affine/simple/all", 47174.34),
        (DL, "quadratic/general/path", 41679.10),
    ],
)
def test_the_quick_cells_of_the_published_table(polska, states, name, cost):
    (entry,) = compare(polska, states, [name])
    assert entry.value == pytest.approx(cost, rel=1e-5)
    assert entry.gap < 1e-5
    assert entry.plan is None or verify(entry.plan).ok


def test_a_polytope_of_uniform_fades_costs_what_its_tiers_cost(polska):
    # One link may fade for nothing, and each of two more takes 5% off the promises.
    same = Polytope(counts=(18, 1, 2), availability=(1, 0.7, 0.7), reduction=(0, 0, 0.05))
    assert plan(polska, States(polytope=same)).cost == pytest.approx(41863.37, abs=0.01)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(product(USES, KINDS * 2))))
def test_the_default_formula_equals_the_plain_program(seed, case):
    network, states = random_network(seed, case[0]), random_states(seed, case[1])
    assert_optimal(network, states, Formula(), max_hops=3 if seed % 4 == 0 else None)


@pytest.mark.parametrize(
    ("seed", "case"), list(enumerate(product(Formula.variants(), ("tiers", "list"))))
)
def test_every_formula_equals_the_plain_program(seed, case):
    assert_optimal(random_network(seed, USES[seed % 3]), random_states(seed, case[1]), case[0])


@pytest.mark.parametrize(
    ("seed", "name", "kind"),
    [
        (1, "affine/general/incident", "polytope"),
        (27, "quadratic/simple/path", "polytope"),
        (2, "quadratic/general/path", "polytope"),
        (4, "quadratic/general/incident", "cuts"),
        (5, "quadratic/general/incident", "uniform"),
        (6, "affine/simple/all", "uniform"),
    ],
)
def test_richer_formulas_on_harder_states(seed, name, kind):
    assert_optimal(random_network(seed), random_states(seed, kind), Formula.parse(name))


@pytest.mark.parametrize(("seed", "case"), list(enumerate(product(("reroute", "free"), USES))))
def test_the_bounds_equal_the_plain_program(seed, case):
    network, states = random_network(seed, case[1]), random_states(seed, KINDS[seed % 5])
    (entry,) = compare(network, states, [case[0]])
    expected = plain_optimum(network, states, case[0])
    assert entry.value == (None if expected is None else pytest.approx(expected, rel=1e-5))


@pytest.mark.parametrize(
    ("seed", "name", "use", "kind"),
    [
        (0, "affine/simple/path", "buy", "uniform"),
        (1, "affine/simple/path", "installed", "uniform"),
        (2, "affine/general/all", "mixed", "list"),
        (4, "quadratic/general/incident", "buy", "tiers"),
        (5, "quadratic/simple/path", "buy", "cuts"),
    ],
)
def test_the_interior_point_method_reaches_the_same_optima(monkeypatch, seed, name, use, kind):
    monkeypatch.setattr("planner.thinning.compact.formulation._SIMPLEX_WORK", 0)
    monkeypatch.setattr("planner.thinning.statewise.formulation._SIMPLEX_WORK", 0)
    assert_optimal(random_network(seed, use), random_states(seed, kind), Formula.parse(name))
