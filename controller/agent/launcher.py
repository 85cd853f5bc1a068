"""Starts and stops an agent, and removes what agents have left."""

import gc
import hashlib
import queue
import signal
import socket
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from controller import log
from controller.agent.settings import AgentSettings
from planner.errors import FlowthinError, InputError

_NEEDED_CAPABILITIES = 1 << 12 | 1 << 13  # CAP_NET_ADMIN and CAP_NET_RAW
_TURN_SECONDS = 0.0005
"""How long another thread may keep the interpreter from a fade. Python's default is 5 ms."""


@contextmanager
def launch_agent(settings: AgentSettings) -> Iterator[Future[None]]:
    """Shape the ports of one node for as long as the block lasts. Its queues outlast it.

    The future is done if a bug ends the agent early, and the block then raises that when it ends.
    """
    with _sole_agent(settings.node), ThreadPoolExecutor(1, "agent") as thread:
        from controller.agent.loop import Agent

        agent = Agent(settings)
        log.event("started", node=settings.node, grpc=settings.grpc, state=settings.state)
        ended = thread.submit(agent.run)
        try:
            yield ended
        finally:
            agent.stop()
    ended.result()
    log.event("stopped")


def run_agent(settings: AgentSettings) -> None:
    """Give this process over to an agent, until SIGINT or SIGTERM."""
    log.to_standard_error()
    sys.setswitchinterval(_TURN_SECONDS)
    endings: queue.SimpleQueue[object] = queue.SimpleQueue()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: endings.put(received))
    with launch_agent(settings) as ended:
        gc.freeze()  # a full collection of all that start-up made would delay a fade
        ended.add_done_callback(endings.put)
        endings.get()


def clear_queues() -> list[str]:
    """Remove agents' queues from all interfaces of this machine. Returns the names of those."""
    _require_privileges()
    from controller.agent.netlink import open_netlink
    from controller.agent.traffic_control import remove_all

    with open_netlink() as netlink:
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
    status = Path("/proc/self/status").read_bytes().splitlines()
    (held,) = (int(line.split()[1], 16) for line in status if line.startswith(b"CapEff:"))
    if held & _NEEDED_CAPABILITIES != _NEEDED_CAPABILITIES:
        raise InputError(
            "an agent may not set queues here",
            remedy="run it as root, or with CAP_NET_ADMIN and CAP_NET_RAW",
        )
