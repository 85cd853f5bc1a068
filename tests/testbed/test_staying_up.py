"""Restarts, plan swaps and repairs, on real switches and under traffic."""

import re
import time

import pytest

from controller.settings import Settings
from planner.formats import write_plan
from testbed.emulation import open_emulation
from testbed.network import open_network
from testbed.options import Transport
from testbed.requirements import EmulationError
from testbed.sandbox import Service, python_module
from testbed.traffic import Stream
from tests.certificates import Authority
from tests.testbed.plans import ON_SWITCHES, one_way, two_ways
from tests.testbed.waiting import assert_delivers, eventually

pytestmark = ON_SWITCHES

BOTH_WAYS = [Stream("A", "D", 35), Stream("D", "A", 35)]
DEEP_BUCKETS = {"transport": Transport.TCP}
"""So that the meters pass what the sender makes up for after a stall of the machine."""


def all_tables(network):
    return {node: network.switches.tables(node) for node in network.layout.stations}


def writes_so_far(network):
    """The switches' own count of the changes that they were sent."""
    log = network.sandbox.file("switch.log").read_text()
    return len(re.findall(r"received: OFPT_(?:FLOW|GROUP|METER)_MOD", log))


def assert_nothing_lost(traffic):
    tally = traffic.stop()
    assert tally.sent.min() > 100
    assert tally.received.tolist() == tally.sent.tolist()


def test_a_restart_in_a_storm_loses_no_packet_and_rewrites_nothing():
    with open_emulation(two_ways(), scale=0.1, **DEEP_BUCKETS) as emulation:
        network = emulation.network
        network.sandbox.run(["ovs-appctl", "vlog/set", "vconn:console:dbg"])
        network.sandbox.run(["ovs-appctl", "vlog/disable-rate-limit", "vconn"])
        emulation.fade("ab", 0.5)
        emulation.settle()
        traffic = network.send(BOTH_WAYS)
        tables, writes = all_tables(network), writes_so_far(network)
        assert writes > 0
        emulation.controller.kill()
        time.sleep(0.5)
        emulation.controller.restart()
        assert emulation.settle().tunnels[0].rate == pytest.approx(40)
        assert_nothing_lost(traffic)
        assert (all_tables(network), writes_so_far(network)) == (tables, writes)


def test_a_plan_swap_with_room_for_both_loses_no_packet():
    upper, lower = one_way(["ab", "bd"]), one_way(["ac", "cd"])
    with open_emulation(upper, scale=0.2, **DEEP_BUCKETS) as emulation:
        network, controller = emulation.network, emulation.controller
        tables, traffic = all_tables(network), network.send(BOTH_WAYS)
        time.sleep(0.3)
        controller.client.deploy(lower)
        time.sleep(0.3)
        assert network.links.counters()["cd"][0].passed > 0
        controller.write_plan(upper)
        controller.reload()
        controller.wait_until(lambda now: now.tunnels[0].route == ("ab", "bd") and now.settled)
        time.sleep(0.3)
        assert_nothing_lost(traffic)
        assert all_tables(network) == tables


def test_a_change_and_its_reversal_leave_identical_tables():
    with open_emulation(two_ways(), scale=0.1) as emulation:
        traffic, tables = emulation.network.send(BOTH_WAYS), all_tables(emulation.network)
        for change, reversal in (
            (lambda: emulation.fade("ab", 0.3), lambda: emulation.fade("ab", 0)),
            (lambda: emulation.fade("cd", 1), lambda: emulation.fade("cd", 0)),
            (lambda: emulation.cut("bd"), lambda: emulation.restore("bd")),
        ):
            change()
            emulation.settle()
            assert all_tables(emulation.network) != tables
            reversal()
            emulation.settle()
            # A busy meter gets its full bucket back only once its counters have been read.
            eventually(lambda: all_tables(emulation.network) == tables)
        assert traffic.delivered(0.5).all()


