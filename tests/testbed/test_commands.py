"""`emulate` and `demo`, as a user runs them."""

import os
import socket
import subprocess
import sys

import pytest

from planner.formats import write_plan
from planner.model.states import States
from testbed import requirements
from testbed.ports import reserve
from tests.testbed.plans import one_way, two_ways

ANY_PORTS = ("--grpc", "0", "--http", "0")


@pytest.fixture
def plan(tmp_path):
    write_plan(two_ways(), tmp_path / "plan.json")
    return tmp_path / "plan.json"


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--speed 2", "--speed needs --trace"),
        ("--cli --json", "exclude each other"),
        ("--cli --hold", "exclude each other"),
        ("--scenario a --trace b", "exclude each other"),
        ("--scenario absent.yaml", "absent.yaml"),
        ("--scale 0", "--scale"),
        ("--scale nan", "--scale"),
        ("--scale 1000", "the default for this plan is"),
        ("--grpc 0.0.0.0:0", "loopback only"),
        ("--http 0.0.0.0:0", "loopback only"),
        ("--http nonsense", "no address"),
    ],
)
def test_bad_flags_are_refused_before_anything_starts(cli, plan, flags, complaint):
    ran = cli("emulate", plan, *ANY_PORTS, *flags.split())
    assert (ran.status, ran.out) == (2, "")
    assert complaint in ran.err


def test_a_scenario_is_checked_against_the_plan(cli, plan):
    storm = plan.with_name("storm.yaml")
    storm.write_text("events: [{at: 1, link: abb, action: cut}]")
    ran = cli("emulate", plan, *ANY_PORTS, "--scenario", storm)
    assert ran.status == 2
    assert "storm.yaml: event 1: unknown link 'abb' (did you mean 'ab'?)" in ran.err


def test_tcp_needs_a_way_back(cli, plan):
    write_plan(one_way(directed=True), plan)
    ran = cli("emulate", plan, *ANY_PORTS, "--traffic", "tcp")
    assert ran.status == 2
    assert "'D1' has no way back" in ran.err


def test_a_busy_port_is_refused_if_named_and_avoided_if_not(cli, plan):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"127.0.0.1:{busy.getsockname()[1]}"
        assert "cannot listen" in cli("emulate", plan, "--http", "0", "--grpc", address).err
        with reserve(None, "--grpc", address) as first, reserve(None, "--grpc", first) as second:
            assert len({address, first, second}) == 3


def test_it_says_what_the_machine_lacks(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(requirements, "search_path", lambda: str(tmp_path))
    assert "apt-get install openvswitch-switch mininet" in cli("demo", *ANY_PORTS).err
    monkeypatch.setattr(requirements.shutil, "which", lambda name, path: name)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    ran = cli("demo", *ANY_PORTS)
    assert ran.status == 2
    assert "needs root" in ran.err


def test_the_saved_example_is_usable_and_never_overwrites(cli, tmp_path):
    folder = tmp_path / "example"
    assert len(cli("demo", "--save", folder, "--json").json["files"]) == 4
    assert cli("verify", folder / "plan.json").status == 0
    checked = cli("run", folder / "plan.json", "--inventory", folder / "inventory.yaml", "--check")
    assert checked.status == 0
    assert cli("demo", "--save", folder).status == 0
    (folder / "network.yaml").write_text("mine")
    assert cli("demo", "--save", folder).status == 2
    assert (folder / "network.yaml").read_text() == "mine"


@pytest.mark.switch
@pytest.mark.heavy
def test_a_trace_is_played_over_tcp(cli, plan, machine):
    trace = plan.with_name("trace.csv")
    trace.write_text("time,ab\n2024-05-01 12:00,100%\n2024-05-01 12:01,25%\n")
    flags = ["--trace", trace, "--speed", 20, "--traffic", "tcp", "--scale", 0.05, "--json"]
    summary = cli("emulate", plan, *ANY_PORTS, *flags).json
    assert [state["inside_plan"] for state in summary["states"]] == [True, False]
    whole, faded = (state["demands"][0]["delivered"] for state in summary["states"])
    assert whole > faded > 60


@pytest.mark.switch
def test_the_verdict_hides_neither_a_faulty_plan_nor_what_was_not_judged(cli, plan, machine):
    write_plan(one_way(capacity=50, states=States.uniform(0.5)), plan)
    storm = plan.with_name("storm.yaml")
    storm.write_text(
        "{duration: 9.5, events: [{at: 0, link: ab, fade: 0.5}, {at: 4.5, link: ab, fade: 0.8},"
        " {at: 9, link: ab, fade: 0}]}"
    )
    ran = cli("emulate", plan, *ANY_PORTS, "--scenario", storm, "--scale", 0.1)
    assert "fails `flowthin verify`" in ran.err
    assert "Some promises were NOT kept" in ran.out
    assert "Too short to be judged: 1 of 3 states" in ran.out
    assert "Outside the plan, demands fell short in 1 of" in ran.out


@pytest.mark.switch
def test_the_prompt_is_mininets(plan, machine):
    ran = subprocess.run(
        [sys.executable, "-m", "flowthin", "emulate", plan, "--cli", *ANY_PORTS],
        input="sh ovs-vsctl list-br\nh1 ping -c1 -w10 h3\n",
        capture_output=True,
        text=True,
        env={**os.environ, "HOME": str(plan.parent)},
    )
    assert ran.returncode == 0
    assert list(plan.parent.iterdir()) == [plan], "no history file stays"
    assert "s4" in ran.stdout
    assert "1 received" in ran.stdout


@pytest.mark.switch
@pytest.mark.heavy
def test_the_demo_shows_what_thinning_saves(cli, machine):
    result = cli("demo", *ANY_PORTS, "--json").json
    assert [state["inside_plan"] for state in result["storm"]["states"]] == [True] * 5
    for demand in result["storm"]["demands"]:
        assert demand["delivered"] >= 0.9 * demand["promised"]
    assert result["storm"]["states"][1]["loss"] < 0.01 < result["static"]["states"][0]["loss"]
