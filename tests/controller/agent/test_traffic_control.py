"""Queues in the real kernel. Frames go in by a raw socket, and `tc` says what became of them."""

import json
import socket
import time
from contextlib import closing

import pytest

from controller.agent.netlink import open_netlink, qdisc_drops
from controller.agent.shaping import shaping_for
from controller.agent.tap import open_tap, waiting_frames
from controller.agent.traffic_control import PortError, TrafficControl, remove_all
from controller.telemetry import ethbn
from testbed import linux
from testbed.sandbox import Sandbox
from tests.controller.agent.configs import MAC, config, queue
from tests.testbed.waiting import eventually

pytestmark = [pytest.mark.switch, pytest.mark.usefixtures("machine")]


class Wire:
    """A veth pair, `port` and `radio`, in a namespace of its own."""

    def __init__(self, sandbox):
        self.sandbox = sandbox
        self.sh(
            f"ip link add port up address {MAC} type veth peer name radio; ip link set radio up"
        )
        self.socket = sandbox.inside(lambda: socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
        linux.deepen_buffers(self.socket)

    def sh(self, script):
        return self.sandbox.run(["sh", "-ec", script])

    def with_netlink(self, work):
        def inside():
            with open_netlink() as netlink:
                return work(netlink)

        return self.sandbox.inside(inside)

    def shape(self, *configs, between=lambda: None, mac=MAC):
        """As one agent would, from its start. Returns its counts."""

        def work(netlink):
            control = TrafficControl(netlink, "port", mac)
            for each in configs:
                wanted = shaping_for(each, each.ports[0], each.ports[0].capacity)
                control.limit(wanted.rate, wanted.overhead_bytes)
                for _ in control.changes(wanted):
                    between()
            return {count.number: count for count in control.counts()}

        return self.with_netlink(work)

    def send(self, *labels, payload=b"", size=1000):
        stack = [(label << 12 | 64).to_bytes(4) for label in labels[:-1]]
        stack.append((labels[-1] << 12 | 0x100 | 64).to_bytes(4))
        frame = bytes(range(12)) + b"\x88\x47" + b"".join(stack) + payload
        self.socket.sendto(frame.ljust(size, b"\0"), ("port", 0x8847))

    def queues(self):
        """Of the lanes by number, and of unknown labels as -1."""
        listed = json.loads(self.sh("tc -s -j qdisc show dev port"))
        leaves = (q for q in listed if q.get("parent", "").startswith("f2:"))
        return {int(q["parent"][3:], 16) - 16: q for q in leaves}

    def packets(self):
        return {number: leaf["packets"] for number, leaf in self.queues().items()}


@pytest.fixture
def wire():
    with closing(Sandbox()) as sandbox:
        wire = Wire(sandbox)
        with wire.socket:
            yield wire


def test_a_frame_joins_the_queue_of_its_tunnel_also_beneath_a_backups_label(wire):
    wire.shape(config())
    wire.send(100)
    wire.send(7777, 102)
    wire.send(100, 102)  # a backup's label that happens to be a lane's
    wire.send(999)
    wire.send(999, payload=(102 << 12 | 0x100).to_bytes(4))  # a payload that looks like a label
    assert wire.packets() == {0: 1, 2: 2, -1: 2}


def test_a_new_agent_takes_over_the_queues_without_a_frame_astray(wire):
    wire.shape(config())
    sent = []
    swapped = config(queue(2, 20), queue(1, 30), queue(3, None))
    counts = wire.shape(config(), swapped, between=lambda: sent.append(wire.send(102)))
    assert len(sent) > 10
    assert wire.packets() == {1: 0, 2: len(sent), 3: 0, -1: 0}
    assert (counts[2].sent_bytes, counts[2].dropped_packets) == (1000 * len(sent), 0)
    assert wire.sh("tc filter show dev port parent f2:").count("flowid") == 6


def backlogged(wire, wanted, labels):
    """Keep the queues of `labels` full for a while. Returns each queue's Mbit/s."""
    wire.shape(wanted)
    started = time.monotonic()
    while time.monotonic() < started + 1:
        for label in labels * 5:
            wire.send(label, size=1500)
        time.sleep(0.001)
    sent = {number: leaf["bytes"] for number, leaf in wire.queues().items()}
    return {number: 8e-6 * sent[number] / (time.monotonic() - started) / 0.1 for number in sent}


def slow(*queues, **more):
    """At a tenth of the rates, with queues that outlast a stall of the sender."""
    return config(*queues, scale=0.1, queue_ms=200, **more)


@pytest.mark.heavy
def test_a_lane_alone_borrows_the_link_but_no_more_than_its_ceiling(wire):
    assert 85 < backlogged(wire, slow(), [100])[0] < 101
    assert 34 < backlogged(wire, slow(queue(4, 15, ceiling=40)), [104])[4] < 42


@pytest.mark.heavy
def test_priority_takes_what_is_idle_and_leaves_others_their_floors(wire):
    rates = backlogged(wire, slow(queue(0, 10), queue(2, 60, priority=3)), [100, 102])
    assert rates[2] / (rates[0] + rates[2]) == pytest.approx(60 / 99, abs=0.03)


@pytest.mark.heavy
def test_floors_that_exceed_the_link_cannot_overload_it(wire):
    standing_by = queue(2, None, (0, 45, 90))
    assert 85 < sum(backlogged(wire, slow(queue(0, 90), standing_by), [100, 102]).values()) < 101


def test_all_drops_of_a_standing_queue_are_counted(wire):
    wanted = config(scale=0.01)
    wire.shape(wanted)
    for _ in range(80):
        wire.send(100, size=1500)
    eventually(lambda: not wire.queues()[0]["qlen"])
    dropped = wire.queues()[0]["drops"]
    assert wire.shape(wanted)[0].dropped_packets == dropped > 0
    handle = int(wire.queues()[0]["handle"].rstrip(":"), 16) << 16
    index = json.loads(wire.sh("ip -j link show port"))[0]["ifindex"]
    twice = wire.with_netlink(lambda netlink: [qdisc_drops(netlink, index, handle) for _ in "12"])
    assert twice == [dropped] * 2


def test_the_wrong_machine_is_left_alone(wire):
    with pytest.raises(PortError, match=f"it has the address {MAC} here"):
        wire.shape(config(), mac="02:00:00:00:00:0b")
    assert "htb" not in wire.sh("tc qdisc")


def test_clearing_removes_only_an_agents_queues(wire):
    wire.shape(config())
    wire.sh("tc qdisc add dev radio root handle 1: htb")
    assert wire.with_netlink(remove_all) == ["port"]
    assert wire.sh("tc qdisc").count("htb") == 1


def test_the_tap_gives_arriving_notifications_with_their_tags_and_nothing_else(wire):
    frames = [ethbn.encode(ethbn.Notification(100, 40, vlan=vlan)) for vlan in (0, 7)]
    with wire.sandbox.inside(lambda: open_tap("port")) as tap:
        wire.socket.sendto(frames[0], ("port", ethbn.ETHERTYPE))
        wire.socket.sendto(bytes(60), ("radio", 0x0800))
        for frame in frames:
            wire.socket.sendto(frame, ("radio", ethbn.ETHERTYPE))
        assert list(waiting_frames(tap)) == frames
