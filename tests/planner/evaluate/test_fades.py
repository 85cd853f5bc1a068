from random import Random

import pytest

from planner.errors import InputError
from planner.evaluate import families, search, verify
from planner.model.plan import Plan
from tests.planner.evaluate import reference


def tiers(rng):
    sizes = rng.sample(range(1, 8), 2)
    return {"tiers": [{"links": k, "fade": rng.uniform(0.1, 0.9), "keep": 0.9} for k in sizes]}


def polytope(rng):
    faded = [rng.randint(0, 3), rng.randint(1, 3)]
    return {
        "polytope": {
            "counts": [rng.randint(6 - sum(faded), 7), *faded],
            "availability": [1, *rng.choices([1, 0.75, 0.5, 0.2], k=2)],
            "reduction": [0, *rng.choices([0, 0.05, 0.1, 0.4], k=2)],
        }
    }


def listed(rng):
    return {
        "list": [
            {
                "fade": {f"L{n}": rng.uniform(0, 0.9) for n in rng.sample(range(6), 3)},
                "keep": rng.random(),
                "shares": {"D1": rng.random()},
            }
            for _ in range(4)
        ]
    }


@pytest.mark.parametrize("states", [tiers, polytope, listed])
@pytest.mark.parametrize("quadratic", [False, True], ids=["affine", "quadratic"])
@pytest.mark.parametrize("swing", [4, 90], ids=["unclamped", "clamped"])
def test_the_line_between_pass_and_fail_is_where_listing_puts_it(states, quadratic, swing):
    for seed in range(12):
        rng = Random(seed)
        plan = reference.random_plan(rng, states(rng), quadratic, swing)
        capacity, volume = reference.tightest(plan)
        assert verify(reference.resized(plan, capacity, volume)).violations == ()

        less = {link: amount * (1 - 1e-4) for link, amount in capacity.items()}
        more = {demand: amount * (1 + 1e-4) + 1e-3 for demand, amount in volume.items()}
        found = verify(reference.resized(plan, less, more)).violations
        assert {v.link or v.demand for v in found} == {*volume, *(e for e in less if less[e])}


@pytest.mark.parametrize("states", [tiers, polytope])
@pytest.mark.parametrize("quadratic", [False, True])
def test_the_state_named_is_planned_and_really_breaks_the_link(states, quadratic):
    named = 0
    for seed in range(6):
        rng = Random(seed)
        plan = reference.random_plan(rng, states(rng), quadratic, 40)
        capacity, volume = reference.tightest(plan)
        plan = reference.resized(plan, {e: c * 0.99 for e, c in capacity.items()}, volume)
        planned = [{e: f for e, f in s.items() if f} for s, _ in reference.every_state(plan)]
        for found in verify(plan).violations:
            if found.fade:
                named += 1
                rates = [reference.rate(tunnel, found.fade) for tunnel in plan.tunnels]
                left = plan.link(found.link).capacity * (1 - found.fade.get(found.link, 0))
                assert found.fade in planned
                assert reference.link_loads(plan, rates)[found.link] > left
    assert named > 10


def bundle(size, states, volume, extra=lambda n: ()):
    """One demand on `size` parallel links, each tunnel following its own link down."""
    return Plan(
        links=[{"id": f"L{n}", "a": "s", "b": "t", "capacity": 10} for n in range(size)],
        demands=[{"id": "D", "source": "s", "target": "t", "volume": volume}],
        tunnels=[
            {
                "id": f"T{n}",
                "demand": "D",
                "links": [f"L{n}"],
                "nominal": 10,
                "base": 10,
                "terms": [{"links": [f"L{n}"], "coefficient": -10}, *extra(n)],
            }
            for n in range(size)
        ],
        states=states,
    )


THREE = {"tiers": [{"links": 3, "fade": 0.5}]}


def one_bad_pair(n):
    return [{"links": ["L7", "L390"], "coefficient": -8}] * (n == 200)


def test_one_bad_triple_is_found_among_ten_million_states():
    assert verify(bundle(400, THREE, 4000 - 17, one_bad_pair)).ok
    (found,) = verify(bundle(400, THREE, 4000 - 16.9, one_bad_pair)).violations
    assert found.demand == "D"
    assert {"L7", "L390"} < set(found.fade)


def test_a_polytope_that_could_never_be_listed_is_proved():
    states = {
        "polytope": {"counts": [60, 20, 20], "availability": [1, 0.5, 0], "reduction": [0, 0, 0]}
    }
    assert verify(bundle(60, states, 600 - 100 - 200)).ok
    (found,) = verify(bundle(60, states, 300.01)).violations
    assert sorted(found.fade.values()) == [0.5] * 20 + [1] * 20
    assert "and 32 more fade" in found.message


def test_a_rate_below_zero_neither_frees_a_link_nor_starves_a_demand():
    def overshoot(n):
        return [{"links": [f"L{n}"], "coefficient": -1000}]

    assert verify(bundle(4, THREE, 10, overshoot)).ok
    plan = bundle(4, THREE, 10, overshoot)
    first = plan.tunnels[0]
    steady = first.replace(id="steady", nominal=6, base=6, terms=())
    tunnels = [first.replace(nominal=4, base=4), steady, *plan.tunnels[1:]]
    (found,) = verify(plan.replace(tunnels=tunnels)).violations
    assert found.message.startswith("link 'L0' carries 6 Mbit/s but has 5 when 'L0' loses 50%")


@pytest.mark.parametrize(
    ("module", "limit"), [(search, "MAX_WORK"), (search, "MAX_PAIRS"), (families, "MAX_PROFILES")]
)
def test_a_proof_that_is_out_of_reach_is_refused_not_guessed(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    plan = bundle(4, THREE, 20, lambda n: [{"links": ["L0", "L1"], "coefficient": -1}])
    with pytest.raises(InputError, match="any 3 of the links"):
        verify(plan)


def test_a_network_of_one_link():
    plan = bundle(1, {"tiers": [{"links": 1, "fade": 0.5, "keep": 0.25}]}, 10, squared(-10))
    assert verify(plan).ok
    plan = bundle(1, plan.states, 10, squared(30))
    assert [found.fade for found in verify(plan).violations] == [{"L0": 0.5}]


def squared(coefficient):
    return lambda n: [{"links": [f"L{n}", f"L{n}"], "coefficient": coefficient}]
