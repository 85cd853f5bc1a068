"""Shadow mode: switches that exist only in memory, so that the core decides as it would live."""

import asyncio
from collections.abc import Callable

from controller.core.entries import GroupKind, Stages
from controller.core.state_machine import Core
from controller.core.switch import Features, SwitchDump
from controller.inventory import Inventory

_ALL_FEATURES = Features(2**32, frozenset(GroupKind))


class ShadowSwitches:
    """Stands in for the OpenFlow application. Every port is up, and every write succeeds."""

    def __init__(self, core: Core, clock: Callable[[], float], wake: Callable[[], None]) -> None:
        self._core, self._clock, self._wake = core, clock, wake
        self.plug_in(core.scheduler.active.inventory)
        for node in core.switches:
            core.connected(node, clock())

    def plug_in(self, inventory: Inventory) -> None:
        """Bring up the ports of a plan that is about to run."""
        for node, switch in inventory.switches.items():
            self._core.switches[node].ports |= dict.fromkeys(switch.ports.values(), True)

    def write(self, node: str, stages: Stages) -> None:
        self._answer(lambda: self._core.confirmed(node))

    def read(self, node: str) -> None:
        switch = self._core.switches[node]
        dump = SwitchDump(dict(switch.tables or {}), switch.ports, _ALL_FEATURES)
        self._answer(lambda: self._core.read(node, dump, self._clock()))

    def poll_counters(self, node: str) -> None:
        """No packet passes, so nothing is measured."""

    def _answer(self, event: Callable[[], None]) -> None:
        """Later, as a switch would: the core is in the middle of its step."""

        def deliver() -> None:
            event()
            self._wake()

        asyncio.get_running_loop().call_soon(deliver)
