"""What the edges may ask of a running controller. Every call is safe from any thread."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Protocol

from controller.core.agent_messages import AgentConfig, AgentReport
from controller.core.reports import Report
from controller.core.status import Decision, Status
from planner.model.plan import Plan


class Observable(Protocol):
    """A controller to look at, in this process or behind gRPC."""

    def plan(self) -> Plan: ...

    def status(self) -> Status: ...

    def status_after(self, revision: int, timeout: float) -> Status:
        """The status as soon as it is newer than `revision`, or as it is after `timeout` s."""


class Controller(Observable, Protocol):
    def report(self, reports: Sequence[Report]) -> Future[Decision]:
        """Apply all of `reports`, or fail with InputError and apply none.

        The future is done once the switches have confirmed, or one that is needed cannot. It
        cannot be cancelled.
        """

    def deploy(self, plan: Plan) -> Future[Decision]:
        """Swap the plan. Fails with InputError if refused, or FlowthinError if rolled back."""

    def count_error(self, kind: str, detail: str) -> None:
        """Log a fault at an edge, and count it in the status."""


class AgentHost(Protocol):
    """A controller as its switches' agents see it."""

    def attach_agent(self, greeting: AgentReport, send: Callable[[AgentConfig], None]) -> None:
        """`send` gets each config until `detach_agent`. InputError if the node is unknown."""

    def agent_reported(self, report: AgentReport) -> None: ...

    def detach_agent(self, node: str, why: str) -> None: ...

    def count_error(self, kind: str, detail: str) -> None: ...
