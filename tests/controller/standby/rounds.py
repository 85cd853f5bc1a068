"""Seeded rounds of faults during storms and plan swaps, and the audit of what the switches took.

A seed fixes the faults, the reports and the plans. How they interleave is up to the machine.
"""

import itertools
import math
import random
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_5 as ofp

from controller.core.reports import Report
from controller.core.status import Decision
from planner.errors import FlowthinError
from planner.evaluate import verify
from planner.formats import dump_plan, parse_plan
from tests.controller.model_network import ModelNetwork, random_plan
from tests.controller.standby.group import Written

CAPACITIES = 5, 12, 20, 45, 70, 200
CONTROLLER_FAULTS = "kill", "pause", "etcd", "switches", "etcd switches", "etcd switches clients"
"""The last four are what it is cut off from."""
MEMBER_FAULTS = "kill", "pause", "cut off"
_SLACK = 1e-6


class Sent(NamedTuple):
    link: str
    mbps: float


class Answered(NamedTuple):
    link: str
    mbps: float
    decision: Decision

    @property
    def is_saved(self):
        return "could not be saved" not in self.decision.detail


class Fault(NamedTuple):
    after: float
    """Seconds since the fault before."""
    target: str
    kind: str


@cache
def plans():
    drawn = (random_plan(seed, protected=False) for seed in itertools.count())
    candidates = (parse_plan(dump_plan(plan)) for plan in drawn)
    return list(itertools.islice((p for p in candidates if not verify(p).violations), 6))


def faults_of(seed):
    """One to three faults, and the seconds for which they then last together."""
    chance, faults = random.Random(seed), []
    targets = ["leader"] * 5 + ["standby", "etcd's leader", "etcd's follower", "etcd's majority"]
    for _ in range(chance.choice([1, 2, 2, 3])):
        target = chance.choice(targets)
        kind = chance.choice(MEMBER_FAULTS if "etcd" in target else CONTROLLER_FAULTS)
        faults.append(Fault(chance.uniform(0.2, 1.0), target, kind))
    return faults, chance.uniform(2.0, 5.5)


def _trend(event):
    """1 for a change that cannot lower a load, -1 for one that cannot raise one, and else 0.

    Walking packets is slow, and in a run of changes of one trend only the ends need it.
    """
    if not isinstance(event, Written):
        return 0
    message = event.message
    if message[1] == ofp.OFPT_FLOW_MOD:
        table, command = message[24:26]
        trends = {ofp.OFPFC_ADD: 1, ofp.OFPFC_DELETE_STRICT: -1}
        return trends.get(command, 0) if table else 0
    # Meters and groups number their commands alike.
    return {ofp.OFPGC_ADD: 1, ofp.OFPGC_DELETE: -1}.get(int.from_bytes(message[8:10]), 0)


