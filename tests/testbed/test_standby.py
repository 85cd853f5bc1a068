"""Losing the leader, with three members of etcd and real switches under traffic."""

import signal
from concurrent.futures import ThreadPoolExecutor

from controller.api.client import UnreachableError
from controller.core.reports import Report
from testbed.layout import Layout
from testbed.network import open_network
from testbed.options import Transport
from testbed.traffic import Stream
from tests.controller.standby.cluster import Cluster
from tests.testbed.plans import ON_SWITCHES, two_ways
from tests.testbed.standbys import Standbys

pytestmark = ON_SWITCHES

NO_NEWS = [Report("cd", share=1)]


def test_a_leader_that_is_paused_or_killed_in_a_fade_costs_nothing(tmp_path):
    plan = two_ways()
    deep_buckets = Layout(plan).inventory(Transport.TCP)  # for a sender that the machine stalled
    with (
        Cluster(tmp_path) as cluster,
        open_network(plan, scale=0.1) as network,
        Standbys(network, cluster, deep_buckets) as group,
        ThreadPoolExecutor(1) as thread,
    ):
        first = group.leader()
        group.fade("ab", 0.5)
        group.leader()
        traffic = network.send([Stream("A", "D", 35), Stream("D", "A", 35)])
        tables, changes = group.tables(), group.changes_sent()
        assert changes > 0

        group.signal(first, signal.SIGSTOP)
        outdated = thread.submit(group.clients[first].report, [Report("ab", share=1)])
        assert group.client.report(NO_NEWS).confirmed
        assert group.changes_sent() == changes
        group.revive(first)
        assert isinstance(outdated.exception(), UnreachableError)
        second = group.leader()
        assert second != first
        assert group.tables() == tables

        changes = group.changes_sent()
        group.client.report([Report("ac", share=1.25)])
        group.signal(second, signal.SIGKILL)
        assert group.client.report(NO_NEWS).confirmed
        capacities = {link.id: link.capacity for link in group.client.status().links}
        assert capacities == {"ab": 40, "bd": 80, "ac": 100, "cd": 80}
        tally = traffic.stop()
        assert (group.tables(), group.changes_sent()) == (tables, changes)
        assert tally.sent.min() > 100
        assert tally.received.tolist() == tally.sent.tolist()