def test_a_wiped_switch_is_repaired_within_two_seconds_of_connecting():
    with open_emulation(two_ways(), scale=0.1) as emulation:
        switches, traffic = emulation.network.switches, emulation.network.send(BOTH_WAYS)
        emulation.fade("ab", 0.5)
        tables = switches.tables("A")
        target = switches.vsctl("get-controller", "s1").strip()
        switches.vsctl("del-controller", "s1")
        for command in ("del-flows", "del-groups", "del-meters"):
            switches.ofctl(command, "A")
        assert switches.tables("A") == []
        deadline = time.monotonic() + 2
        switches.vsctl("set-controller", "s1", target)
        while switches.tables("A") != tables:
            assert time.monotonic() < deadline
        assert_delivers(traffic, 35, 35)


FOREIGN_MATCHES = """
    ip,nw_ttl=1 ip,nw_frag=yes ipv6,nw_frag=later mpls,mpls_ttl=1 tcp,tp_dst=0x100/0xf00
    tcp,tcp_flags=+syn-ack ip,ct_state=+trk+new,ct_mark=5 reg3=7/15,xreg0=1 tun_id=5,pkt_mark=3
    tun_src=10.0.0.1 vlan_tci=0x1000/0x1000 dl_vlan=7,dl_vlan_pcp=3 vlan_tci=0x2000/0x2000 conj_id=4
    packet_type=(1,0x800),nw_dst=10.0.0.0/8 packet_type=(0,0) dl_type=0x894f,nsh_spi=5
    icmp6,icmp_type=135,nd_target=fe80::1 ip,nw_src=10.0.0.1/255.0.255.255 actset_output=2
    rarp,arp_op=3 in_port=LOCAL ipv6,ipv6_label=5/7,nw_ecn=1 arp,arp_sha=00:00:00:00:00:01
""".split()  # noqa: SIM905


def test_foreign_entries_of_any_kind_are_deleted():
    with open_emulation(two_ways(), scale=0.1) as emulation:
        switches = emulation.network.switches
        tables = switches.tables("A")
        emulation.controller.kill()
        switches.ofctl("add-meter", "A", "meter=900,pktps,band=type=drop,rate=5")
        switches.ofctl("add-group", "A", "group_id=900,type=all,bucket=dec_ttl,output:2")
        switches.ofctl("add-group", "A", "group_id=901,type=indirect,bucket=group:900")
        switches.ofctl("add-flow", "A", "table=200,cookie=7,actions=meter:900,group:901")
        for number, fields in enumerate(FOREIGN_MATCHES):
            switches.ofctl("add-flow", "A", f"priority={500 + number},{fields},actions=drop")
        assert len(switches.tables("A")) == len(tables) + 4 + len(FOREIGN_MATCHES)
        emulation.controller.restart()
        assert "switch_rejected_message" not in emulation.settle().errors
        assert switches.tables("A") == tables


def test_only_a_switch_with_a_trusted_certificate_is_programmed(tmp_path):
    for name in ("ours", "theirs"):
        (tmp_path / name).mkdir()
    ours, theirs = Authority(tmp_path / "ours"), Authority(tmp_path / "theirs")
    settings = Settings(
        plan=tmp_path / "plan.json",
        inventory=tmp_path / "inventory.json",
        tls=ours.issue("controller"),
    )
    with open_network(one_way(), scale=0.1) as network:
        write_plan(network.plan, settings.plan)
        settings.inventory.write_text(network.layout.inventory().model_dump_json())
        (tmp_path / "settings.json").write_text(settings.model_dump_json())
        # The controller runs in the switches' own network, on its private loopback.
        command = python_module("controller", tmp_path / "settings.json")
        controller = Service(network.sandbox, "controller", command)
        ping = ("A", "ping", "-c1", "-i0.2", network.layout.station("D").address)

        def present(tls):
            network.switches.vsctl("set-ssl", str(tls.key), str(tls.cert), str(settings.tls.ca))
            network.switches.connect(f"ssl:{settings.openflow}")

        present(theirs.issue("stranger"))
        controller.wait_until(lambda: "certificate" in controller.log().lower())
        assert not any(all_tables(network).values())
        with pytest.raises(EmulationError, match=" 0 received"):
            network.run(*ping, "-W0.2")
        present(ours.issue("switch"))
        controller.wait_until(lambda: all(all_tables(network)[node] for node in "ABD"))
        assert "received" in network.run(*ping, "-w10")
