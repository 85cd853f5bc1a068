"""A few of the rounds of which `benchmarks.standby` plays a hundred."""

from tests.controller.standby.cluster import Cluster
from tests.controller.standby.group import Group
from tests.controller.standby.rounds import Rounds, plans

SEEDS = 23, 24
"""The leader is killed while etcd's own is paused; the next is paused and cut off."""


def test_faults_in_storms_and_swaps_find_no_second_writer_and_no_overload(tmp_path):
    with Cluster(tmp_path) as cluster, Group(tmp_path, cluster, plans()[0], size=2) as group:
        rounds = Rounds(group)
        for seed in SEEDS:
            rounds.play(seed)
    assert rounds.counts["changes of writer"] > 0
