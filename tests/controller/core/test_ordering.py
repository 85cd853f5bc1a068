"""What is sent after a report, and in which order."""

import numpy as np
import pytest

from controller.core.entries import Flow, Group, Meter
from controller.core.repair_points import CACHE_LAG
from controller.core.switch import AUDIT_EVERY, RETRY_AFTER, SLOW_AFTER
from planner.errors import InputError
from planner.model.plan import Backup, Term
from tests.controller.model_network import inventory_for, two_roads
from tests.controller.simulation import Simulation

METER_MOD = 29


def seesaw():
    """A→B and C→B share link L3. As L1 fades, the first falls and the second rises."""
    plan = two_roads()
    fall, rise = (Term(links=["L1"], coefficient=c) for c in (-60, 60))
    return plan.replace(
        directed=True,
        demands=[*plan.demands, {"id": "D2", "source": "C", "target": "B", "volume": 40}],
        tunnels=[
            plan.tunnels[1].replace(nominal=80, base=80, terms=[fall]),
            {"id": "T3", "demand": "D2", "links": ["L3"], "nominal": 80, "base": 20}
            | {"terms": [rise]},
        ],
    )


def rates(simulation):
    return [tunnel.rate for tunnel in simulation.status().tunnels]


def sent(simulation):
    writes, simulation.writes = simulation.writes, []
    return [(w.node, change.entry) for w in writes for stage in w.stages for change in stage]


def running(plan, **options):
    simulation = Simulation.running(plan, **options)
    sent(simulation)
    return simulation


def test_thinning_sends_only_the_meters_and_groups_that_change():
    simulation = running(two_roads())
    simulation.report("L1", share=0.5)
    simulation.settle()
    kinds = [(node, type(entry)) for node, entry in sent(simulation)]
    assert kinds == [("A", Meter), ("A", Group), ("B", Meter), ("B", Group)]
    assert simulation.network.delivered()["A", "B"] == pytest.approx(70, abs=0.01)
    simulation.report("L1", share=0.5)
    assert sent(simulation) == []
    assert simulation.decisions[-1].confirmed


def test_a_tunnel_thinned_to_zero_leaves_its_group():
    simulation = running(two_roads())
    simulation.report("L1", capacity=0)
    simulation.settle()
    journeys = simulation.network.journeys("A", "10.0.2.1")
    assert {journey.arcs for journey in journeys} == {(("L2", "A"), ("L3", "C"))}


def test_a_rise_waits_for_the_barrier_of_a_fall():
    simulation = running(seesaw())
    simulation.report("L1", share=0.5)
    assert {node for node, _ in sent(simulation)} == {"A"}
    simulation.settle()
    assert {node for node, _ in sent(simulation)} == {"C"}
    assert rates(simulation) == pytest.approx([50, 50])


def test_a_hung_switch_holds_back_only_the_rise_that_needs_its_fall():
    simulation = running(seesaw())
    simulation.report("L1", share=0.5)
    simulation.wait(2 * SLOW_AFTER)
    assert {node for node, _ in sent(simulation)} == {"A"}
    simulation.report("L3", capacity=110)
    simulation.settle(hung={"A"})
    assert rates(simulation) == pytest.approx([80, 30], abs=0.01)
    simulation.disconnect("A")
    assert not simulation.decisions[-1].confirmed
    assert "switch A" in simulation.decisions[-1].detail
    simulation.connect("A")
    simulation.settle()
    assert rates(simulation) == pytest.approx([50, 50])


def test_reports_during_an_update_are_merged_into_the_newest():
    simulation = running(two_roads())
    for share in (0.9, 0.8, 0.1, 0.7, 0.5):
        simulation.report("L1", share=share)
    simulation.settle()
    meters = [e.kbps for node, e in sent(simulation) if node == "A" and isinstance(e, Meter)]
    assert meters[-1] == pytest.approx(30_000, rel=1e-3)
    assert len(meters) <= 3
    assert simulation.status().settled


def test_rises_get_their_turn_in_a_flood_of_falls():
    simulation = running(two_roads())
    simulation.report("L2", share=0.1)
    simulation.settle()
    simulation.report("L1", share=0.99)
    simulation.report("L2", share=1)
    for share in np.linspace(0.98, 0.5, 60):
        simulation.report("L1", share=share)
        for node in "AB":
            if simulation.inboxes[node]:
                simulation.land(node)
    assert rates(simulation)[1] == pytest.approx(40)


def test_a_refused_report_changes_nothing():
    simulation = running(two_roads())
    with pytest.raises(InputError, match="unknown link"):
        simulation.report("L9", share=0.5)
    simulation.step()
    assert (sent(simulation), rates(simulation)) == ([], [60, 40])


def test_a_rejected_fall_is_never_relied_on_and_is_tried_again():
    simulation = running(seesaw())
    simulation.network.switches["A"].refuses.add(METER_MOD)
    simulation.report("L1", share=0.5)
    simulation.settle()
    assert [fault.kind for fault in simulation.faults] == ["switch_rejected_message"]
    assert simulation.network.loads()["L3", "C"] <= 100
    simulation.network.switches["A"].refuses.clear()
    simulation.wait(RETRY_AFTER)
    simulation.settle()
    assert rates(simulation) == pytest.approx([50, 50])
    assert simulation.status().ready


