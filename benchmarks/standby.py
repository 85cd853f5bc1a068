"""Standby controllers, with three members of etcd.

`takeover` ends the leader in a fade, before Open vSwitch under traffic, and needs root. Its
baseline is a single controller that is started again at once. `rounds [FIRST END]` plays seeded
rounds of faults on model switches. Both use the tests' parts.
"""

import random
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.common import print_table
from controller.core.reports import Report
from controller.inventory import Enforcement
from testbed.emulation import open_emulation
from testbed.layout import Layout
from testbed.network import open_network
from testbed.options import Transport
from testbed.traffic import Stream
from tests.controller.standby.cluster import Cluster
from tests.controller.standby.group import Group
from tests.controller.standby.rounds import Rounds, plans
from tests.testbed.plans import two_ways
from tests.testbed.standbys import Standbys

TIMES = 8
GROUPS = 5
"""Rounds mostly wait for timers, so several groups play at once, each with its own etcd."""
SCALE = 0.1
STREAMS = [Stream("A", "D", 35), Stream("D", "A", 35)]
NO_NEWS = [Report("cd", share=1)]
CASES = (
    ("`kill -9`", signal.SIGKILL, Enforcement.METERS),
    ("`kill -9`, with queues", signal.SIGKILL, Enforcement.QUEUES),
    ("SIGSTOP, later continued", signal.SIGSTOP, Enforcement.METERS),
    ("SIGTERM", signal.SIGTERM, Enforcement.METERS),
)


def row(name: str, seconds: list[float], traffic: Any, *counts: object) -> list[object]:
    tally = traffic.stop()
    lost = f"{(tally.sent - tally.received).sum():,.0f} of {tally.sent.sum():,.0f}"
    return [name, f"{statistics.median(seconds):.2f} s", f"{max(seconds):.2f} s", *counts, lost]


def with_a_standby(name: str, ending: int, enforce: Enforcement, cluster: Any) -> list[object]:
    plan, chance = two_ways(), random.Random(0)
    inventory = Layout(plan).inventory(Transport.TCP)
    dataplane = inventory.dataplane.replace(enforce=enforce, queue_ms=1000)
    with (
        open_network(plan, SCALE) as network,
        Standbys(network, cluster, inventory.replace(dataplane=dataplane)) as group,
    ):
        group.leader()
        group.fade("ab", 0.5)
        group.leader()
        traffic, changes = network.send(STREAMS), group.changes_sent()
        seconds, forgotten = [], 0
        for turn in range(TIMES):
            leader = group.leader()
            time.sleep(chance.uniform(0, 0.5))  # so that it meets the lease's renewals at random
            group.client.report([Report("ac", capacity=100 + turn)])
            group.signal(leader, ending)
            seconds.append(seconds_until_another_answers(group, leader))
            capacities = {link.id: round(link.capacity) for link in group.client.status().links}
            forgotten += (capacities["ab"], capacities["ac"]) != (40, 100 + turn)
            group.revive(leader)
        group.leader()
        return row(name, seconds, traffic, group.changes_sent() - changes, forgotten)


def seconds_until_another_answers(group: Any, former: int) -> float:
    started = time.perf_counter()
    group.client.report(NO_NEWS)
    while group.clients[1 - former].status().role != "leader":  # one that stops may still answer
        group.client.report(NO_NEWS)
    return time.perf_counter() - started


def alone() -> list[object]:
    with open_emulation(two_ways(), scale=SCALE, transport=Transport.TCP) as emulation:
        controller, seconds = emulation.controller, []
        emulation.fade("ab", 0.5)
        emulation.settle()
        traffic = emulation.network.send(STREAMS)
        for _ in range(TIMES):
            started = time.perf_counter()
            controller.kill()
            controller.restart()
            controller.client.report(NO_NEWS)
            seconds.append(time.perf_counter() - started)
        return row("no standby: `kill -9`, and a restart at once", seconds, traffic, "", "")


def takeovers() -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        for case in CASES:
            yield with_a_standby(*case, cluster)
    yield alone()


def play(seeds: range) -> Counter[str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(Path(folder)) as cluster,
        Group(Path(folder), cluster, plans()[0]) as group,
    ):
        rounds = Rounds(group)
        for seed in seeds:
            try:
                rounds.play(seed)
            except AssertionError as failure:
                print(f"seed {seed} FAILED: {failure}", file=sys.stderr, flush=True)
                raise
            print(f"seed {seed} passed", file=sys.stderr, flush=True)
        return Counter(rounds.counts) + Counter({"changes that a switch refused": group.refused})


def main() -> None:
    match sys.argv[1:]:
        case ["takeover"]:
            headings = "Changes sent", "Reports forgotten", "Packets lost"
            print_table(["The leader gets", "Median", "Longest", *headings], takeovers())
        case ["rounds", *bounds]:
            seeds = range(*map(int, bounds or ["100"]))
            shares = [seeds[first::GROUPS] for first in range(min(GROUPS, len(seeds)))]
            with ProcessPoolExecutor(GROUPS) as processes:
                counts = sum(processes.map(play, shares), Counter[str]())
            print_table([f"In {len(seeds)} rounds", "Count"], sorted(counts.items()))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
