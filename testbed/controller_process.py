"""The controller of a testbed, as a process of its own.

It sees the sandbox's files and ends with the sandbox, but stays in the machine's network namespace.
So the user can call its gRPC port, while switches and agents reach it through Unix sockets.
"""

import signal
from collections.abc import Callable

from controller.api.client import Client, UnreachableError
from controller.core.status import Status
from controller.inventory import Inventory
from controller.settings import Settings
from planner.formats import dump_plan
from planner.model.plan import Plan
from testbed.agents import AGENTS_SOCKET
from testbed.network import EmulatedNetwork
from testbed.sandbox import RUN, Service, python_module

_OPENFLOW = f"unix:{RUN}/openflow.sock"
_PLAN, _INVENTORY, _SETTINGS = "plan.json", "inventory.json", "settings.json"


class ControllerProcess:
    """Starts one, and returns once it has programmed the switches. `client` calls `grpc`."""

    def __init__(
        self,
        network: EmulatedNetwork,
        inventory: Inventory,
        grpc: str,
        client: Client,
        refine: bool,
    ) -> None:
        self._sandbox, self.grpc, self.client = network.sandbox, grpc, client
        settings = Settings(
            plan=RUN / _PLAN,
            inventory=RUN / _INVENTORY,
            openflow=_OPENFLOW,
            grpc=grpc,
            scale=network.scale,
            refine=refine,
            second_grpc=AGENTS_SOCKET,
        )
        for name, record in ((_INVENTORY, inventory), (_SETTINGS, settings)):
            self._sandbox.file(name).write_text(record.model_dump_json(), "utf-8")
        self.write_plan(network.plan)
        self._service = self._launch()
        # A switch that finds nobody listening waits a second before it tries again.
        self.wait_until(lambda _: True)
        network.switches.connect(_OPENFLOW)
        self.wait_until(_is_ready)

    @property
    def pid(self) -> int:
        """Its process id outside the sandbox."""
        return self._service.process.pid

    def write_plan(self, plan: Plan) -> None:
        """Replace the file that it reads on a start and on SIGHUP."""
        self._sandbox.file(_PLAN).write_text(dump_plan(plan), "utf-8")

    def wait_until(self, holds: Callable[[Status], bool]) -> None:
        """Wait for a status of which `holds` is true."""

        def answers_so() -> bool:
            try:
                return holds(self.client.status())
            except UnreachableError:
                return False

        self._service.wait_until(answers_so)

    def kill(self) -> None:
        self._service.stop(signal.SIGKILL)

    def restart(self) -> None:
        """Start it again, with the state that it left."""
        self._service.stop()
        self._service = self._launch()
        self.wait_until(_is_ready)

    def reload(self) -> None:
        self._service.process.send_signal(signal.SIGHUP)

    def check(self) -> None:
        self._service.check()

    def log(self) -> str:
        return self._service.log()

    def _launch(self) -> Service:
        command = python_module("controller", RUN / _SETTINGS)
        return Service(self._sandbox, "controller", command, net=None)


def _is_ready(status: Status) -> bool:
    return status.ready and status.settled
