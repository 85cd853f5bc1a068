"""The core and model switches, joined by real messages that land one at a time."""

import math
from collections import deque

from os_ken.ofproto import ofproto_v1_5 as ofp

from controller.core.counters import MeterCount
from controller.core.effects import Decided, Fault, Read, Refine, Swapped, Write
from controller.core.entries import GroupKind, tables_of
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.core.snapshot import Snapshot
from controller.core.state_machine import Core
from controller.core.switch import Features, SwitchDump
from controller.openflow.decode import DECODERS
from controller.openflow.encode import encode
from tests.controller.model_network import ModelNetwork, inventory_for


class Simulation:
    def __init__(self, plan, inventory=None, bank=0, **options):
        self.inventory = inventory or inventory_for(plan)
        self.network = ModelNetwork(plan, self.inventory)
        self.core = Core(Rollout(plan, self.inventory, bank=bank), **options)
        self.now = 1000.0
        self.inboxes = {}
        """Per connected switch, (what is to land, `stamp()` when it was sent)."""
        self.stamp = lambda: None
        self.decisions, self.swaps, self.faults, self.refinements, self.writes = [], [], [], [], []

    @classmethod
    def running(cls, plan, inventory=None, **options):
        simulation = cls(plan, inventory, **options)
        simulation.connect_all()
        simulation.settle()
        return simulation

    @property
    def plan(self):
        return self.core.scheduler.active.plan

    def status(self):
        return Snapshot(self.core, self.now).status(1, "", {})

    def connect_all(self):
        for node in self.network.switches:
            if node not in self.inboxes:
                self.connect(node)

    def connect(self, node):
        self.inboxes[node] = deque()
        self.core.connected(node, self.now)
        self.step()

    def disconnect(self, node):
        if self.inboxes.pop(node, None) is not None:
            self.core.disconnected(node, "it is gone")
            self.step()

    def restart(self, remembering=True):
        """Kill the controller, and start another."""
        active, unsure = self.core.scheduler.active, self.core.unsure_of_plans
        bank = active.pipeline.bank if remembering else 0
        self.core = Core(Rollout(active.plan, self.inventory, bank=bank), bank_known=remembering)
        if remembering:
            self.core.restore(active.monitor.export(), active.unknown_arcs, self.now)
        if unsure:
            self.core.wait_for_all_switches(self.now)
        self.inboxes = {}

    def report(self, link, **value):
        self.core.report([Report(link, **value)], self.now)
        self.step()

    def set_link(self, link_id, up):
        for node, port in self.network.set_link(link_id, up):
            if node in self.inboxes:
                self.core.ports_changed(node, {port: up}, self.now)
        self.step()

    def deploy(self, plan):
        self.core.deploy(Rollout(plan, self.inventory), self.now)
        self.step()

    def wait(self, seconds):
        self.now += seconds
        self.step()

    def idle(self):
        """Let the counters show for a while that nothing is sent."""
        for _ in range(2):
            self.wait(1.0)
            for node in list(self.inboxes):
                meters = dict.fromkeys(self.network.switches[node].meters, MeterCount(0, 0))
                self.core.counted(node, meters, 0, self.now)
            self.step()
            self.settle()

    def step(self):
        for effect in self.core.step(self.now):
            self.carry_out(effect)

    def carry_out(self, effect):
        match effect:
            case Write(node, stages):
                self.writes.append(effect)
                letters = [encode(change, 1) for stage in stages for change in stage]
                self.inboxes[node] += [(letter, self.stamp()) for letter in (*letters, "done")]
            case Read(node):
                self.inboxes[node].append(("read", None))
            case Decided(decision):
                self.decisions.append(decision)
            case Swapped(decision):
                self.swaps.append(decision)
            case Fault():
                self.faults.append(effect)
            case Refine():
                self.refinements.append(effect)

    def land(self, node):
        """Let the switch deal with its next message."""
        letter, _ = self.inboxes[node].popleft()
        if letter == "done":
            self.core.confirmed(node)
        elif letter == "read":
            self.core.read(node, self._reading(self.network.switches[node]), self.now)
        elif self.network.switches[node].handle(letter):
            self.core.rejected(node, "it refused a message", self.now)
        else:
            return
        self.step()

    def settle(self, land=None, hung=()):
        """Land all messages, and wait for a plan swap to end."""
        for _ in range(10_000):
            if busy := [n for n, inbox in self.inboxes.items() if inbox and n not in hung]:
                (land or self.land)(busy[0])
            elif (swap := self.core.scheduler.swap) and swap.linger_until > self.now:
                self.wait(swap.linger_until - self.now)
            elif (due := self._rises_due()) < math.inf:
                self.wait(max(due - self.now, 1e-6))
            else:
                return
        raise AssertionError("the controller never comes to rest")

    def _rises_due(self):
        scheduler = self.core.scheduler
        return min(scheduler.caches_due, scheduler.active.buckets.rises_due[0])

    def _reading(self, switch):
        entries = (
            DECODERS[kind](record)
            for kind in (ofp.OFPMP_METER_DESC, ofp.OFPMP_GROUP_DESC, ofp.OFPMP_FLOW_DESC)
            for record in switch.describe(kind)
        )
        features = Features(switch.most_meters, frozenset(GroupKind))
        return SwitchDump(tables_of(entries), dict(switch.live), features)
