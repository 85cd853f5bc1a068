from pathlib import Path

import pytest

from planner.errors import InfeasibleError, InputError
from planner.formats import read_network
from planner.model.states import State, States
from planner.survival import survive_risks
from tests.planner.survival import cases

THREE_MASTS = Path(__file__).with_name("three_masts.yaml")
DEMAND = {"id": "D", "source": "s", "target": "t", "volume": 10}


def test_each_risk_adds_a_state_and_each_demand_gets_a_survivable_set():
    before = States.uniform(0.4).replace(list=[State(fade={"WN": 0.2})])
    states, seeds = survive_risks(read_network(str(THREE_MASTS)), before, keep=0.8)
    assert (states.tiers, states.list[0]) == (before.tiers, before.list[0])
    assert states.list[1] == State(name="mast-1", fade={"WN": 1, "SE": 1}, keep=0.8)
    assert [state.name for state in states.list[2:]] == ["mast-2", "mast-3"]
    assert sorted(seeds["D1"]) == [("WM", "ME"), ("WN", "NE"), ("WS", "SE")]


def test_only_a_total_loss_excuses_the_demands_at_a_dark_node():
    network = cases.powered((1, 5), (4,), end_feeds=["S3"]).replace(demands=[DEMAND])
    states, _ = survive_risks(network, States())
    assert {s.name: s.kept_by("D") for s in states.list} == {"S1": 1, "S3": 0, "S4": 1}
    states, _ = survive_risks(network, States(), fade=0.5)
    assert {(s.kept_by("D"), *set(s.fade.values())) for s in states.list} == {(1, 0.5)}


def test_a_risk_on_every_path_stops_a_plan_for_total_loss_but_not_for_a_fade():
    network = cases.A.replace(demands=[DEMAND])
    with pytest.raises(InfeasibleError, match="demand 'D' cannot be kept: risk '12' takes every"):
        survive_risks(network, States())
    assert survive_risks(network, States(), fade=0.5)[1]["D"]


def test_a_network_without_risks_is_refused():
    with pytest.raises(InputError, match="names no risks"):
        survive_risks(cases.stages([(), ()]), States())
