"""Shadow mode decides as a live controller does, and touches nothing."""

import pytest
import yaml

from controller.api.client import Client
from controller.api.metrics import render
from controller.core.reports import Report
from controller.launcher import launch
from controller.settings import Settings
from planner.errors import InputError
from planner.formats import write_plan
from testbed.snmp_agent import free_udp_ports, run_agent
from tests.controller.model_network import two_roads
from tests.controller.telemetry.snmp.radios import af60
from tests.controller.wire import Rack, eventually


@pytest.fixture
def settings(tmp_path):
    write_plan(two_roads(), tmp_path / "plan.json")
    (tmp_path / "radios.yaml").write_text("telemetry: {}")
    files = {"plan": tmp_path / "plan.json", "inventory": tmp_path / "radios.yaml"}
    return Settings(**files, grpc="127.0.0.1:0", refine=False, shadow=True)


def outcome(controller, reports):
    decision, status = controller.report(reports).result(30), controller.status()
    rates = [tunnel.rates for tunnel in status.tunnels]
    kept = [demand.kept for demand in status.demands]
    return decision.confirmed, decision.tunnels_changed, status.inside_plan, rates, kept


def test_it_would_do_what_a_live_controller_does_and_leaves_that_one_alone(settings, tmp_path):
    rack = Rack(tmp_path, two_roads())
    with rack.running() as live, launch(settings.replace(openflow=rack.address)) as shadow:
        eventually(lambda: shadow.controller.status().ready)
        for fades in ({"L1": 0.5}, {"L1": 0.1, "L2": 0}, {"L1": 1, "L2": 1}):
            reports = [Report(link, share=share) for link, share in fades.items()]
            assert outcome(shadow.controller, reports) == outcome(live, reports)
        assert shadow.openflow == ""
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with launch(settings) as shadow, Client(shadow.grpc) as client:
        assert "nothing was sent" in client.report([Report("L1", share=0)]).detail
        renumbered = two_roads().replace(links=two_roads().links[::-1])
        assert client.deploy(renumbered).confirmed
        status = client.status()
    assert (status.shadow, status.switches) == (True, ())
    assert not any(link.cut for link in status.links)
    assert b"flowthin_shadow 1.0" in render(status)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_a_source_that_has_never_spoken_is_loud_everywhere(settings, cli, tmp_path):
    radio = {"address": f"127.0.0.1:{free_udp_ports(1)[0]}", "link": "L1"}
    device = {"address": f"unix:{tmp_path}/absent", "links": [{"link": "L2", "path": "/rate"}]}
    telemetry = {"snmp": {"radios": [radio]}, "gnmi": [device], "eth_bn": {"expect": ["L3"]}}
    settings.inventory.write_text(yaml.safe_dump({"telemetry": telemetry}))
    with launch(settings) as running:
        eventually(lambda: len(running.controller.status().errors) == 2)
        status, shown = running.controller.status(), cli("status", "--grpc", running.grpc).out
    assert sorted(status.errors) == ["gnmi_connection", "snmp_no_answer"]
    ways = [link.directions[0] for link in status.links]
    assert [(way.source, way.stale) for way in ways] == [
        (source, True) for source in ("snmp", "gnmi", "eth-bn")
    ]
    assert "shadow mode" in shown
    assert "3 links never reported" in " ".join(shown.split())
    assert render(status).count(b'flowthin_link_never_reported{link="L1",sender="A"} 1.0') == 1


def test_a_lost_peer_is_recorded_as_an_outage(settings, tmp_path):
    peer, recording = "02:00:00:00:00:01", tmp_path / "capacities.csv"
    with run_agent(af60(peer, 60, 60), ["rocommunity public 127.0.0.1"]) as agent:
        radio = {"address": agent.address, "link": "L1", "interval": 0.1}
        settings.inventory.write_text(yaml.safe_dump({"telemetry": {"snmp": {"radios": [radio]}}}))
        with launch(settings.replace(record=recording)):
            eventually(lambda: "L1,60,\n" in recording.read_text())
            agent.set(af60(peer, None, None))
            eventually(lambda: "L1,0,\n" in recording.read_text())


def test_bad_settings_are_refused(settings, tmp_path):
    for change, message in (
        ({"state": tmp_path / "state.json"}, "keeps no state"),
        ({"record": settings.plan}, "also an input"),
        ({"record": tmp_path / "absent" / "r.csv"}, "folder does not exist"),
        ({"shadow": False, "openflow": "127.0.0.1:0"}, "needs an unknown switch"),
    ):
        with pytest.raises(InputError, match=message), launch(settings.replace(**change)):
            pass
