"""Controllers that are elected through a real etcd, before real switches."""

import re
import signal
from contextlib import ExitStack, closing, suppress

from controller.api.client import Client, UnreachableError
from controller.core.reports import Report
from controller.core.status import Role
from controller.settings import Settings
from planner.formats import dump_plan
from testbed.agents import Agents
from testbed.links import Condition
from testbed.sandbox import RUN, Service, python_module


class Standbys(ExitStack):
    """The controllers are numbered. `client` follows the leader, and `clients` call one each."""

    def __init__(self, network, cluster, inventory, size=2):
        super().__init__()
        self.network, sandbox, numbers = network, network.sandbox, range(size)
        sandbox.file("plan.json").write_text(dump_plan(network.plan))
        sandbox.file("inventory.json").write_text(inventory.model_dump_json())
        for number in numbers:
            settings = Settings(
                plan=RUN / "plan.json",
                inventory=RUN / "inventory.json",
                openflow=f"unix:{RUN}/openflow-{number}",
                grpc=f"unix:{RUN}/grpc-{number}",
                scale=network.scale,
                etcd=cluster.addresses,
                etcd_prefix=f"/{sandbox.pid}",
            )
            sandbox.file(f"settings-{number}.json").write_text(settings.model_dump_json())
        self.services = [self._launch(number) for number in numbers]
        addresses = [f"unix:{sandbox.file(f'grpc-{number}')}" for number in numbers]
        self.client = self.enter_context(Client(addresses))
        self.clients = [self.enter_context(Client(address)) for address in addresses]
        if inventory.dataplane.enforce == "queues":
            self.enter_context(closing(_agents(network, inventory.switches, numbers)))
        network.switches.connect(*(f"unix:{RUN}/openflow-{number}" for number in numbers))
        sandbox.run(["ovs-appctl", "vlog/set", "vconn:console:dbg"])
        sandbox.run(["ovs-appctl", "vlog/disable-rate-limit", "vconn"])

    def leader(self):
        """Its number, once all is in force and the others stand by."""
        found = []

        def is_settled():
            with suppress(UnreachableError):
                said = [client.status() for client in self.clients]
                found[:] = [n for n, status in enumerate(said) if status.role is Role.LEADER]
                now = said[found[0]] if len(found) == 1 else None
                shaped = now and not any(agent.explanation for agent in now.agents)
                return shaped and now.ready and now.settled and now.standbys == len(said) - 1

        self.services[0].wait_until(is_settled)
        return found[0]

    def fade(self, link, share):
        self.network.links.change({link: Condition(share, None)})
        assert self.client.report([Report(link, share=share)]).confirmed

    def signal(self, number, which):
        self.services[number].process.send_signal(which)
        self._last_signal = which

    def revive(self, number):
        """Undo the last signal."""
        if self._last_signal == signal.SIGSTOP:
            self.signal(number, signal.SIGCONT)
        else:
            self.services[number].process.wait()
            self.services[number] = self._launch(number)

    def changes_sent(self):
        """By the switches' own count, which includes those that they refused."""
        log = self.network.sandbox.file("switch.log").read_text()
        return len(re.findall("received: OFPT_(?:FLOW|GROUP|METER)_MOD", log))

    def tables(self):
        return {node: self.network.switches.tables(node) for node in self.network.layout.stations}

    def _launch(self, number):
        command = python_module("controller", RUN / f"settings-{number}.json")
        return Service(self.network.sandbox, f"controller-{number}", command, net=None)


def _agents(network, nodes, numbers):
    class OfAllControllers(Agents):
        def settings(self, node):
            return super().settings(node).replace(grpc=[f"unix:{RUN}/grpc-{n}" for n in numbers])

    return OfAllControllers(network, nodes)
