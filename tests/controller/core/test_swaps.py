import pytest

from controller.core.swap import Stage
from planner.errors import InputError
from tests.controller.model_network import two_roads
from tests.controller.simulation import Simulation


def land_until(simulation, stage):
    while simulation.core.scheduler.swap.stage is not stage:
        simulation.land(next(node for node, inbox in simulation.inboxes.items() if inbox))


def test_with_room_for_both_no_step_takes_anything_away():
    simulation = Simulation.running(two_roads(capacity=200))

    def land(node):
        simulation.land(node)
        delivered = simulation.network.delivered()
        assert min(delivered["A", "B"], delivered["B", "A"]) > 99.9

    simulation.deploy(two_roads(capacity=200, via_first=10))
    simulation.settle(land)
    assert simulation.swaps[0].confirmed
    assert simulation.network.loads()["L1", "A"] == pytest.approx(10, abs=0.01)


def test_a_swap_and_its_reversal_leave_identical_tables():
    simulation = Simulation.running(two_roads())
    before = simulation.network.contents()
    for plan in (two_roads(via_first=10), two_roads()):
        simulation.deploy(plan)
        simulation.settle()
    simulation.idle()
    assert simulation.network.contents() == before


def test_a_storm_carries_over_to_the_new_plan():
    simulation = Simulation.running(two_roads())
    simulation.report("L1", capacity=50)
    simulation.deploy(two_roads(capacity=200, via_first=80))
    simulation.settle()
    assert simulation.network.loads()["L1", "A"] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("stage", [Stage.INSTALL, Stage.OPEN, Stage.MOVE])
def test_losing_a_switch_rolls_the_swap_back(stage):
    old = two_roads()
    simulation = Simulation.running(old)
    before = simulation.network.contents()
    simulation.deploy(two_roads(via_first=10))
    land_until(simulation, stage)
    simulation.disconnect("B")
    simulation.settle()
    assert "switch B" in simulation.swaps[0].detail
    assert simulation.plan is old
    assert simulation.network.delivered()["A", "B"] > 99.9
    simulation.connect("B")
    simulation.settle()
    simulation.idle()
    assert simulation.network.contents() == before


def test_a_swap_needs_its_switches():
    simulation = Simulation.running(two_roads())
    simulation.disconnect("C")
    with pytest.raises(InputError, match="switch C is absent"):
        simulation.deploy(two_roads(via_first=10))


def test_a_restart_without_its_state_finds_the_bank_on_the_switches():
    simulation = Simulation.running(two_roads())
    simulation.deploy(two_roads(via_first=10))
    simulation.settle()
    simulation.restart(remembering=False)
    simulation.writes.clear()
    simulation.connect_all()
    simulation.settle()
    assert simulation.writes == []


def test_an_empty_switch_does_not_decide_the_bank_while_others_are_awaited():
    simulation = Simulation.running(two_roads(), bank=1)
    simulation.network.switches["A"].wipe()
    simulation.restart(remembering=False)
    simulation.core.wait_for_all_switches(simulation.now)
    simulation.writes.clear()
    simulation.connect_all()
    simulation.settle()
    assert {write.node for write in simulation.writes} == {"A"}


def test_a_report_does_not_wait_for_missing_switches():
    simulation = Simulation.running(two_roads())
    simulation.restart()
    simulation.core.wait_for_all_switches(simulation.now)
    simulation.connect("A")
    simulation.report("L1", capacity=10)
    simulation.settle()
    assert simulation.network.loads()["L1", "A"] <= 10


def test_a_plan_with_too_many_meters_is_refused_at_once():
    simulation = Simulation(two_roads())
    simulation.network.switches["A"].most_meters = 18
    simulation.connect_all()
    simulation.settle()
    with pytest.raises(InputError, match="too much for switch A"):
        simulation.deploy(two_roads(via_first=10))


def test_a_switch_that_dies_late_in_a_swap_can_be_planned_around():
    simulation = Simulation.running(plan := two_roads())
    simulation.deploy(two_roads(via_first=10))
    land_until(simulation, Stage.LINGER)
    simulation.disconnect("B")
    simulation.settle()
    demand = plan.demands[0].replace(target="C")
    tunnel = plan.tunnels[1].replace(links=["L2"])
    simulation.deploy(plan.replace(demands=[demand], tunnels=[tunnel]))
    simulation.settle()
    assert [swap.confirmed for swap in simulation.swaps] == [True, True]
    assert simulation.network.delivered()["A", "C"] == pytest.approx(40, abs=0.01)
