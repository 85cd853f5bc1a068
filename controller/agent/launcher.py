"""Runs an agent as a process, and removes what agents have left."""

import gc
import hashlib
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from controller import log
from controller.agent.settings import AgentSettings
from planner.errors import FlowthinError, InputError

_NET_ADMIN, _NET_RAW = 12, 13
_TURN_SECONDS = 0.0005
"""How long another thread may keep the interpreter from a fade. Python's default is 5 ms."""


def run_agent(settings: AgentSettings) -> None:
    """Shape the ports of one node until SIGINT or SIGTERM. Its queues outlast it."""
    with _sole_agent(settings.node):
        from controller.agent.loop import Agent

        log.to_standard_error()
        agent = Agent(settings)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: agent.stop())
        sys.setswitchinterval(_TURN_SECONDS)
        gc.freeze()  # a full collection of all that start-up made would delay a fade
        log.event("started", node=settings.node, grpc=settings.grpc, state=settings.state)
        agent.run()
        log.event("stopped")


def clear_queues() -> list[str]:
    """Remove agents' queues from all interfaces of this machine. Returns the names of those."""
    _require_privileges()
    from pyroute2 import IPRoute

    from controller.agent.traffic_control import remove_all

    with IPRoute() as netlink:
        return remove_all(netlink)


@contextmanager
def _sole_agent(node: str) -> Iterator[None]:
    _require_privileges()
    with socket.socket(socket.AF_UNIX) as claim:
        try:  # an abstract name, which ends with this process
            claim.bind(f"\0flowthin-agent-{hashlib.sha256(node.encode()).hexdigest()}")
        except OSError:
            cause = f"an agent for {node!r} is already running on this machine"
            raise InputError(cause, remedy="stop it first") from None
        yield


def _require_privileges() -> None:
    if not sys.platform.startswith("linux"):
        raise FlowthinError("an agent needs Linux")
    with open("/proc/self/status", encoding="ascii", errors="replace") as status:  # noqa: PTH123
        (held,) = (int(line.split()[1], 16) for line in status if line.startswith("CapEff:"))
    if not held >> _NET_ADMIN & held >> _NET_RAW & 1:
        raise InputError(
            "an agent may not set queues here",
            remedy="run it as root, or with CAP_NET_ADMIN and CAP_NET_RAW",
        )
