"""Links that die under traffic. How fast the repair is, the benchmark says."""

import time
from pathlib import Path

import pytest

from planner.formats import read_network
from planner.model.states import States
from planner.survival import survive_risks
from planner.thinning import plan as compute_plan
from testbed.emulation import open_emulation
from testbed.playback import play
from testbed.scenario import Scenario
from testbed.traffic import Stream
from tests.testbed.plans import ON_SWITCHES, one_way, turning_back
from tests.testbed.waiting import assert_delivers, eventually

pytestmark = ON_SWITCHES

BOTH_WAYS = [Stream("A", "D", 40), Stream("D", "A", 40)]


def frames_in_a_moment(network, link):
    before = network.links.counters()[link]
    time.sleep(0.3)
    after = network.links.counters()[link]
    return sum(new.passed - old.passed for old, new in zip(before, after, strict=True))


@pytest.mark.parametrize("failure", ["cut", "blackhole"])
def test_switches_alone_bridge_a_link_by_turning_back(failure):
    with open_emulation(turning_back(), scale=0.1) as emulation:
        traffic = emulation.network.send(BOTH_WAYS)
        emulation.controller.kill()
        assert frames_in_a_moment(emulation.network, "cd") == 0
        getattr(emulation, failure)("bd")
        eventually(lambda: frames_in_a_moment(emulation.network, "cd"))
        assert_delivers(traffic, 40, 40)


def test_two_cuts_make_no_loop():
    backups = [
        {"link": "bd", "links": ["ab", "ac", "cd"]},
        {"link": "cd", "links": ["ac", "ab", "bd"]},
    ]
    with open_emulation(one_way(backups=backups), scale=0.1) as emulation:
        traffic = emulation.network.send(BOTH_WAYS)
        emulation.controller.kill()
        emulation.cut("bd")
        emulation.cut("cd")
        time.sleep(0.5)
        traffic.stop()
        assert frames_in_a_moment(emulation.network, "ac") == 0


def test_the_head_end_takes_a_path_backup_and_returns():
    plan = one_way(backups=[{"tunnel": "only", "links": ["ac", "cd"]}])
    with open_emulation(plan, scale=0.1) as emulation:
        traffic = emulation.network.send(BOTH_WAYS)
        for change, idle in ((emulation.blackhole, "ab"), (emulation.restore, "ac")):
            change("bd")
            assert emulation.settle().tunnels[0].on_backup == (idle == "ab")
            assert_delivers(traffic, 40, 40)
            assert frames_in_a_moment(emulation.network, idle) == 0


def test_three_tunnels_keep_a_promise_through_each_single_risk():
    network = read_network(Path(__file__).parents[1] / "planner/survival/three_masts.yaml")
    states, seeds = survive_risks(network, States())
    plan = compute_plan(network, states, seeds=seeds)
    assert len(plan.tunnels) == 3
    events = []
    for number in (1, 2, 3):
        events.append({"at": 5 * number - 5, "risk": f"mast-{number}", "action": "cut"})
        events.append({"at": 5 * number, "risk": f"mast-{number}", "action": "restore"})
    with open_emulation(plan, scale=0.05) as emulation:
        summary = play(emulation, Scenario(events=events[:-1], duration=15))
    assert [state.inside_plan for state in summary.states] == [True] * 3
    for state in summary.states:
        assert state.worst.promised == pytest.approx(100)
        assert state.worst.delivered >= 95
