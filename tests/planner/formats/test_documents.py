# ruff: noqa: E501 (each sample file stays on one line)
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.errors import InputError
from planner.formats import dump_plan, parse_plan, read_states
from planner.formats.documents import parse_record
from planner.model.network import Network

MINIMAL_PLAN = """{"format": 1, "cost": 47174.34, "lower_bound": 47174.34, "scale": 1,
 "links": [{"id": "L1", "a": "Hill", "b": "Port", "capacity": 812.5}],
 "demands": [{"id": "D1", "source": "Hill", "target": "Port", "volume": 100}],
 "tunnels": [{"id": "T1", "demand": "D1", "links": ["L1"], "nominal": 80, "base": 80}]}"""


def network(text):
    return parse_record(text, Network, "net.yaml")


@pytest.mark.parametrize(
    "name", ["NO", "on", "true", "010", "0x1F", "1e3", "1.50", "1_000", "12:30", "2024-01-01", "7"]
)
def test_names_stay_names(name):
    assert network(f"links:\n- id: L1\n  a: {name}\n  b: B").links[0].a == name


def test_keys_in_any_case_merges_units_and_lone_items():
    read = network("""
Links:
  - &first {ID: L1, a: A, b: B, Unit Cost: 010, capacity: 1.2 Gbps, risks: mast}
  - {<<: *first, ID: L2}
demands:
directed: yes
""")
    assert [(e.id, e.unit_cost, e.capacity, e.risks) for e in read.links] == [
        (link, 10, 1200, ("mast",)) for link in ("L1", "L2")
    ]
    assert read.directed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("links:\n- id: L1\n  a: A\n  b: B\n  capacty: 4", "line 5, links 'L1': unknown key 'capacty' (did you mean 'capacity'?)"),
        ('{"links": [\n{"id": "L1", "a": "A",\n"bb": "B"}]}', "line 3, links 'L1': unknown key 'bb'"),
        ("link: []", "line 1: unknown key 'link' (did you mean 'links'?)"),
        ("links:\n- {id: L1, a: A}", "line 2, links 'L1': 'b' is missing"),
        ("links:\n- {id: L1, a: A, b: B, km: 1,5}", "write decimals with a point"),
        ("links:\n- {id: L1, a: A, b: B, km: -1}", "km: it should be greater than or equal to 0"),
        ('{"links": [{"id": "L1", "a": "A", "b": "B", "km": true}]}', "'true' is not a number"),
        ("links: []\nlinks: []", "line 2: key 'links' is given twice"),
        ('{"links": [],\n"links": []}', "line 2: key 'links' is given twice"),
        ("links: []\nLINKS: []", "key 'links' is given twice"),
        ("links:\n\t- x", "line 2: not valid YAML or JSON"),
        ("a: 1\n---\nb: 2", "line 3: a second document"),
        ("links: &loop [*loop]", "unknown alias"),
        ("# nothing", "it is empty"),
        pytest.param("[" * 100_000, "nested more than 32", id="deep JSON"),
        pytest.param("links: " + "[" * 100_000, "nested more than 32", id="deep YAML"),
    ],
)  # fmt: skip
def test_a_fault_is_placed_and_explained(text, message):
    with pytest.raises(InputError) as refused:
        network(text)
    assert str(refused.value).startswith("net.yaml: ")
    assert message in str(refused.value)


def test_aliases_count_as_what_they_stand_for():
    levels = [f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * 10)}]" for n in range(12)]
    with pytest.raises(InputError, match="more than 2,000,000 values"):
        network("\n".join(["k0: &k0 x", *levels]))


@given(
    st.integers(0, len(MINIMAL_PLAN)), st.integers(0, 12), st.text('{}[]",:-&*!1e\n\0é', max_size=4)
)
def test_a_damaged_plan_is_read_or_refused_and_never_crashes(start, length, patch):
    try:
        plan = parse_plan(MINIMAL_PLAN[:start] + patch + MINIMAL_PLAN[start + length :])
    except InputError:
        return
    assert parse_plan(dump_plan(plan)) == plan


def test_a_plan_file_carries_every_documented_key():
    document = json.loads(dump_plan(parse_plan(MINIMAL_PLAN)))
    assert list(document)[:4] == ["format", "cost", "lower_bound", "scale"]
    assert {"formula", "directed", "states"} < set(document)
    assert document["tunnels"] == [json.loads(MINIMAL_PLAN)["tunnels"][0] | {"terms": []}]


def test_a_newer_format_is_refused_by_name():
    with pytest.raises(InputError, match="plan format 3, and this flowthin reads up to format 2"):
        parse_plan('{"format": 3, "novelty": true}')


def test_a_broken_route_is_left_for_verify():
    assert parse_plan(MINIMAL_PLAN.replace('["L1"]', '["L1", "L1"]')).route_faults()


def test_states(save):
    states = read_states(save("tiers: [{links: 2, fade: 40%}]\nlist: [{fade: {010: 1}, keep: .9}]"))
    assert (states.tiers[0].fade, states.list[0].fade, states.list[0].keep) == (
        0.4,
        {"010": 1},
        0.9,
    )
