import pytest

from tests.controller.standby.cluster import Cluster


@pytest.fixture(scope="session")
def one_member(tmp_path_factory):
    """For tests of what is kept in etcd, each under a prefix of its own."""
    quick = "--heartbeat-interval=20", "--election-timeout=100"
    with Cluster(tmp_path_factory.mktemp("etcd"), size=1, options=quick) as cluster:
        cluster.leader()
        yield cluster