def test_a_switch_with_too_few_meters_is_left_alone():
    simulation = Simulation(two_roads())
    simulation.network.switches["A"].most_meters = 4
    simulation.connect_all()
    simulation.settle()
    assert "4 usable meters" in simulation.faults[0].detail
    assert simulation.network.switches["A"].modifications == 0
    assert [switch.state for switch in simulation.status().switches] == ["faulty", "ready", "ready"]


def test_an_audit_repairs_just_what_was_changed():
    simulation = running(two_roads())
    before, switch = simulation.network.contents(), simulation.network.switches["C"]
    switch.flows.popitem()
    simulation.wait(AUDIT_EVERY + 1)
    simulation.settle()
    assert [(node, type(entry)) for node, entry in sent(simulation)] == [("C", Flow)]
    assert simulation.network.contents() == before
    assert [switch.repairs for switch in simulation.status().switches] == [0, 0, 1]


def test_traffic_stays_on_its_backup_until_the_wait_is_over():
    plan = two_roads().replace(backups=[Backup(link="L1", links=["L2", "L3"])])
    inventory = inventory_for(plan, telemetry={"damping": {"wait_after_cut": 5}})
    simulation = running(plan, inventory=inventory)
    for up in (False, True):
        simulation.set_link("L1", up)
        simulation.settle()
        assert simulation.network.loads()["L2", "A"] == pytest.approx(100, abs=0.02)
        assert simulation.status().tunnels[0].on_backup
    simulation.wait(5)
    simulation.settle()
    assert simulation.network.loads()["L1", "A"] == pytest.approx(60, abs=0.02)


def test_a_rise_into_the_room_that_a_move_leaves_waits_for_the_flow_cache():
    plan = two_roads(via_first=50).replace(backups=[Backup(tunnel="T1", links=["L2", "L3"])])
    simulation = running(plan)
    simulation.set_link("L1", up=False)
    simulation.report("L2", capacity=60)
    simulation.settle()
    simulation.idle()
    simulation.set_link("L1", up=True)
    while busy := [node for node, inbox in simulation.inboxes.items() if inbox]:
        simulation.land(busy[0])
    assert simulation.network.loads()["L1", "A"] > 0
    assert (sum(rates(simulation)), simulation.status().settled) == (pytest.approx(60, 1e-3), False)
    assert simulation.core.next_deadline(simulation.now) == simulation.now + CACHE_LAG
    simulation.settle()
    assert rates(simulation) == pytest.approx([50, 50])


def test_refinement_follows_the_first_answer_and_a_stale_one_is_dropped():
    simulation = running(two_roads(), refine=True)
    assert simulation.refinements == []
    simulation.report("L1", share=0.7)
    assert simulation.refinements == []
    simulation.settle()
    (task,) = simulation.refinements
    better = np.array([60.0, 60, 40, 40])
    for answer, expected in [(better / 2, 42), (better, 60)]:
        simulation.core.refined(task.allocation, answer, simulation.now)
        simulation.step()
        simulation.settle()
        assert rates(simulation) == pytest.approx([expected, 40])
    simulation.report("L1", share=0.5)
    simulation.core.refined(task.allocation, better * 0.8, simulation.now)
    simulation.step()
    simulation.settle()
    assert rates(simulation) == pytest.approx([50, 40])


def test_refinement_stays_through_a_change_that_leaves_it_room():
    simulation = running(two_roads(), refine=True)
    simulation.report("L1", share=0.7)
    simulation.settle()
    better = np.array([60.0, 60, 40, 40])
    simulation.core.refined(simulation.refinements[0].allocation, better, simulation.now)
    for link, share, expected in [("L2", 0.99, 60), ("L1", 0.5, 50), ("L1", 1, 60)]:
        simulation.report(link, share=share)
        simulation.settle()
        assert rates(simulation) == pytest.approx([expected, 40])


def test_the_tunnels_of_a_dead_switch_leave_their_room_to_backups():
    plan = two_roads()
    plan = plan.replace(
        directed=True,
        links=[*plan.links, {"id": "L4", "a": "X", "b": "A", "capacity": 100}],
        demands=[*plan.demands, {"id": "D2", "source": "X", "target": "C", "volume": 60}],
        tunnels=[
            plan.tunnels[0],
            {"id": "T3", "demand": "D2", "links": ["L4", "L2"], "nominal": 60, "base": 60},
        ],
        backups=[Backup(tunnel="T1", links=["L2", "L3"])],
    )
    simulation = running(plan)
    simulation.disconnect("X")
    simulation.set_link("L1", up=False)
    simulation.settle()
    assert simulation.network.delivered()["A", "B"] == pytest.approx(40, abs=0.01)
    simulation.set_link("L4", up=False)
    simulation.settle()
    assert simulation.network.delivered()["A", "B"] == pytest.approx(60, abs=0.01)


def test_a_link_s_status_takes_capacity_and_load_from_one_direction():
    simulation = running(two_roads())
    simulation.report("L1", capacity=50, sender="B")
    simulation.settle()
    link = simulation.status().links[0]
    assert (link.capacity, link.load) == pytest.approx((50, 30))
