"""Switches that misbehave, and packets that reach the controller."""

import socket
import ssl

import pytest
from hypothesis import given
from hypothesis import strategies as st
from os_ken.lib.packet import arp, ethernet, icmpv6, ipv4, ipv6, packet

from controller.core.reports import Report
from controller.core.sites import Table
from controller.inventory import Site
from controller.openflow.neighbours import ask_for_receiver, hear_site
from controller.telemetry.ethbn import Notification, encode
from tests.certificates import Authority
from tests.controller.model_network import SITE_PORT, inventory_for, two_roads
from tests.controller.model_switch import ModelSwitch
from tests.controller.wire import Rack, eventually

HOST_MAC, GATEWAY_MAC = "02:00:00:00:00:09", "02:66:00:00:00:01"
SITE = Site(port=SITE_PORT, prefixes=["10.0.1.0/24"], gateway="10.0.1.254", gateway6="fe80::1")


@pytest.fixture
def rack(tmp_path):
    return Rack(tmp_path, two_roads())


def frame(ethertype, *layers):
    built = packet.Packet(protocols=[ethernet.ethernet(src=HOST_MAC, ethertype=ethertype), *layers])
    built.serialize()
    return bytes(built.data)


def solicitation(target):
    header = ipv6.ipv6(nxt=58, hop_limit=255, src="fe80::9", dst="ff02::1:ff00:1")
    return frame(0x86DD, header, icmpv6.icmpv6(135, data=icmpv6.nd_neighbor(dst=target)))


def test_a_second_switch_with_the_same_id_is_turned_away(rack):
    with rack.running() as controller:
        impostor = ModelSwitch(dpid=1, live={})
        rack.plug_in(impostor).thread.join(10)
        assert controller.status().errors == {"duplicate_datapath_id": 1}
        assert impostor.modifications == 0
        assert controller.report([Report("L1", share=0.5)]).result(10).confirmed


def test_a_switch_that_returns_before_it_is_missed_is_repaired(rack):
    with rack.running() as controller:
        before, switch = rack.network.contents(), rack.network.switches["A"]
        rack.cables["A"].hung = True
        switch.wipe()
        rack.plug_in(switch)
        eventually(lambda: controller.status().switches[0].connections == 2)
        rack.wait_until_ready()
        assert rack.network.contents() == before


def test_a_hung_switch_is_dropped_and_the_others_go_on(rack, monkeypatch):
    with rack.running() as controller:
        monkeypatch.setattr("controller.openflow.connection.ANSWER_WITHIN", 1.0)
        rack.cables["A"].hung = True
        decision = controller.report([Report("L1", share=0.5)]).result(20)
        assert (decision.confirmed, rack.load("L1", "B")) == (False, 30)
        assert "switch A: it has not answered" in decision.detail


@pytest.mark.parametrize(
    "noise", [b"GET / HTTP/1.1\r\n\r\n" * 2000, b"\4\0\0\x08\0\0\0\0", bytes(8)]
)
def test_a_peer_that_is_no_switch_harms_nobody(rack, noise):
    with rack.running() as controller:
        host, port = rack.address.split(":")
        with socket.create_connection((host, int(port))) as peer:
            peer.sendall(noise)
            rack.wait_for_error("handshake_failed")
        rack.plug_in(ModelSwitch(dpid=99, live={}))
        rack.wait_for_error("unknown_switch")
        assert controller.status().ready


def test_tls_admits_only_certificates_of_our_authority(rack, tmp_path):
    (tmp_path / "other").mkdir()
    ours, theirs = Authority(tmp_path), Authority(tmp_path / "other")

    def client(authority):
        context, files = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), authority.issue("switch")
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.load_cert_chain(files.cert, files.key)
        return context

    with rack.running(tls=ours.issue("controller")) as controller:
        rack.plug_in(rack.network.switches["A"], client(ours))
        rack.plug_in(rack.network.switches["B"], client(theirs))
        rack.wait_for_error("handshake_failed")
        eventually(lambda: controller.status().switches[0].state == "ready")
        assert rack.network.switches["B"].modifications == 0


def test_port_status_cuts_a_link(rack):
    with rack.running() as controller:
        (node, port), _ = rack.network.set_link("L1", up=False)
        rack.cables[node].port_changed(port)
        eventually(lambda: controller.status().links[0].cut)
        rack.wait_until_ready()
        assert [tunnel.rate for tunnel in controller.status().tunnels] == [0, 40]


def test_bandwidth_notifications_count_from_radios_but_not_from_sites(rack):
    with rack.running() as controller:
        rack.cables["A"].packet_in(SITE_PORT, encode(Notification(100, 0)))
        rack.cables["A"].packet_in(1, encode(Notification(100, 50)))
        eventually(lambda: controller.status().tunnels[0].rates == pytest.approx((30, 60)))
        assert controller.status().tunnels[1].rates == (40, 40)


def test_counters_become_measured_rates(rack):
    with rack.running() as controller:
        eventually(lambda: controller.status().tunnels[0].measured == 0)
        rack.network.switches["A"].passed_bytes = 10**6
        assert 0.1 < eventually(lambda: controller.status().tunnels[0].measured) < 10
        assert controller.status().switches[0].dropped_packets == 7


def test_the_neighbour_is_asked_for_learned_and_remembered(tmp_path):
    inventory = inventory_for(plan := two_roads())
    switches = inventory.switches | {"A": inventory.switches["A"].replace(site=SITE)}
    rack = Rack(tmp_path, plan, inventory.replace(switches=switches))
    with rack.running():
        cable, switch = rack.cables["A"], rack.network.switches["A"]
        cable.packet_in(1, frame(0x0800, ipv4.ipv4(dst="10.0.1.7")), table=Table.DELIVER)
        (question,) = eventually(lambda: cable.packets_out)
        assert packet.Packet(question).get_protocol(arp.arp).dst_ip == "10.0.1.7"
        cable.packet_in(SITE_PORT, frame(0x0806, arp.arp(opcode=2, src_mac=HOST_MAC)))
        eventually(
            lambda: bytes.fromhex(HOST_MAC.replace(":", "")) in b"".join(switch.contents()[0])
        )
    written = rack.modifications
    with rack.running():
        assert rack.modifications == written


def test_only_solicitations_for_the_gateway_are_answered():
    heard = hear_site(solicitation("fe80::1"), SITE, GATEWAY_MAC)
    advert = packet.Packet(heard.answer).get_protocol(icmpv6.icmpv6)
    assert (advert.type_, advert.data.dst, advert.data.option.hw_src) == (
        136,
        "fe80::1",
        GATEWAY_MAC,
    )
    assert hear_site(solicitation("fe80::2"), SITE, GATEWAY_MAC).answer is None


@given(st.integers(0, 80), st.binary(max_size=40), st.integers(0, 80))
def test_a_mangled_frame_from_a_site_raises_nothing(start, noise, length):
    good = solicitation("fe80::1")
    mangled = (good[:start] + noise + good[start + len(noise) :])[: 20 + length]
    assert hear_site(mangled, SITE, GATEWAY_MAC).neighbour in (None, mangled[6:12].hex(":"))
    assert isinstance(ask_for_receiver(mangled, SITE, GATEWAY_MAC), bytes | None)
