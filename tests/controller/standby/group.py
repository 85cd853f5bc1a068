"""Controllers as processes, each with ways of its own to etcd, the model switches and clients."""

import threading
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_5 as ofp

from controller.api.client import Client, UnreachableError
from controller.core.status import Role
from tests.controller.standby.cluster import Process
from tests.controller.standby.fork_server import ForkServer
from tests.controller.standby.relay import Relay
from tests.controller.wire import Cable, Rack, eventually

_CHANGES = ofp.OFPT_FLOW_MOD, ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD


class Written(NamedTuple):
    """A change that a switch has accepted."""

    node: str
    message: bytes
    controller: int
    is_primary: bool
    generation: int


class Controller(Process):
    """`cut_from` may hold "etcd", "switches" and "clients"."""

    def __init__(self, group, number, folder, cluster):
        def way(target, to):
            return group.enter_context(closing(Relay(target, lambda _: to in self.cut_from)))

        self.number, self.cut_from = number, set()
        members = cluster.addresses[number:] + cluster.addresses[:number]
        settings = group.rack.settings.replace(
            openflow=f"unix:{folder}/o{number}",
            grpc=f"unix:{folder}/g{number}",
            etcd=[way(member, "etcd").address for member in members],
            refine=True,
        )
        self.openflow = way(settings.openflow, "switches").address
        self.grpc = way(settings.grpc, "clients").address
        self.client = group.enter_context(Client(settings.grpc, timeout=5))
        (file := folder / f"settings-{number}.json").write_text(settings.model_dump_json())
        super().__init__(file, folder / f"log-{number}")
        self._forks = group.forks
        group.callback(self.kill)

    def _spawn(self):
        return self._forks.start(self.command, self.log)


class Group(ExitStack):
    """`events` gets each change that a switch accepts, in order, and whatever others add."""

    def __init__(self, folder, cluster, plan, size=3):
        super().__init__()
        self.rack, self.cluster = Rack(folder, plan), cluster
        self.events, self.refused = [], 0
        self._lock, self._closing = threading.Lock(), threading.Event()
        self.forks = self.enter_context(closing(ForkServer()))
        self.controllers = [Controller(self, n, folder, cluster) for n in range(size)]
        self.client = self.enter_context(Client([c.grpc for c in self.controllers], timeout=15))
        self.callback(self._closing.set)
        for controller in self.controllers:
            controller.start()
            for node in self.rack.network.switches:
                threading.Thread(target=self._connect, args=(node, controller), daemon=True).start()

    def mend(self):
        self.cluster.mend()
        for controller in self.controllers:
            controller.cut_from.clear()
            controller.start()

    def leader(self):
        """Once it has programmed the switches, and all others stand by."""

        def sole_leader():
            for controller in self.controllers:
                assert not controller.has_failed, controller.log.read_text()[-2000:]
            with suppress(UnreachableError):
                said = {controller: controller.client.status() for controller in self.controllers}
                match [(c, status) for c, status in said.items() if status.role is Role.LEADER]:
                    case [(leader, status)] if status.ready and status.settled:
                        return leader if status.standbys == len(said) - 1 else None
            return None

        return eventually(sole_leader, 60, every=0.2)

    def _connect(self, node, controller):
        """As a switch does: again whenever the connection has ended."""
        group, switch = self, self.rack.network.switches[node]

        class Watched(Cable):
            def deliver(self, data):
                with switch.lock:
                    with group._lock:
                        before, answers = switch.modifications, switch.handle(data, self)
                        if switch.modifications > before:
                            is_primary = switch.roles.get(self) == ofp.OFPCR_ROLE_MASTER
                            by = controller.number, is_primary, switch.generation
                            group.events.append(Written(node, data, *by))
                        elif data[1] in _CHANGES:
                            group.refused += 1
                    self.send(b"".join(answers))

        while not self._closing.wait(0.2):
            with suppress(OSError), closing(Watched(switch, controller.openflow)) as cable:
                cable.thread.join()
