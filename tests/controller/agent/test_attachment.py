"""A real agent and the real gRPC service, around a controller that only takes notes."""

import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest

from controller.agent.loop import Agent
from controller.agent.settings import AgentSettings
from controller.api.server import serve
from planner.errors import InputError
from testbed.gnmi_server import GnmiServer
from tests.certificates import Authority
from tests.controller.agent.configs import config
from tests.testbed.waiting import eventually


class Host:
    """Sends each agent `config`. By default it has no ports, and so needs no privileges."""

    def __init__(self, sent=None, leads=True, **changes):
        self.leads = leads
        self.config = sent or config(ports=(), **changes)
        self.reports, self.errors, self.partings = queue.SimpleQueue(), [], []

    def attach_agent(self, greeting, send):
        self.send = send
        if self.leads:
            send(self.config)

    def agent_reported(self, report):
        self.reports.put(report)

    def detach_agent(self, node, why):
        self.partings.append(why)

    def count_error(self, kind, detail):
        self.errors.append(detail)

    def confirmation(self):
        while not (report := self.reports.get(timeout=20)).revision:
            pass
        return report

    def serving(self, tls=None):
        return serve(self, "127.0.0.1:0", tls, agents=self)


@contextmanager
def agent(*addresses, **settings):
    running = Agent(AgentSettings(node="A", grpc=addresses, **settings))
    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(running.run)
        try:
            yield
        finally:
            running.stop()
    ended.result()


def test_with_tls_only_an_agent_of_the_same_authority_attaches(tmp_path, caplog):
    ours, host = Authority(tmp_path), Host()
    foreign = Authority(tmp_path, "other").issue("stranger").replace(ca=ours.ca)
    with host.serving(ours.issue("server")) as address:
        with agent(address, tls=foreign):
            eventually(lambda: "no controller" in caplog.messages)
        assert host.partings == []
        with agent(address, tls=ours.issue("agent")):
            assert host.confirmation().revision == 1
        eventually(lambda: host.partings == ["its connection was closed"])


def test_an_agent_without_tls_is_told_the_flags_that_it_lacks(tmp_path, caplog):
    with Host().serving(Authority(tmp_path).issue("server")) as address, agent(address):
        eventually(lambda: "no controller" in caplog.messages)
    complaint = caplog.records[caplog.messages.index("no controller")].fields["detail"]
    assert complaint.endswith("if it uses TLS, give --tls-cert, --tls-key and --tls-ca")


def test_clear_text_beyond_loopback_is_refused():
    with pytest.raises(InputError, match="in clear text"):
        Agent(AgentSettings(node="A", grpc=("192.0.2.1:50051",)))


def test_a_deposed_leader_is_ignored_also_after_a_restart(tmp_path):
    old, new, state = Host(generation=4), Host(generation=5, revision=9), tmp_path / "state"
    with old.serving() as deposed, new.serving() as leader:
        with agent(leader, state=state):
            new.confirmation()
        new.reports = queue.SimpleQueue()
        with agent(deposed, leader, state=state):
            assert new.confirmation().revision == 9
    assert old.partings
    while not old.reports.empty():
        report = old.reports.get()
        assert (report.generation, report.revision) == (5, 0)


def test_a_new_leader_is_followed_while_the_old_one_seems_connected():
    old, new = Host(generation=4), Host(leads=False, generation=5, revision=9)
    with old.serving() as first, new.serving() as second, agent(f"{first},{second}"):
        old.confirmation()
        assert new.reports.get(timeout=20).revision == 0
        new.send(new.config)
        assert new.confirmation().revision == 9
        eventually(lambda: len(old.partings) > 1)
        assert (new.confirmation().generation, new.partings) == (5, [])


def test_a_second_agent_for_a_node_is_turned_away():
    host = Host()
    with host.serving() as address, agent(address):
        host.confirmation()
        with agent(address):
            eventually(lambda: "another agent is attached for node 'A'" in host.errors)
        assert host.partings == []


def missing_interface():
    return config(ports=(replace(config().ports[0], interface="no-such-port"),))


def test_a_port_that_cannot_be_shaped_is_reported():
    host = Host(missing_interface())
    with host.serving() as address, agent(address):
        (port,) = host.confirmation().ports
    assert port.fault == "no-such-port: there is no such interface on the agent's machine"


def test_an_agent_asks_its_own_gnmi_radio(tmp_path):
    host, path, radio = Host(missing_interface()), "/radio/capacity", f"unix:{tmp_path}/gnmi"
    leaves = f"[{{link: L1, path: {path}}}, {{link: elsewhere, path: /other}}]"
    telemetry = f"telemetry: {{gnmi: [{{address: '{radio}', links: {leaves}}}]}}"
    (inventory := tmp_path / "inventory.yaml").write_text("switches: {A: {dpid: 1}}\n" + telemetry)
    with GnmiServer(radio) as server, host.serving() as address:
        server.set(path, 42.0)
        with agent(address, inventory=inventory):
            eventually(lambda: host.confirmation().ports[0].capacity == pytest.approx(42))


def test_a_file_that_is_no_state_is_not_overwritten(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        Agent(AgentSettings(node="A", state=notes))
