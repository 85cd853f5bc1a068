"""Model switches on real sockets, before a real controller."""

import socket
import struct
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

from controller.launcher import launch
from controller.settings import Settings
from planner.formats import write_plan
from tests.controller.model_network import ModelNetwork, inventory_for
from tests.controller.model_switch import message


def eventually(condition, seconds=20, every=0.01):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(every)
    return result


class Cable:
    """One OpenFlow connection of a model switch."""

    def __init__(self, switch, address, tls=None):
        host, port = address.split(":")
        self.switch, self.packets_out, self.hung = switch, [], False
        self._socket = socket.create_connection((host, int(port)))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self._socket = tls.wrap_socket(self._socket)
        self.send(message(ofp.OFPT_HELLO, 0))
        self.thread = threading.Thread(target=self._answer, daemon=True)
        self.thread.start()

    def send(self, data):
        self._socket.sendall(data)

    def port_changed(self, port):
        self.send(message(ofp.OFPT_PORT_STATUS, 0, b"\2" + bytes(7) + self.switch.port_desc(port)))

    def packet_in(self, port, frame, table=0):
        match = bytearray()
        parser.OFPMatch(in_port=port).serialize(match, 0)
        head = struct.pack("!IHBBQ", ofp.OFP_NO_BUFFER, len(frame), 1, table, 0)
        self.send(message(ofp.OFPT_PACKET_IN, 0, head + match + bytes(2) + frame))

    def close(self):
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self.thread.join()
        self._socket.close()

    def _answer(self):
        with suppress(OSError), self._socket.makefile("rb") as stream:
            while header := stream.read(8):
                data = header + stream.read(int.from_bytes(header[2:4]) - 8)
                if header[1] == ofp.OFPT_PACKET_OUT:
                    self.packets_out.append(data[48:])
                elif not self.hung:
                    self.deliver(data)
        with self.switch.lock:
            self.switch.roles.pop(self, None)

    def deliver(self, data):
        with self.switch.lock:
            if answers := self.switch.handle(data, self):
                self.send(b"".join(answers))


class Rack:
    """Files and switches that outlast the controllers which are started on them."""

    def __init__(self, folder, plan, inventory=None):
        inventory = inventory or inventory_for(plan)
        self.network, self.cables = ModelNetwork(plan, inventory), {}
        self.settings = Settings(
            plan=folder / "plan.json",
            inventory=folder / "inventory.json",
            openflow="127.0.0.1:0",
            grpc="127.0.0.1:0",
            refine=False,
        )
        self.state = folder / "plan.state.json"
        write_plan(plan, self.settings.plan)
        self.settings.inventory.write_text(inventory.model_dump_json(exclude_defaults=True))

    @property
    def modifications(self):
        return sum(switch.modifications for switch in self.network.switches.values())

    @contextmanager
    def running(self, **settings):
        for switch in self.network.switches.values():
            switch.generation = None  # each run has another port, and would wait for the last
        with ExitStack() as self._cleanup:
            running = self._cleanup.enter_context(launch(self.settings.replace(**settings)))
            self.controller, self.address = running.controller, running.openflow
            if "tls" not in settings:
                for node, switch in self.network.switches.items():
                    self.cables[node] = self.plug_in(switch)
                self.wait_until_ready()
            yield running.controller

    def plug_in(self, switch, tls=None):
        cable = Cable(switch, self.address, tls)
        self._cleanup.callback(cable.close)
        return cable

    def wait_until_ready(self):
        eventually(lambda: (status := self.controller.status()).ready and status.settled)

    def wait_for_error(self, kind):
        eventually(lambda: kind in self.controller.status().errors)

    def load(self, link, sender):
        return round(self.network.loads()[link, sender], 1)
