import json

import numpy as np
import pytest

from planner.errors import InputError
from planner.formats.plans import dump_plan, parse_plan
from planner.model.caps import NO_LINK, CapTable
from planner.model.formula import BOTTLENECK, Form, Formula, parse_formula
from planner.model.plan import Tunnel


def document(caps=None, **changes):
    tunnel = {"id": "T", "demand": "D", "links": ["x", "y"], "nominal": 80}
    return json.dumps(
        {
            "format": 2,
            "formula": "bottleneck",
            "links": [{"id": "x", "a": "A", "b": "B"}, {"id": "y", "a": "B", "b": "C"}],
            "demands": [{"id": "D", "source": "A", "target": "C", "volume": 80}],
            "tunnels": [tunnel | ({"caps": caps} if caps else {})],
        }
        | changes
    )


def test_a_bottleneck_plan_is_written_without_terms_and_read_back():
    plan = parse_plan(document({"x": [[0.25, 20], ["60%", 70]]}))
    written = json.loads(dump_plan(plan))
    assert (written["format"], written["formula"]) == (2, "bottleneck")
    assert written["tunnels"][0].keys() == {"id", "demand", "links", "nominal", "caps"}
    assert parse_plan(dump_plan(plan)) == plan


def test_a_plan_has_the_lowest_format_that_holds_it():
    plain = parse_plan(document(formula="affine/simple/path"))
    assert plain.format == 1
    targeted = plain.replace(demands=[plain.demands[0].replace(availability="99.999%")])
    assert (targeted.format, targeted.demands[0].availability) == (2, 0.99999)
    assert dump_plan(targeted.replace(demands=plain.demands)) == dump_plan(plain)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(format=3), "plan format 3"),
        (document({"z": [[0.5, 1]]}), "link 'z', which it does not cross"),
        (document({"x": [[0.5, 1], [0.25, 1]]}), "must rise"),
        (document({"x": [[1, 1]]}), "must rise"),
        (document({"x": [[0.5, -1]]}), "greater than or equal to 0"),
        (document({"x": [[0.5]]}), "tunnels 'T' caps x"),
        (document({"x": [[0.5, 1]]}, formula="affine/simple/path"), "has caps"),
    ],
)
def test_bad_caps_are_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        parse_plan(text)


def test_a_formula_takes_its_parts_by_name_or_refuses_them():
    assert Formula("Quadratic", "general", "path").form is Form.QUADRATIC
    assert parse_formula(" Bottleneck") == BOTTLENECK
    with pytest.raises(InputError, match="unknown form 'banana'"):
        Formula("banana")


@pytest.mark.parametrize("seed", range(5))
def test_the_table_agrees_with_plain_interpolation(seed):
    rng = np.random.default_rng(seed)
    index = {f"L{number}": number for number in range(6)}
    tunnels = []
    for number in range(9):
        links = rng.choice(list(index), rng.integers(1, 5), replace=False).tolist()
        caps = {}
        for link in links[rng.integers(2) :]:
            shares = np.unique(rng.integers(1, 10, 3)) / 10
            caps[link] = list(zip(shares, np.sort(rng.uniform(0, 50, len(shares))), strict=True))
        tunnels.append(Tunnel(id=f"T{number}", demand="D", links=links, nominal=50, caps=caps))
    table = CapTable(tunnels, index)
    states = np.vstack([rng.uniform(0, 1.3, (20, 6)), rng.integers(0, 11, (20, 6)) / 10])
    for state, rates in zip(states, table.rates(states), strict=True):
        holding = table.holding(table.caps(state))
        for tunnel, rate, holder in zip(tunnels, rates, holding, strict=True):
            caps = {
                index[link]: np.interp(
                    state[index[link]], *zip(*tunnel.cap_line(link), strict=True)
                )
                for link in tunnel.links
            }
            assert rate == pytest.approx(min(caps.values()))
            assert rate == pytest.approx(50 if holder == NO_LINK else caps[holder])


def test_a_table_may_have_no_tunnels():
    assert CapTable([], {"x": 0}).rates(np.ones((3, 1))).shape == (3, 0)
