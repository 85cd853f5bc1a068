"""An agent beside each switch of a testbed."""

import json
import subprocess
from collections.abc import Iterable

from controller.agent.settings import AgentSettings
from planner.errors import InputError
from testbed.network import EmulatedNetwork
from testbed.sandbox import RUN, Service, python_module

AGENTS_SOCKET = f"unix:{RUN}/agents.sock"
MOST_AGENTS = 100


def require_few_enough(nodes: int) -> None:
    if nodes > MOST_AGENTS:
        raise InputError(
            f"the testbed runs agents for at most {MOST_AGENTS} nodes", remedy="enforce with meters"
        )


class Agents:
    """Each is a process of its own, as on a real switch."""

    def __init__(self, network: EmulatedNetwork, nodes: Iterable[str]) -> None:
        self._layout, self.nodes = network.layout, tuple(nodes)
        command = python_module("testbed.agents_process")
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        self._service = Service(network.sandbox, "agents", command, **pipes)
        self.running: set[str] = set()
        for node in self.nodes:
            self.start(node)

    def settings(self, node: str) -> AgentSettings:
        state = RUN / f"agent-{self._layout.station(node).number}.json"
        return AgentSettings(node=node, grpc=(AGENTS_SOCKET,), state=state)

    def start(self, node: str) -> None:
        """Start the agent of `node` again, with the state that it left."""
        self.signal(node, 9)
        self._ask({"node": node, "settings": self.settings(node).model_dump(mode="json")})
        self.running.add(node)

    def signal(self, node: str, number: int) -> None:
        """End the agent of `node` with a signal, if it runs. Its queues stay."""
        if node in self.running:
            self._ask({"node": node, "signal": number})
            self.running.remove(node)

    def check(self) -> None:
        self._service.check()

    def log(self) -> str:
        return self._service.log()

    def _ask(self, request: dict[str, object]) -> None:
        process = self._service.process
        assert process.stdin
        assert process.stdout
        self.check()
        print(json.dumps(request), file=process.stdin, flush=True)
        if not process.stdout.readline():
            process.wait()
            self.check()

    def close(self) -> None:
        for pipe in (self._service.process.stdin, self._service.process.stdout):
            if pipe:
                pipe.close()
