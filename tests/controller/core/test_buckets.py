"""What the meters really let through, buckets and labels included, however reports come."""

import random
from collections import Counter

import numpy as np
import pytest

from controller.core.counters import MeterCount
from tests.controller.model_network import inventory_for, random_plan, two_roads
from tests.controller.simulation import Simulation

TICK = 0.005
WINDOW = round(2 / TICK)


class Traffic:
    """Every meter that packets can reach is offered `mbps`, in frames of one size."""

    def __init__(self, plan, mbps=1e4, frame_bytes=1000):
        inventory = inventory_for(plan, dataplane={})
        self.simulation = Simulation.running(plan, inventory)
        self.mbps, self.frame_bytes = mbps, frame_bytes
        self._routes = {j.meter: j.arcs for *_, j in self.simulation.network.all_journeys()}
        self._switches = {s.dpid: s for s in self.simulation.network.switches.values()}
        self._counts = {meter: np.zeros(4) for meter in self._routes}
        self.sent, self.capacity = [], []
        self.shares = dict.fromkeys(plan.link_index, 1.0)
        self.run(1.0)  # empties the buckets that the meters began with
        self.sent, self.capacity = [], []

    def report(self, link, share):
        self.shares[link] = share
        self.simulation.report(link, share=share)

    def run(self, seconds):
        simulation = self.simulation
        for _ in range(round(seconds / TICK)):
            while busy := [node for node, inbox in simulation.inboxes.items() if inbox]:
                simulation.land(busy[0])
            self._tick()
            simulation.now += TICK
            if round(simulation.now / TICK) % round(1 / TICK) == 0:
                self._count()
            elif simulation.core.next_deadline(simulation.now - TICK) <= simulation.now:
                simulation.step()

    def worst_load(self):
        """The most that any arc was offered in 2 s, as a share of what it could carry."""

        def in_windows(values):
            return np.convolve(values, np.ones(WINDOW), "valid")

        return max(
            np.max(
                in_windows([tick[arc] for tick in self.sent])
                / in_windows([tick[arc[0]] for tick in self.capacity])
            )
            for arc in {arc for route in self._routes.values() for arc in route}
        )

    def _tick(self):
        sent, offered, frame = Counter(), 1000 * self.mbps * TICK, 8 * self.frame_bytes / 1000
        for (dpid, meter), arcs in self._routes.items():
            passed = self._switches[dpid].admit(meter, offered, TICK)
            lost = offered - passed
            self._counts[dpid, meter] += 125 * passed, lost / frame, passed / frame, 125 * lost
            sent.update(dict.fromkeys(arcs, passed * (1 + 4 / self.frame_bytes)))
        self.sent.append(sent)
        links = self.simulation.plan.links
        self.capacity.append({e.id: 1000 * TICK * e.capacity * self.shares[e.id] for e in links})

    def _count(self):
        simulation = self.simulation
        for node, switch in simulation.network.switches.items():
            own = {m: c for (dpid, m), c in self._counts.items() if dpid == switch.dpid}
            counts = {meter: MeterCount(*map(int, count)) for meter, count in own.items()}
            simulation.core.counted(node, counts, 0, simulation.now)
        simulation.step()


def full_roads(mbps=300):
    plan = two_roads(capacity=mbps)
    direct, detour = plan.tunnels
    terms = [{"links": ["L1"], "coefficient": -mbps}]
    return plan.replace(tunnels=[direct.replace(nominal=mbps, base=mbps, terms=terms), detour])


def rate_on_the_direct_link(traffic):
    return traffic.simulation.status().tunnels[0].rate


@pytest.mark.parametrize("per_second", [1, 10, 200])
@pytest.mark.parametrize("low", [299 / 300, 0.9, 0.3])
def test_reports_that_alternate_overload_no_link(per_second, low):
    traffic = Traffic(full_roads())
    for number in range(3 * per_second):
        traffic.report("L1", 1.0 if number % 2 else low)
        traffic.run(1 / per_second)
    traffic.report("L1", 1.0)
    traffic.run(2)
    assert 0.99 < traffic.worst_load() < 1.05
    traffic.simulation.settle()
    assert rate_on_the_direct_link(traffic) == 300


def test_a_staircase_of_small_decreases_overloads_no_link():
    traffic = Traffic(full_roads())
    for step in range(1, 500):
        traffic.report("L1", 1 - step / 5000)
        traffic.run(TICK)
    assert 0.9 < traffic.worst_load() < 1.05
    traffic.simulation.settle()
    assert rate_on_the_direct_link(traffic) == pytest.approx(300 * (1 - 499 / 5000))


@pytest.mark.parametrize("seed", range(4))
def test_no_link_of_a_mesh_is_overloaded_by_random_reports(seed):
    chance, traffic = random.Random(seed), Traffic(random_plan(seed, protected=False))
    for _ in range(60):
        traffic.report(chance.choice(list(traffic.shares)), chance.uniform(0.5, 1))
        traffic.run(chance.choice([TICK, 0.02, 0.1]))
    assert 0.7 < traffic.worst_load() < 1.05


def test_a_fade_and_its_end_are_followed_at_once():
    traffic = Traffic(full_roads())
    for share in (0.5, 1.0):
        traffic.report("L1", share)
        traffic.run(TICK)
        assert rate_on_the_direct_link(traffic) == 300 * share


def test_a_rise_that_had_to_wait_is_a_decision_of_its_own():
    traffic = Traffic(full_roads())
    for share in (0.999, 0.998, 0.997, 1.0):
        traffic.report("L1", share)
        traffic.run(TICK)
    assert not traffic.simulation.status().settled
    traffic.simulation.settle()
    assert traffic.simulation.decisions[-1].cause == "rates that had to wait may rise"
    assert (traffic.simulation.status().settled, rate_on_the_direct_link(traffic)) == (True, 300)


@pytest.mark.parametrize(("mbps", "milliseconds"), [(10, 250), (100, 250), (1e4, 40)])
def test_a_meter_gets_its_bucket_back_once_it_has_left_as_much_unused(mbps, milliseconds):
    traffic = Traffic(full_roads(), mbps)
    traffic.report("L1", 0.5)
    traffic.run(3)
    switch = traffic.simulation.network.switches["A"]
    assert switch.bucket_kbits(16) / switch.kbps(16) == pytest.approx(milliseconds / 1000, rel=0.01)


def test_offloaded_segments_get_room_for_the_headers_of_their_frames():
    traffic = Traffic(full_roads(), frame_bytes=86 + 40 * 1428)
    traffic.run(2)
    on_the_link = traffic.simulation.network.loads()["L1", "A"] * 40 * 1518 / traffic.frame_bytes
    assert 0.995 * 300 <= on_the_link <= 300
    assert rate_on_the_direct_link(traffic) == 300


def test_small_frames_get_more_room_for_their_labels():
    traffic = Traffic(full_roads(), frame_bytes=60)
    traffic.run(2)
    traffic.sent, traffic.capacity = [], []
    traffic.run(2)
    assert traffic.worst_load() == pytest.approx(1, abs=0.002)
    assert rate_on_the_direct_link(traffic) == 300

    traffic.frame_bytes = 1000
    traffic.run(2)
    traffic.sent, traffic.capacity = [], []
    traffic.run(2)
    assert traffic.worst_load() == pytest.approx(1, abs=0.002)
