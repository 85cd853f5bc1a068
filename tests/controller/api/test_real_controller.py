"""The edges around the real core. No switch connects, so nothing is ever confirmed."""

import pytest

from controller.api import metrics
from controller.api.client import Client
from controller.core.reports import Report
from controller.launcher import launch
from controller.settings import Settings
from planner.errors import InputError
from planner.formats import write_plan
from testbed.gnmi_server import GnmiServer
from tests.controller.model_network import inventory_for, two_roads


@pytest.fixture
def radio():
    with GnmiServer() as radio:
        yield radio


@pytest.fixture
def settings(tmp_path, radio):
    leaf = {"link": "L1", "sender": "B", "path": "/mode", "modulations": {"qpsk": 25}}
    telemetry = {"gnmi": [{"address": radio.address, "links": [leaf]}]}
    write_plan(two_roads(), plan := tmp_path / "plan.json")
    inventory = tmp_path / "inventory.json"
    inventory.write_text(inventory_for(two_roads(), telemetry=telemetry).model_dump_json())
    return Settings(plan=plan, inventory=inventory, openflow="0", grpc="0", refine=False)


def test_grpc_and_gnmi_feed_one_core(settings, radio):
    with launch(settings) as running, Client(running.grpc) as client:
        assert not client.report([Report("L1", 50)]).confirmed
        with pytest.raises(InputError, match="unknown link"):
            client.report([Report("L1", 1), Report("L9", 1)])
        radio.set("/mode", "qpsk")
        status = next(status for status in client.watch() if status.links[0].capacity < 50)
    directions = [(d.sender, d.capacity, d.source) for d in status.links[0].directions]
    assert directions == [("A", 50, "grpc"), ("B", 25, "gnmi")]
    assert b'flowthin_link_capacity_mbps{link="L1",sender="B"} 25.0' in metrics.render(status)


def test_a_stream_ends_at_its_last_value_which_outlives_a_restart(settings):
    with launch(settings) as running, Client(running.grpc) as client:
        summary = client.stream([Report("L1", step % 100)] for step in range(1, 1041))
        assert (summary.accepted, summary.refused) == (1040, 0)
    with launch(settings) as running, Client(running.grpc) as client:
        assert client.status().tunnels[0].rate == pytest.approx(60 * 0.4)
        assert client.plan() == two_roads()