class Rounds:
    """It keeps its own account of capacities, and sees loads only by walking packets."""

    def __init__(self, group):
        self.group, self.counts = group, Counter()
        self._links = [link.id for link in plans()[0].links]
        self._replayed = ModelNetwork(plans()[0], group.rack.network.inventory)
        self._loads, self._writer = Counter(), None
        self._since_confirmed = defaultdict(lambda: [math.inf])
        self._since_saved = defaultdict(list)
        """By link: the last value that was answered so, and all that were sent after it."""

    def play(self, seed):
        group, chance = self.group, random.Random(f"storm {seed}")
        leader, etcd_leader = group.leader(), group.cluster.leader()
        for link in self._links:
            self._report(link, chance.choice(CAPACITIES))
        # Half of the links fall silent at the first fault, so that a lost report stays lost.
        changing, over = chance.sample(self._links, len(self._links)), threading.Event()
        faults, seconds = faults_of(seed)
        with ThreadPoolExecutor(2) as threads:
            work = [
                threads.submit(self._storm, random.Random(f"reports {seed}"), changing, over),
                threads.submit(self._swaps, random.Random(f"plans {seed}"), over),
            ]
            try:
                for fault in faults:
                    time.sleep(fault.after)
                    self._inflict(fault, leader, etcd_leader)
                    del changing[len(self._links) // 2 :]
                time.sleep(seconds)
                group.mend()
                time.sleep(0.5)
            finally:
                over.set()
        for done in work:
            done.result()
        status = group.leader().client.status()
        self._audit()
        self._check_at_rest(status)

    def _inflict(self, fault, leader, etcd_leader):
        controllers, cluster = self.group.controllers, self.group.cluster
        self.counts[f"{fault.target}: {fault.kind}"] += 1
        others = [n for n in range(len(cluster.members)) if n != etcd_leader]
        members = {
            "etcd's leader": [etcd_leader],
            "etcd's follower": others[:1],
            "etcd's majority": [etcd_leader, others[-1]],
        }.get(fault.target, [])
        controller = controllers[leader.number - (fault.target == "standby")]
        if fault.kind in ("kill", "pause"):
            for process in [cluster.members[n] for n in members] or [controller]:
                getattr(process, fault.kind)()
        elif members:
            cluster.cut_off.update(members)
        else:
            controller.cut_from.update(fault.kind.split())

    def _storm(self, chance, links, over):
        while not over.wait(chance.uniform(0, 0.1)):
            self._report(chance.choice(links.copy()), chance.choice(CAPACITIES))

    def _report(self, link, mbps):
        self.group.events.append(Sent(link, mbps))
        with suppress(FlowthinError):
            report = Report(link, capacity=mbps, timestamp_ns=time.monotonic_ns())
            self.group.events.append(Answered(link, mbps, self.group.client.report([report])))

    def _swaps(self, chance, over):
        while not over.wait(chance.uniform(0, 0.8)):
            with suppress(FlowthinError):
                decision = self.group.client.deploy(chance.choice(plans()))
                self.counts["plan swaps"] += "new plan" in decision.cause

    def _audit(self):
        events = [self.group.events.pop(0) for _ in range(len(self.group.events))]
        for event, following in itertools.pairwise([*events, None]):
            match event:
                case Sent(link, mbps):
                    self._since_confirmed[link].append(mbps)
                    self._since_saved[link].append(mbps)
                case Answered():
                    self._check_answer(event)
                case Written():
                    self._check_writer(event)
                    self.counts["changes audited"] += 1
                    assert self._replayed.switches[event.node].handle(event.message) == []
                    if not _trend(event) or _trend(event) != _trend(following):
                        self._check_loads()

    def _check_answer(self, answer):
        self.counts["reports answered"] += 1
        self.counts["of them unsaved"] += not answer.is_saved
        if answer.is_saved:
            self._since_saved[answer.link] = [answer.mbps]
        if answer.decision.confirmed:
            self._since_confirmed[answer.link] = [answer.mbps]
            for (link, _), load in self._loads.items():
                assert link != answer.link or load <= answer.mbps + _SLACK, f"{load}: {answer}"

    def _check_writer(self, written):
        """Across all switches: one controller in each term, and no term after a later one."""
        assert written.is_primary, written
        writer = written.generation >> 49, written.controller
        if self._writer not in (None, writer):
            assert writer[0] > self._writer[0], f"{writer} wrote after {self._writer}"
            self.counts["changes of writer"] += 1
        self._writer = writer

    def _check_loads(self):
        before, self._loads = self._loads, self._replayed.loads()
        for arc, load in self._loads.items():
            capacity = max(self._since_confirmed[arc[0]])
            assert load <= max(capacity, before[arc]) + _SLACK, f"{load} of {capacity} on {arc}"

    def _check_at_rest(self, status):
        for link in status.links:
            for direction in link.directions:
                known = self._since_saved[link.id]
                assert round(direction.capacity, 6) in known, f"{link} forgot {known}"
                assert self._loads[link.id, direction.sender] <= max(known) + _SLACK
