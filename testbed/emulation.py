"""A running emulation: the network, its controller, and radios that report to it."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from controller.api.client import Client
from controller.core.status import Status
from controller.inventory import Inventory
from controller.settings import Settings
from planner.model.plan import Plan
from testbed.controller_process import ControllerProcess
from testbed.layout import Layout
from testbed.links import Condition
from testbed.load import fitting_scale
from testbed.network import EmulatedNetwork, open_network
from testbed.options import Reporting, Transport
from testbed.ports import reserve
from testbed.radios import Radios, run_radios
from testbed.scenario import Action, Event, Situation

USUAL_GRPC = Settings.model_fields["grpc"].default
_SAME_SHARE = 1e-4


class Emulation:
    """Changes take effect on the link first and are reported then, as with real radios.

    A cut is never reported: the switches must notice it. Every call is safe from any thread.
    """

    def __init__(self, bed: EmulatedNetwork, controller: ControllerProcess, radios: Radios) -> None:
        self.network = self.bed = bed
        """The switches, hosts and links. `bed` is another name for it."""
        self.plan, self.controller, self.radios = bed.plan, controller, radios
        self.thinning = True
        self._situation = Situation(bed.plan)
        self._lock = threading.Lock()

    def fade(self, link: str, fade: float) -> None:
        self.apply([Event(at=0, link=link, fade=fade)])

    def cut(self, link: str) -> None:
        self.apply([Event(at=0, link=link, action=Action.CUT)])

    def blackhole(self, link: str) -> None:
        self.apply([Event(at=0, link=link, action=Action.BLACKHOLE)])

    def restore(self, link: str) -> None:
        self.apply([Event(at=0, link=link, action=Action.RESTORE)])

    def fail_risk(self, risk: str) -> None:
        self.apply([Event(at=0, risk=risk, action=Action.CUT)])

    def restore_risk(self, risk: str) -> None:
        self.apply([Event(at=0, risk=risk, action=Action.RESTORE)])

    def apply(self, events: Iterable[Event]) -> None:
        """Make `events` happen now, whatever their `at`."""
        with self._lock:
            before = self.network.links.conditions
            wanted = {
                link: Condition(self.radios.achievable(link, asked.share), asked.fault)
                for link, asked in self._situation.apply(events).items()
            }
            self.network.links.change(wanted)
            if self.thinning:
                self._report(link for link in wanted if wanted[link].share != before[link].share)

    def set_thinning(self, thinning: bool) -> None:
        """Without thinning the controller takes all links for unfaded, so rates are static."""
        with self._lock:
            self.thinning = thinning
            self._report(
                link for link, now in self.network.links.conditions.items() if now.share < 1
            )

    def has_caught_up(self, status: Status) -> bool:
        """Whether the controller knows every link's condition, and the switches are updated."""
        conditions = self.network.links.conditions
        for link in status.links:
            if link.cut != (conditions[link.id].fault is not None):
                return False
            error = abs(link.capacity - self._told(conditions[link.id]) * link.planned)
            if not link.cut and error > _SAME_SHARE * link.planned:
                return False
        return status.ready and status.settled

    def settle(self) -> Status:
        """Wait until the controller has caught up."""
        self.controller.wait_until(self.has_caught_up)
        return self.controller.client.status()

    def _told(self, condition: Condition) -> float:
        return condition.share if self.thinning else 1.0

    def _report(self, links: Iterable[str]) -> None:
        if shares := {link: self._told(self.network.links.conditions[link]) for link in links}:
            self.radios.report(shares)


@contextmanager
def open_emulation(
    plan: Plan,
    *,
    scale: float | None = None,
    transport: Transport = Transport.UDP,
    reporting: Reporting = Reporting.GRPC,
    grpc: str | None = "127.0.0.1:0",
    refine: bool = True,
    brisk_bfd: bool = False,
    inventory: Inventory | None = None,
) -> Iterator[Emulation]:
    """An emulation of `plan` whose switches are programmed. Nothing of it outlives the block.

    Its meters suit `transport`, unless a variation of `Layout(plan).inventory()` is given.
    With `grpc=None` the controller takes its usual port, if that is free.
    """
    plan.require_whole_routes()
    inventory = inventory or Layout(plan).inventory(transport)
    inventory.check_against(plan)
    scale = fitting_scale(plan, transport, scale)
    with (
        reserve(grpc, "`grpc=`", usual=USUAL_GRPC) as address,
        open_network(plan, scale, brisk_bfd=brisk_bfd) as network,
        Client(address) as client,
        run_radios(reporting, network, client) as radios,
    ):
        inventory = inventory.replace(telemetry=radios.added_to(inventory.telemetry))
        controller = ControllerProcess(network, inventory, address, client, refine)
        emulation = Emulation(network, controller, radios)
        emulation.settle()
        yield emulation
