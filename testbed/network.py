"""The emulated network: switches, hosts and links, with no controller yet."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TypeVar

from planner.model.plan import Plan
from testbed.layout import Layout
from testbed.links import Links
from testbed.sandbox import Sandbox
from testbed.sectors import sharing_air_time
from testbed.switches import Switches
from testbed.traffic import Stream, Traffic

Result = TypeVar("Result")


class EmulatedNetwork:
    """One switch and one host for each node of `plan`, and links at `scale` times its capacity."""

    def __init__(self, sandbox: Sandbox, plan: Plan, scale: float, brisk_bfd: bool) -> None:
        self.sandbox, self.plan, self.scale = sandbox, plan, scale
        self.layout = Layout(plan)
        self.switches = Switches(sandbox, self.layout, brisk_bfd)
        self.links = Links(sandbox, self.layout, plan, scale)
        self.switches.deepen_buffers()

    def run(self, node: str, *command: str) -> str:
        """The output of a command, which must succeed, in the host of `node`."""
        return self.sandbox.run(command, self._host_pid(node))

    def in_host(self, node: str, work: Callable[[], Result]) -> Result:
        """Do `work` in the host of `node`. A socket that it opens stays there."""
        return self.sandbox.inside(work, self._host_pid(node))

    def send(self, streams: Sequence[Stream], tick: float = 0.008) -> Traffic:
        """Start traffic.

        Frames are sent in batches, every `tick` seconds, because waking a switch takes far more CPU
        than forwarding a frame.
        """
        hosts = self.switches.host_pids
        return Traffic(self.sandbox, self.layout, hosts, streams, self.scale, tick)

    def _host_pid(self, node: str) -> int:
        return self.switches.host_pids[self.layout.station(node).host]


@contextmanager
def open_network(plan: Plan, scale: float, *, brisk_bfd: bool = False) -> Iterator[EmulatedNetwork]:
    """With `brisk_bfd`, the switches notice a silent link within 300 ms, and otherwise 2 s."""
    with closing(Sandbox()) as sandbox:
        network = EmulatedNetwork(sandbox, plan, scale, brisk_bfd)
        with closing(network.switches), sharing_air_time(network.links):
            yield network
