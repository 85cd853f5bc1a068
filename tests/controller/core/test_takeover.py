"""A new leader, and switches that know more than the state it was left."""

from controller.core.agent_messages import AgentReport, PortReport
from controller.core.rollout import Rollout
from controller.core.state_machine import Core
from controller.core.swap import Stage
from controller.core.takeover import HOLD
from tests.controller.model_network import two_roads
from tests.controller.simulation import Simulation


def succeeded(simulation, knows_links=True, agents=()):
    """By a leader that has heard of no fade."""
    simulation.core, simulation.inboxes = Core(Rollout(two_roads(), simulation.inventory)), {}
    simulation.core.take_over(simulation.network.switches, knows_links, agents, simulation.now)
    simulation.connect_all()
    simulation.settle()
    return simulation


def faded():
    simulation = Simulation.running(two_roads())
    simulation.report("L1", share=0.5)
    simulation.settle()
    return simulation


def load_after(simulation, seconds):
    simulation.wait(seconds)
    simulation.settle()
    return round(simulation.network.loads()["L1", "A"], 1)


def test_an_unexplained_rate_is_held_for_a_while():
    simulation = succeeded(faded())
    assert (load_after(simulation, HOLD - 1), simulation.core.doubted) == (30, ())
    assert load_after(simulation, 1) == 60


def test_a_repeated_report_ends_the_hold():
    simulation = succeeded(faded())
    simulation.report("L1", share=0.75)
    assert (load_after(simulation, 0), load_after(simulation, HOLD)) == (45, 45)


def test_without_any_state_it_is_held_until_a_report():
    simulation = succeeded(faded(), knows_links=False)
    assert load_after(simulation, 10 * HOLD) == 30
    assert simulation.core.doubted == (("L1", "A"), ("L1", "B"))


def test_a_fade_that_only_an_agent_shows_is_kept_until_a_report():
    shaped = AgentReport("A", 1, ports=(PortReport("L1", 50, "fifo"),))
    simulation = succeeded(Simulation.running(two_roads()), knows_links=False, agents=[shaped])
    assert load_after(simulation, 10 * HOLD) == 30
    simulation.report("L1", share=1)
    assert load_after(simulation, 0) == 60


def test_a_swap_keeps_the_old_plan_open_until_the_new_one_is_stored():
    simulation = succeeded(Simulation.running(two_roads()))
    simulation.deploy(two_roads(via_first=50))
    load_after(simulation, 0)
    load_after(simulation, 10)
    assert (simulation.core.scheduler.swap.stage, simulation.swaps) == (Stage.LINGER, [])
    simulation.core.stored_bank = 1
    assert (load_after(simulation, 0), simulation.core.scheduler.swap) == (50, None)
