import pytest

from planner.evaluate import verify
from planner.model.plan import Plan
from tests.planner.evaluate.triangle import tampered, triangle

MODULAR = {"links.2.modules": [{"capacity": 25, "cost": 50}], "links.2.bought": [2]}


def reading(*links, coefficient=0.0):
    return {
        "tunnels.0.terms": [
            {"links": ["AC"], "coefficient": -50},
            {"links": links, "coefficient": coefficient},
        ]
    }


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"links.0.capacity": 50 - 1e-5},
        {"links.0.installed": 20, "cost": 260, "lower_bound": 0},
        {"links.0.installed": 70, "links.0.capacity": 70, "cost": 200, "lower_bound": 0},
        {"demands.0.volume": 50, "scale": 2},
        {"states.tiers.0.links": 6},
        MODULAR,
        MODULAR | {"links.2.capacity": 60, "links.2.spare": 10, "cost": 320},
        reading("AB") | {"formula": "affine/simple/incident"},
        reading("XY") | {"formula": "affine/simple/all"},
        reading("AC", "AB", coefficient=5) | {"formula": "quadratic/simple/all"},
        {"demands": [], "tunnels": []},
    ],
)
def test_sound_plans_pass(changes):
    assert verify(Plan(**tampered(changes))).violations == ()


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"tunnels.1.links": ["AB"]}, "route", "'round' of demand 'D' is broken: it ends at 'B'"),
        ({"tunnels.1.links": ["BC", "AB"]}, "route", "'BC' does not touch 'A'"),
        ({"tunnels.0.links": []}, "route", "'direct'"),
        (
            {"links.1.capacity": 49.99},
            "overload",
            "'BC' carries 50 Mbit/s but has 49.99 in the nom",
        ),
        ({"tunnels.0.nominal": 51}, "overload", "'AC' carries 51 Mbit/s but has 50 in the nominal"),
        ({"tunnels.0.terms": []}, "overload", "carries 50 Mbit/s but has 25 when 'AC' loses 50%"),
        ({"tunnels.0.terms.0.coefficient": -60}, "shortfall", "70 Mbit/s but is promised 75 when"),
        ({"tunnels": []}, "shortfall", "'D' gets 0 Mbit/s but is promised 100 in the nominal"),
        ({"scale": 1.01}, "shortfall", "promised 101"),
        ({"demands.0.scale": 1.02}, "shortfall", "promised 102"),
        (
            {
                "states.list": [
                    {"name": "storm", "fade": {"AB": 1}, "keep": 0, "shares": {"D": 0.6}}
                ]
            },
            "shortfall",
            "promised 60 in state 'storm' ('AB' loses 100%)",
        ),
        ({"cost": 299, "lower_bound": 0}, "cost", "costs 300, not the stated cost of 299"),
        ({"cost": 301}, "cost", "costs 300, not"),
        ({"links.0.capacity": 60}, "cost", "costs 320, not"),
        ({"links.0.unit_cost": None}, "cost", "costs 200, not"),
        ({"lower_bound": 300.1}, "cost", "lower bound of 300.1 is above"),
        ({"links.0.max_capacity": 40}, "capacity", "'AB' has 50 Mbit/s, above its max_capacity"),
        ({"links.0.spare": 51}, "capacity", "less than its spare"),
        ({"links.0.unit_cost": None, "links.0.installed": 30}, "capacity", "no more can be bought"),
        (MODULAR | {"links.2.bought": [1]}, "capacity", "25 more than is installed or bought"),
        (MODULAR | {"links.2.bought": [3]}, "cost", "costs 350"),
        (MODULAR | {"links.2.bought": [2, 0]}, "capacity", "one count"),
        (
            reading("AB"),
            "formula",
            "reads the fade of link 'AB', which affine/simple/path does not",
        ),
        (reading("BX") | {"formula": "affine/simple/incident"}, "formula", "link 'BX'"),
        (reading("AC", "AC"), "formula", "multiplies the fades"),
        (reading("AC", coefficient=1), "formula", "a positive term"),
        (
            reading("AC", "AC", coefficient=-1) | {"formula": "quadratic/simple/path"},
            "formula",
            "neg",
        ),
        ({"tunnels.0.base": 55}, "formula", "starts from 55"),
        (reading("AC", coefficient=-1e308), "formula", "a coefficient beyond"),
    ],
)
def test_tampering_is_named(changes, kind, words):
    verdict = verify(Plan(**tampered(changes)))
    assert not verdict.ok
    assert any(v.kind == kind and words in v.message for v in verdict.violations), (
        verdict.violations
    )


def test_opposite_directions_share_a_link_only_in_a_symmetric_plan():
    document = triangle()
    document["demands"].append({"id": "back", "source": "C", "target": "A", "volume": 100})
    document["tunnels"] += [
        tunnel | {"id": f"back {tunnel['id']}", "demand": "back", "links": tunnel["links"][::-1]}
        for tunnel in document["tunnels"]
    ]
    assert verify(Plan(**document)).ok
    found = verify(Plan(**document, directed=False)).violations
    assert [violation.link for violation in found] == ["AB", "BC", "AC"]
    document["tunnels"][2]["terms"] = []
    (found,) = verify(Plan(**document)).violations
    assert "'AC' carries 50 Mbit/s towards 'A' but has 25" in found.message


def test_a_plan_by_hand_need_not_state_prices_or_its_kind_of_formula():
    document = tampered(reading("AB", "XY", coefficient=1))
    del document["formula"]
    for link in document["links"]:
        del link["unit_cost"]
    verdict = verify(Plan(**document))
    assert verdict.ok
    assert "the cost" not in verdict.checked


def test_a_lower_bound_is_not_held_against_a_cost_that_is_not_stated():
    document = triangle()
    del document["cost"]
    verdict = verify(Plan(**document))
    assert (verdict.ok, verdict.checked[-1]) == (True, "capacities")


@pytest.mark.parametrize("others", [{}, {"unit_cost": None, "installed": 50}])
def test_capacity_that_is_neither_installed_nor_for_sale_is_a_violation(others):
    document = triangle()
    document["links"] = [document["links"][0] | {"unit_cost": None}] + [
        link | others for link in document["links"][1:]
    ]
    del document["cost"]
    (found,) = verify(Plan(**document)).violations
    assert (found.kind, found.link) == ("capacity", "AB")


def test_a_link_that_relies_on_its_neighbours_fade_is_warned_of():
    together = {"list": [{"fade": {"AB": 0.5, "BC": 0.5}, "keep": 0.75}]}
    lazy = {"states": together, "tunnels.1.terms": [{"links": ["AB"], "coefficient": -50}]}
    verdict = verify(Plan(**tampered(lazy)))
    assert verdict.ok
    assert "'BC' carries 50 Mbit/s but has 25 when 'BC' loses 50%" in verdict.warnings[0]
    assert verify(Plan(**triangle())).warnings == ()
