"""No history of reports, cuts, disconnects, restarts and swaps breaks a guarantee."""

import random
from collections import Counter

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from controller.core.status import SwitchState
from planner.errors import InputError
from planner.model.backups import Detours
from tests.controller.model_network import MESH, random_plan
from tests.controller.simulation import Simulation
from tests.planner.evaluate.capped import as_bottleneck

LINKS = st.sampled_from([f"L{number}" for number in range(1, len(MESH) + 1)])
NODES = st.sampled_from("ABCDE")
SEEDS = st.integers(0, 10_000)
SLACK = 1e-6


def any_plan(seed):
    plan = random_plan(seed)
    return as_bottleneck(plan, random.Random(seed)) if seed % 2 else plan


class History(RuleBasedStateMachine):
    """The test keeps its own account of capacities, and sees loads only by walking packets."""

    @initialize(seed=SEEDS)
    def start(self, seed):
        plan = any_plan(seed)
        self.simulation = simulation = Simulation.running(plan)
        self.capacities = [{}]
        """What each arc had, after each report."""
        self.cuts, self.upheavals, self.walked = set(), 0, (None, None)
        simulation.stamp = lambda: (len(self.capacities) - 1, self.upheavals)
        for link in plan.links:
            self.report(link.id, link.capacity, None)

    @rule(
        link=LINKS, mbps=st.sampled_from([0, 5, 20, 45, 70, 200]), way=st.sampled_from([None, 0, 1])
    )
    def report(self, link, mbps, way):
        ends = MESH[int(link[1:]) - 1]
        senders = ends if way is None else ends[way]
        self.capacities.append(self.capacities[-1] | {(link, end): mbps for end in senders})
        self.simulation.report(link, capacity=mbps, sender=None if way is None else senders)

    @rule(link=LINKS)
    def cut_or_mend(self, link):
        self.cuts ^= {link}
        self.upheavals += 1
        self.simulation.set_link(link, up=link not in self.cuts)

    @rule(node=NODES, wiped=st.booleans())
    def disconnect(self, node, wiped):
        self.simulation.disconnect(node)
        if wiped:
            self.simulation.network.switches[node].wipe()

    @rule(node=NODES)
    def reconnect(self, node):
        self.simulation.disconnect(node)
        self.simulation.connect(node)

    @rule()
    def restart(self):
        self.simulation.restart()

    @rule(seed=SEEDS, at_rest=st.booleans())
    def swap(self, seed, at_rest):
        if at_rest:
            self.come_to_rest()
        try:
            self.simulation.deploy(any_plan(seed))
        except InputError:
            assert not at_rest

    @rule(seconds=st.sampled_from([0.01, 0.3, 1.0, 31.0]))
    def wait(self, seconds):
        self.simulation.wait(seconds)

    @rule(seed=SEEDS, count=st.sampled_from([1, 3, 10, 40, 150]))
    def land_some(self, seed, count):
        chance = random.Random(seed)
        for _ in range(count):
            if busy := [node for node, inbox in self.simulation.inboxes.items() if inbox]:
                self.land(chance.choice(busy))

    def land(self, node):
        """No message may raise a load above the capacity that was known when it was sent."""
        simulation = self.simulation
        letter, stamp = simulation.inboxes[node][0]
        # Mending a wiped switch lets through what others already send, and no message can
        # foresee a cut.
        mending = simulation.core.switches[node].state is not SwitchState.READY
        is_meter = isinstance(letter, bytes) and letter[1] == 29
        if isinstance(letter, str) or (mending and not is_meter) or not self.all_cuts_known(stamp):
            simulation.land(node)
            return
        before = self.loads()
        simulation.land(node)
        for arc, load in self.loads().items():
            known = max(capacities.get(arc, 1e9) for capacities in self.capacities[stamp[0] :])
            assert load <= max(known, before[arc]) + SLACK, arc

    def loads(self):
        switches = self.simulation.network.switches.values()
        version = self.upheavals, [(s.modifications, len(s.flows)) for s in switches]
        if version != self.walked[0]:
            self.walked = version, self.simulation.network.loads()
        return self.walked[1]

    def all_cuts_known(self, stamp):
        return stamp[1] == self.upheavals and self.simulation.core.scheduler.active.monitor.cut == (
            self.cuts
        )

    @rule()
    def come_to_rest(self):
        simulation = self.simulation
        simulation.connect_all()
        simulation.settle(self.land)
        status = simulation.status()
        assert (status.ready, status.settled) == (True, True)
        assert all(fault.kind == "switch_disconnected" for fault in simulation.faults)
        for arc, load in simulation.network.loads().items():
            assert load <= self.capacities[-1][arc] + SLACK
        self.check_packets_get_what_status_says(status)
        self.check_nothing_is_left_over()

    def check_packets_get_what_status_says(self, status):
        plan, stated = self.simulation.plan, Counter()
        for tunnel, seen in zip(plan.tunnels, status.tunnels, strict=True):
            demand = plan.demand(tunnel.demand)
            assert seen.route == (Detours(plan).route(tunnel, self.cuts) or ())
            pairs = (demand.source, demand.target), (demand.target, demand.source)
            stated.update(dict(zip(pairs, seen.rates, strict=False)))
        delivered = self.simulation.network.delivered()
        for pair in stated | delivered:
            assert delivered[pair] == pytest.approx(stated[pair], abs=0.03)

    def check_nothing_is_left_over(self):
        active = self.simulation.core.scheduler.active
        fresh = Simulation(active.plan, bank=active.pipeline.bank)
        for (link, sender), mbps in self.capacities[-1].items():
            fresh.report(link, capacity=mbps, sender=sender)
        for link in self.cuts:
            fresh.set_link(link, up=False)
        fresh.connect_all()
        fresh.settle()
        for simulation in (fresh, self.simulation):
            simulation.idle()  # which gives changed meters their full buckets back
        assert fresh.network.contents() == self.simulation.network.contents()

    def teardown(self):
        if hasattr(self, "simulation"):
            self.come_to_rest()


TestHistory = History.TestCase
TestHistory.settings = settings(max_examples=10, stateful_step_count=25)
