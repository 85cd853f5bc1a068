"""A running emulation: the network, its controller, and radios that report to it."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import cycle

from controller.api.client import Client
from controller.core.status import Status
from controller.inventory import Enforcement, Inventory
from controller.settings import Settings
from planner.errors import InputError
from planner.model.plan import Plan
from planner.parameters import choice
from testbed.agents import Agents, require_few_enough
from testbed.controller_process import ControllerProcess
from testbed.layout import Layout
from testbed.links import Condition
from testbed.load import fitting_scale
from testbed.network import EmulatedNetwork, open_network
from testbed.options import Control, Reporting, Transport
from testbed.ports import reserve
from testbed.radios import Radios, run_radios
from testbed.scenario import Action, Event, Situation

USUAL_GRPC = Settings.model_fields["grpc"].default
JITTER = 0.003
"""The share of its capacity by which a jittering report is too low."""
MOST_JITTER = 100
_SAME_SHARE = 1e-4


class BaseEmulation:
    """An emulated network, and what can happen to its links. Every call is safe from any thread."""

    enforce: Control

    def __init__(self, network: EmulatedNetwork) -> None:
        self.network = self.bed = network
        """The switches, hosts and links. `bed` is another name for it."""
        self.plan = network.plan
        self.thinning = True
        self._situation = Situation(network.plan)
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
                link: Condition(self._achievable(link, asked.share), asked.fault)
                for link, asked in self._situation.apply(events).items()
            }
            self.network.links.change(wanted)
            self._react(before)

    def status(self) -> Status | None:
        """The controller's, if there is one. Fails if a part of the testbed has stopped."""
        self.network.switches.check()
        return None

    def has_caught_up(self, status: Status) -> bool:
        """Whether all is in force that follows from the links' conditions."""
        return True

    def _achievable(self, link: str, share: float) -> float:
        return share

    def _react(self, before: Mapping[str, Condition]) -> None:
        """The links have changed from `before`."""


class Emulation(BaseEmulation):
    """Changes take effect on the link first and are reported then, as with real radios.

    A cut is never reported: the switches must notice it.
    """

    def __init__(
        self,
        bed: EmulatedNetwork,
        controller: ControllerProcess,
        radios: Radios,
        agents: Agents | None = None,
    ) -> None:
        super().__init__(bed)
        self.controller, self.radios, self.agents = controller, radios, agents
        self.enforce = Control.QUEUES if agents else Control.METERS
        self._jitter, self._tolerance = 0.0, _SAME_SHARE

    def status(self) -> Status:
        super().status()
        self.controller.check()
        if self.agents:
            self.agents.check()
        return self.controller.client.status()

    @contextmanager
    def jittering(self, per_second: float) -> Iterator[None]:
        """Meanwhile each link is reported that often, by turns as it is and a little lower."""
        check_jitter(per_second)
        stopped = threading.Event()
        self._tolerance = 2 * JITTER if per_second else _SAME_SHARE

        def report_until_stopped() -> None:
            due = time.monotonic()
            for jitter in cycle((JITTER, 0.0)):
                due = max(due + 1 / per_second, time.monotonic())
                if stopped.wait(due - time.monotonic()):
                    return
                self._report_all(jitter)

        with ThreadPoolExecutor(1) as thread:
            reporting = thread.submit(report_until_stopped if per_second else lambda: None)
            try:
                yield
            finally:
                stopped.set()
        reporting.result()
        if self._jitter:
            self._report_all(0.0)
        self._tolerance = _SAME_SHARE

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
            if not link.cut and error > self._tolerance * link.planned:
                return False
        running = self.agents.running if self.agents else ()
        shaped = not any(agent.explanation for agent in status.agents if agent.id in running)
        return status.ready and status.settled and shaped

    def settle(self) -> Status:
        """Wait until the controller has caught up."""
        self.controller.wait_until(self.has_caught_up)
        return self.controller.client.status()

    def _achievable(self, link: str, share: float) -> float:
        return self.radios.achievable(link, share)

    def _react(self, before: Mapping[str, Condition]) -> None:
        if self.thinning:
            now = self.network.links.conditions
            self._report(link for link in now if now[link].share != before[link].share)

    def _told(self, condition: Condition) -> float:
        return (condition.share if self.thinning else 1.0) * (1 - self._jitter)

    def _report_all(self, jitter: float) -> None:
        with self._lock:
            self._jitter = jitter
            self._report(self.network.links.conditions)

    def _report(self, links: Iterable[str]) -> None:
        if shares := {link: self._told(self.network.links.conditions[link]) for link in links}:
            self.radios.report(shares)


def check_jitter(per_second: float) -> None:
    if not 0 <= per_second <= MOST_JITTER:
        raise InputError(f"give from 0 to {MOST_JITTER} reports a second", place="`jitter=`")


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
    enforce: Control | None = None,
) -> Iterator[Emulation]:
    """An emulation of `plan` whose switches are programmed. Nothing of it outlives the block.

    Its meters suit `transport`, unless a variation of `Layout(plan).inventory()` is given.
    With `grpc=None` the controller takes its usual port, if that is free. `enforce` overrules the
    inventory, and is meters or queues: `open_plain_routing` gives the network without control.
    """
    plan.require_whole_routes()
    inventory = inventory or Layout(plan).inventory(transport)
    if enforce is not None:
        dataplane = inventory.dataplane.replace(enforce=choice(Enforcement, enforce, "enforce"))
        inventory = inventory.replace(dataplane=dataplane)
    inventory.check_against(plan)
    shaping = list(inventory.switches) if inventory.dataplane.enforce is Enforcement.QUEUES else []
    require_few_enough(len(shaping))
    scale = fitting_scale(plan, transport, scale, has_agents=bool(shaping))
    with (
        reserve(grpc, "`grpc=`", usual=USUAL_GRPC) as address,
        open_network(plan, scale, brisk_bfd=brisk_bfd) as network,
        Client(address) as client,
        run_radios(reporting, network, client) as radios,
        ExitStack() as stack,
    ):
        agents = stack.enter_context(closing(Agents(network, shaping))) if shaping else None
        inventory = inventory.replace(telemetry=radios.added_to(inventory.telemetry))
        controller = ControllerProcess(network, inventory, address, client, refine)
        emulation = Emulation(network, controller, radios, agents)
        emulation.settle()
        yield emulation
